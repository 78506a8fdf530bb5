"""Maximum likelihood for the Gamma.

The shape solves log ξ − ψ(ξ) = log(mean x) − mean(log x), where ψ is the digamma function. The
right side is called ``gap``. The scale is (mean x)/ξ.
"""

import numpy as np
from scipy import special

from efsbp._core.solving import log_ratio
from efsbp._numerics.arrays import Floats
from efsbp._numerics.roots import root


def _mismatch(log_shape: Floats, gap: Floats) -> Floats:
    """Return the logarithm of the equation's left side over its right side, so 0 at the root."""
    xi = np.exp(log_shape)
    series = 1 / (2 * xi) + 1 / (12 * xi**2) - 1 / (120 * xi**4)  # the difference would cancel
    return np.log(np.where(xi > 300, series, log_shape - special.digamma(xi)) / gap)


def solve(ordered: Floats) -> tuple[Floats, Floats]:
    largest = ordered[:, -1:]
    mean = (ordered / largest).mean(axis=1, keepdims=True) * largest
    gap = (ordered / mean - 1 - log_ratio(ordered, mean)).mean(axis=1)
    # log ξ − ψ(ξ) lies between 1/(2ξ) and 1/ξ.
    shape = np.exp(root(_mismatch, np.log(0.4 / gap), np.log(1.1 / gap), gap))
    return mean[:, 0] / shape, shape
