"""The ratio of two neighbouring spacings of the GEV, as a function of the shape, and its inverse.

Three values that lie b and then a apart on the Gumbel scale have spacings in the ratio
(exp(aξ) − 1)/(1 − exp(−bξ)), which rises from 0 to ∞. Bowley's quotient and the L-skewness both
have this form.
"""

import numpy as np

from efsbp._numerics.arrays import Floats


def log_exprel(t: Floats) -> Floats:
    """log((exp(t) − 1)/t), without overflow."""
    size = np.maximum(np.abs(t), 1e-300)
    return np.maximum(t, 0) + np.log(-np.expm1(-size) / size)


def log_ratio(xi: Floats, a: float, b: float) -> Floats:
    return np.log(a / b) + log_exprel(a * xi) - log_exprel(-b * xi)


def shape_with(log_quotient: Floats, a: float, b: float) -> Floats:
    """The ξ with this log quotient, whose slope in ξ stays near a and b: secants converge fast."""
    before, miss_before = np.zeros_like(log_quotient), np.log(a / b) - log_quotient
    xi = -2 * miss_before / (a + b)
    for _ in range(7):
        miss = log_ratio(xi, a, b) - log_quotient
        moving = np.abs(xi - before) > 1e-9 * (1 + np.abs(xi))
        slope = np.where(moving, miss - miss_before, 1.0) / np.where(moving, xi - before, 1.0)
        before, miss_before, xi = xi, miss, np.where(moving, xi - miss / slope, xi)
    return xi
