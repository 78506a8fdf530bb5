"""The population kMAD: the t with F(m + kt) − F(m − t) = 1/2, where m is the median.

See docs/proofs/mathematics.md, "The quotient and its range".
"""

from efsbp._core.estimator import Estimator
from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats
from efsbp._quotient.median import left_arm, limits, location

__all__ = ["limits", "location", "quotient", "shortest_arm"]


def quotient(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    return left_arm(family, xi, float(estimator.options["k"]))


def shortest_arm(estimator: Estimator) -> float:
    """Return the window's shorter arm in units of kMAD. It sets the quotient's rounding error."""
    return min(float(estimator.options["k"]), 1.0)
