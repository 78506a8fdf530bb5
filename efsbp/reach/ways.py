"""Choosing the way to an estimator's damage."""

from efsbp.arrays import Floats
from efsbp.definitions import Estimator, Model
from efsbp.reach import unproved
from efsbp.reach.record import Reach, Threat


def proves(estimator: Estimator, model: Model) -> bool:
    """Whether there are bounds: the estimator has a ``damage`` part, and so has its start."""
    start = estimator.start(model) if estimator.starts else None
    return "damage" in estimator.parts and (
        start is None or ("damage" in start.parts and not start.starts)
    )


def reach_of(samples: Floats, threat: Threat) -> Reach:
    if proves(threat.estimator, threat.model):
        return threat.estimator.damage.reach(samples, threat)
    return unproved.reach(samples, threat)
