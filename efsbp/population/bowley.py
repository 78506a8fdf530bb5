"""Bowley's population quotient at the GEV: (Q₃ − Q₂)/(Q₂ − Q₁), which rises from 0 to ∞.

With gᵢ the Gumbel quantiles at the three levels, a = g₃ − g₂ and b = g₂ − g₁, the quotient is
(exp(aξ) − 1)/(1 − exp(−bξ)).
"""

import numpy as np

from efsbp.arrays import Floats
from efsbp.definitions import Estimator
from efsbp.families.base import Family


def levels(estimator: Estimator) -> Floats:
    level = float(estimator.options["level"])
    return np.array([level, 0.5, 1 - level])


def arms(family: Family, estimator: Estimator) -> tuple[float, float]:
    """a and b."""
    b, a = np.diff(family.quantile(levels(estimator), 0.0))
    return a, b


def _log_exprel(t: Floats) -> Floats:
    """log((exp(t) − 1)/t), without overflow."""
    size = np.maximum(np.abs(t), 1e-300)
    return np.maximum(t, 0) + np.log(-np.expm1(-size) / size)


def _log_quotient(xi: Floats, a: float, b: float) -> Floats:
    return np.log(a / b) + _log_exprel(a * xi) - _log_exprel(-b * xi)


def shape_with(log_quotient: Floats, a: float, b: float) -> Floats:
    """The ξ with this log quotient, whose slope in ξ stays near a and b: secants converge fast."""
    before, miss_before = np.zeros_like(log_quotient), np.log(a / b) - log_quotient
    xi = -2 * miss_before / (a + b)
    for _ in range(7):
        miss = _log_quotient(xi, a, b) - log_quotient
        moving = np.abs(xi - before) > 1e-9 * (1 + np.abs(xi))
        slope = np.where(moving, miss - miss_before, 1.0) / np.where(moving, xi - before, 1.0)
        before, miss_before, xi = xi, miss, np.where(moving, xi - miss / slope, xi)
    return xi


def location(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    """Q₂ − Q₁, in a form that does not cancel where both are near an end of the support."""
    _, b = arms(family, estimator)
    return b * np.exp(xi * family.median(0.0) + _log_exprel(-b * xi))


def quotient(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(_log_quotient(xi, *arms(family, estimator)))


def limits(family: Family, estimator: Estimator) -> tuple[float, float]:
    return 0.0, np.inf
