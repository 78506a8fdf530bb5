"""Choosing the way to an estimator's damage."""

from efsbp._core.estimator import DamageProblem
from efsbp._core.outcomes import DamageRange
from efsbp._damage import unproved
from efsbp._numerics.arrays import Floats


def reach_of(samples: Floats, problem: DamageProblem) -> DamageRange:
    if problem.estimator.certainty("damage", problem.model) != "searched":
        return problem.estimator.damage.reach(samples, problem)
    return unproved.reach(samples, problem)
