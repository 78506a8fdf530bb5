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
    """Where the law shrinks to a point the quotient vanishes, unless Q1 escapes to −∞ instead."""
    light = np.inf if family.cdf(0.0, 1.0) > 0.25 else 0.0
    return (light, np.inf) if family.heavy_at_large_shape else (np.inf, light)
