"""The damage to any estimator: by its own ``damage`` part, or by ``search`` if it has no bounds.

See docs/guides/damage.md, "Certainty".
"""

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
    """Return the estimates of altered samples, without warnings about overflow or the like.

    If a user's function raises an exception on a sample, that sample has no estimate.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            return problem.estimate(samples)
    except UserFunctionError:
        if len(samples) == 1:
            return Estimates.of(np.ones(1), np.ones(1), np.full(1, Reason.NO_SOLUTION))
        fields = [vars(_estimates(problem, row[None])).values() for row in samples]
        return Estimates(*map(np.concatenate, zip(*fields, strict=True)))


def judge(problem: DamageProblem, samples: Floats) -> tuple[Floats, Estimates]:
    """Fit the samples, as the ``Judge`` of a ``Record``. This works for any estimator."""
    estimates = _estimates(problem, samples)
    return ends_of(problem, estimates), estimates


@in_batches
def _by_search(samples: Floats, problem: DamageProblem) -> DamageRange:
    problem.estimate(samples[:1])  # lets a user's function raise if it fails on unaltered data
    record = Record(samples, partial(judge, problem), problem.criterion.distance)
    if problem.replaced:
        search.attack(record, samples, problem)
    return record.result(None)


def damage_range(samples: Floats, problem: DamageProblem) -> DamageRange:
    if problem.estimator.certainty("damage", problem.model) != "searched":
        return problem.estimator.damage.damage_range(samples, problem)
    return _by_search(samples, problem)
