"""The population's interquartile range over its median."""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats
from efsbp._quotient.median import location

__all__ = ["limits", "location", "quotient"]


def quotient(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    return (family.quantile(0.75, xi) - family.quantile(0.25, xi)) / family.median(xi)


def limits(family: Family, estimator: Estimator) -> tuple[float, float]:
    """Return the quotient's limits at the lowest and the highest shapes.

    At the heavy-tailed end it tends to ∞. At the other end the law shrinks to a point and the
    quotient tends to 0, unless Q1 is negative, as at the GEV. Then Q1 goes to −∞, and the quotient
    to ∞.
    """
    light = np.inf if family.cdf(0.0, 1.0) > 0.25 else 0.0
    return (light, np.inf) if family.heavy_at_large_shape else (np.inf, light)
