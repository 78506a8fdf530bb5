"""The population's trimmed mean m, and its trimmed mean absolute deviation over m.

Both are integrals of the quantile function Q. Take the two intervals centred on m that have the
probabilities α and 1 − α. The deviations that survive the trimming are those of the values outside
the first and inside the second. The intervals are computed as ranges of probabilities, because
under a heavy tail their ends in x differ from 0 and 2m by less than rounding error.
"""

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.estimator import Estimator
from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats
from efsbp._numerics.roots import solve

# The tanh-sinh rule on (0, 1), since Q is singular at 0, and very steep at one end under a heavy
# tail.
_STEPS = np.linspace(-3.2, 3.2, 129)
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
_WEIGHTS = np.cosh(_STEPS) / np.cosh(np.pi / 2 * np.sinh(_STEPS)) ** 2
_WEIGHTS /= _WEIGHTS.sum()


def _integral(family: Family, xi: Floats, start: ArrayLike, end: ArrayLike) -> Floats:
    """Return the integral of Q between two probabilities."""
    length = np.subtract(end, start)
    p = np.asarray(start)[..., None] + length[..., None] * _NODES
    values = family.quantile(np.clip(p, 1e-300, 1 - 2e-16), xi[:, None])
    return length * (values * _WEIGHTS).sum(axis=1)


def location(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    alpha = float(estimator.options["alpha"])
    return _integral(family, xi, alpha, 1 - alpha) / (1 - 2 * alpha)


def _below_window(family: Family, xi: Floats, mean: Floats, probability: float) -> Floats:
    """Return the mass below the interval that is centred on ``mean`` and has this probability."""

    def excess(p: Floats, xi: Floats, mean: Floats) -> Floats:
        return p + probability - family.cdf(2 * mean - family.quantile(p, xi), xi)

    return solve(excess, 0.0, 1 - probability, xi, mean)


def quotient(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    """Return the quotient, or ∞ where the trimmed mean is not positive.

    That happens at the GEV with a very negative ξ.
    """
    alpha = float(estimator.options["alpha"])
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        mean = location(family, xi, estimator)
        inner, outer = (_below_window(family, xi, mean, mass) for mass in (alpha, 1 - alpha))
        left = mean * (inner - outer) - _integral(family, xi, outer, inner)
        start, end = inner + alpha, outer + 1 - alpha
        right = _integral(family, xi, start, end) - mean * (end - start)
        return np.where(mean > 0, (left + right) / ((1 - 2 * alpha) * mean), np.inf)


def limits(family: Family, estimator: Estimator) -> tuple[float, float]:
    """Return the quotient's limits at the lowest and the highest shapes.

    At the heavy-tailed end, a tiny share of the mass makes up all of m. That share adds m to the
    mean deviation, and the rest of the mass deviates by m, so the limit is 2. At the other end the
    law shrinks to a point and the limit is 0, unless some mass below 0 survives the trimming. Then
    it is ∞.
    """
    light = np.inf if family.cdf(0.0, 1.0) > float(estimator.options["alpha"]) else 0.0
    return (light, 2.0) if family.heavy_at_large_shape else (2.0, light)
