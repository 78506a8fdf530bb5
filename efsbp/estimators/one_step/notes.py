"""The notes that tell a user where the step was shortened, or not taken at all."""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats
from efsbp.estimators.one_step._optimal import step_share
from efsbp.estimators.one_step._raising import Law, raised


def notes(
    samples: Floats, model: Model, estimator: Estimator, near: float
) -> dict[str, np.ndarray]:
    start, n = estimator.start(model).estimate(samples, model, near), samples.shape[1]
    shape = raised(Law(start.location, start.scale, start.shape), n, model, estimator).shape
    share, (low, high) = step_share(model, shape), model.family.step_span
    irregular = shape < model.family.information_min + 0.5
    edges = {
        f"{model.family.information_min:g}, where the Fisher information ends": irregular,
        f"an end of the range {low:g} to {high:g}, within which steps are taken": ~irregular,
    }
    remarks = {}
    for edge, rows in edges.items():
        remarks[f"no step was taken: the start's shape is beyond {edge}"] = rows & (share == 0)
        remarks[f"the step was shortened: the start's shape is near {edge}"] = rows & (share < 1)
    return remarks
