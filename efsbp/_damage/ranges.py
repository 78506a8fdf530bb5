"""The damage to any estimator: by its own bounds, or by the search alone if it has none."""

import warnings
from functools import partial

import numpy as np

from efsbp._core.estimates import Estimates, Reason
from efsbp._core.estimator import DamageProblem
from efsbp._core.outcomes import DamageRange
from efsbp._damage import search
from efsbp._damage.record import Record, ends_of, in_batches
from efsbp._numerics.arrays import Floats
from efsbp.errors import UserFunctionError


def _estimates(problem: DamageProblem, samples: Floats) -> Estimates:
    """An exception of a user's function counts as no estimate, and overflow is to be expected."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return problem.estimate(samples)
    except UserFunctionError:
        if len(samples) == 1:
            return Estimates.of(np.ones(1), np.ones(1), np.full(1, Reason.NO_SOLUTION))
        each = [vars(_estimates(problem, row[None])).values() for row in samples]
        return Estimates(*map(np.concatenate, zip(*each, strict=True)))


def judge(problem: DamageProblem, samples: Floats) -> tuple[Floats, Estimates]:
    """The ``Judge`` for a record that knows nothing of the estimator but its estimates."""
    estimates = _estimates(problem, samples)
    return ends_of(problem, estimates), estimates


@in_batches
def _by_search(samples: Floats, problem: DamageProblem) -> DamageRange:
    problem.estimate(samples[:1])  # so that a function which fails on the data themselves says so
    record = Record(samples, partial(judge, problem), problem.criterion.distance)
    if problem.replaced:
        search.attack(record, samples, problem)
    return record.result(None)


def damage_range(samples: Floats, problem: DamageProblem) -> DamageRange:
    if problem.estimator.certainty("damage", problem.model) != "searched":
        return problem.estimator.damage.damage_range(samples, problem)
    return _by_search(samples, problem)
