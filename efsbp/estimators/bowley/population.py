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
    """Return the spacings a = g₃ − g₂ and b = g₂ − g₁ of the Gumbel quantiles."""
    b, a = np.diff(family.quantile(levels(estimator), 0.0))
    return a, b


def location(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    """Return the quotient's denominator Q₂ − Q₁ at scale 1. This is not the GEV's location.

    The formula avoids cancellation where both quantiles are near an end of the support.
    """
    _, b = arms(family, estimator)
    return b * np.exp(xi * family.median(0.0) + log_exprel(-b * xi))


def quotient(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(log_ratio(xi, *arms(family, estimator)))


def limits(family: Family, estimator: Estimator) -> tuple[float, float]:
    return 0.0, np.inf
