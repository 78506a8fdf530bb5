"""Bowley's population quotient at the GEV: (Q₃ − Q₂)/(Q₂ − Q₁), which rises from 0 to ∞.

With gᵢ the Gumbel quantiles at the three levels, a = g₃ − g₂ and b = g₂ − g₁, the quotient is
(exp(aξ) − 1)/(1 − exp(−bξ)).
"""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats
from efsbp.families.gev.spacing_ratio import log_exprel, log_ratio


def levels(estimator: Estimator) -> Floats:
    level = float(estimator.options["level"])
    return np.array([level, 0.5, 1 - level])


def arms(family: Family, estimator: Estimator) -> tuple[float, float]:
    """a and b."""
    b, a = np.diff(family.quantile(levels(estimator), 0.0))
    return a, b


def location(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    """Q₂ − Q₁, in a form that does not cancel where both are near an end of the support."""
    _, b = arms(family, estimator)
    return b * np.exp(xi * family.median(0.0) + log_exprel(-b * xi))


def quotient(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(log_ratio(xi, *arms(family, estimator)))


def limits(family: Family, estimator: Estimator) -> tuple[float, float]:
    return 0.0, np.inf
