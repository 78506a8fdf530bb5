"""Population kMAD: the t with F(m + kt) − F(m − t) = 1/2."""

from efsbp.arrays import Floats
from efsbp.definitions import Estimator
from efsbp.families.base import Family
from efsbp.population.median import left_arm, limits, location

__all__ = ["limits", "location", "quotient"]


def quotient(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    return left_arm(family, xi, float(estimator.options["k"]))
