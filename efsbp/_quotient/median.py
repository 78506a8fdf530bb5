"""What the quotients of a dispersion over the median have in common."""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats
from efsbp._numerics.roots import solve

_LOG_QUOTIENTS = (-60.0, 3.0)
"""An interval that holds log q for every dispersion over the median, at every usable shape."""


def location(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    return family.median(xi)


def limits(family: Family, estimator: Estimator) -> tuple[float, float]:
    """The quotient at the two ends of the shapes.

    At one end the law shrinks to a point. At the other, the lower half of its mass is crushed
    against 0 relative to the median and the upper half spreads out, which is Lemma 4.1's equality.
    """
    return (0.0, 1.0) if family.heavy_at_large_shape else (1.0, 0.0)


def left_arm(family: Family, xi: Floats, k: float = 1.0) -> Floats:
    """t / m for the t at which [m − t, m + kt] about the median has probability 1/2."""

    def excess(log_arm: Floats, xi: Floats, median: Floats) -> Floats:
        with np.errstate(over="ignore"):
            arm = np.exp(log_arm) * median
            return family.cdf(median + k * arm, xi) - family.cdf(median - arm, xi) - 0.5

    low, high = _LOG_QUOTIENTS
    # At the GEV a short right arm lets the left one reach far below 0.
    widest = high + max(-np.log(k), 0.0)
    return np.exp(solve(excess, low - max(np.log(k), 0.0), widest, xi, family.median(xi)))
