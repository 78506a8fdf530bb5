"""Saying where the step was shortened, or not taken at all."""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats
from efsbp.estimators.one_step._optimal import step_share
from efsbp.estimators.one_step._raising import Law, raised


def notes(
    samples: Floats, model: Model, estimator: Estimator, near: float
) -> dict[str, np.ndarray]:
    own = estimator.start(model).estimate(samples, model, near)
    start = raised(
        Law(own.location, own.scale, own.shape), samples.shape[1], model, estimator
    ).shape
    share, (low, high) = step_share(model, start), model.family.step_span
    irregular = start < model.family.information_min + 0.5
    edges = {
        f"{model.family.information_min:g}, where the Fisher information ends": irregular,
        f"an end of the range {low:g} to {high:g}, within which steps are taken": ~irregular,
    }
    remarks = {}
    for edge, there in edges.items():
        remarks[f"no step was taken: the start's shape is beyond {edge}"] = there & (share == 0)
        remarks[f"the step was shortened: the start's shape is near {edge}"] = there & (share < 1)
    return remarks
