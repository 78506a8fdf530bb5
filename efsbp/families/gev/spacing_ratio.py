"""The ratio of two neighbouring spacings of the GEV, as a function of the shape, and its inverse.

Take three GEV quantiles whose Gumbel counterparts (those at ξ = 0) are g − b, g and g + a. Their
upper spacing over their lower one is (exp(aξ) − 1)/(1 − exp(−bξ)), which rises from 0 to ∞ with ξ.
Bowley's quotient has this form, and so has the equation for the L-skewness.
"""

import numpy as np

from efsbp._numerics.arrays import Floats


def log_exprel(t: Floats) -> Floats:
    """Return log((exp(t) − 1)/t), without overflow."""
    size = np.maximum(np.abs(t), 1e-300)
    return np.maximum(t, 0) + np.log(-np.expm1(-size) / size)


def log_ratio(xi: Floats, a: float, b: float) -> Floats:
    """Return the logarithm of the ratio of spacings at the shape ``xi``."""
    return np.log(a / b) + log_exprel(a * xi) - log_exprel(-b * xi)


def shape_with(log_quotient: Floats, a: float, b: float) -> Floats:
    """Return the ξ at which ``log_ratio`` equals ``log_quotient``, by the secant method.

    ``log_ratio`` is nearly linear, with a slope between a and b, so a few steps are enough.
    """
    before, miss_before = np.zeros_like(log_quotient), np.log(a / b) - log_quotient
    xi = -2 * miss_before / (a + b)
    for _ in range(7):
        miss = log_ratio(xi, a, b) - log_quotient
        moving = np.abs(xi - before) > 1e-9 * (1 + np.abs(xi))
        slope = np.where(moving, miss - miss_before, 1.0) / np.where(moving, xi - before, 1.0)
        before, miss_before, xi = xi, miss, np.where(moving, xi - miss / slope, xi)
    return xi
