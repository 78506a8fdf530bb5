"""Shared population formulas for the quotients of a dispersion over the median."""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats
from efsbp._numerics.roots import solve

_LOG_QUOTIENTS = (-60.0, 3.0)
"""A bracket for root finding: it contains log q for each such quotient, at every usable shape."""


def location(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    return family.median(xi)


def limits(family: Family, estimator: Estimator) -> tuple[float, float]:
    """Return the quotient's limits at the lower and the upper end of the family's shapes.

    At one end the law shrinks to a point, so the quotient tends to 0. At the other, relative to the
    median, the lower half of the mass collapses onto 0 and the upper half spreads out. The
    dispersion then reaches its upper bound, the median, so the quotient tends to 1.

    See docs/proofs/bounds.md, "Dispersion against the median (Lemma 4.1)".
    """
    return (0.0, 1.0) if family.heavy_at_large_shape else (1.0, 0.0)


def left_arm(family: Family, xi: Floats, k: float = 1.0) -> Floats:
    """Return the population's kMAD / median.

    That is t/m, where m is the median and the window [m − t, m + kt] has probability 1/2. The
    lengths t and kt are the window's left and right *arms*.
    """

    def excess(log_arm: Floats, xi: Floats, median: Floats) -> Floats:
        with np.errstate(over="ignore"):
            arm = np.exp(log_arm) * median
            return family.cdf(median + k * arm, xi) - family.cdf(median - arm, xi) - 0.5

    low, high = _LOG_QUOTIENTS
    # At the GEV a short right arm lets the left one reach far below 0.
    widest = high + max(-np.log(k), 0.0)
    return np.exp(solve(excess, low - max(np.log(k), 0.0), widest, xi, family.median(xi)))
