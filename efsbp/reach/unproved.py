"""The damage to an estimator that can only be called: what a search reaches, and no proof."""

import warnings
from functools import partial

import numpy as np

from efsbp.arrays import Floats
from efsbp.estimates import Estimates, Reason
from efsbp.estimators.user import UserFunctionError
from efsbp.reach import search
from efsbp.reach.record import Reach, Record, Threat, in_batches


def _estimates(threat: Threat, samples: Floats) -> Estimates:
    """An exception of a user's function counts as no estimate, and overflow is to be expected."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return threat.estimate(samples)
    except UserFunctionError:
        if len(samples) == 1:
            return Estimates.of(np.ones(1), np.ones(1), np.full(1, Reason.NO_SOLUTION))
        each = [vars(_estimates(threat, row[None])).values() for row in samples]
        return Estimates(*map(np.concatenate, zip(*each, strict=True)))


def judge(threat: Threat, samples: Floats) -> tuple[Floats, Estimates]:
    estimates = _estimates(threat, samples)
    return threat.ends_of(estimates), estimates


def _reach(samples: Floats, threat: Threat) -> Reach:
    threat.estimate(samples[:1])  # so that a function which fails on the data themselves says so
    record = Record(samples, partial(judge, threat), threat.criterion.distance)
    if threat.replaced:
        search.drive(record, samples, threat)
    return record.closed(None)


def reach(samples: Floats, threat: Threat) -> Reach:
    return in_batches(_reach, samples, threat, 32 * samples.shape[1])
