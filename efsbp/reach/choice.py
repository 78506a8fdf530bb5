"""Choosing the way to an estimator's damage."""

from efsbp.arrays import Floats
from efsbp.definitions import Estimator, Model
from efsbp.reach import black_box
from efsbp.reach.record import Question, Reach


def proves(estimator: Estimator, model: Model) -> bool:
    """Whether there are bounds: the estimator has a ``damage`` part, and so has its start."""
    start = estimator.start(model) if estimator.starts else None
    return "damage" in estimator.parts and (
        start is None or ("damage" in start.parts and not start.starts)
    )


def reach_of(samples: Floats, question: Question) -> Reach:
    if proves(question.estimator, question.model):
        return question.estimator.damage.reach(samples, question)
    return black_box.reach(samples, question)
