"""The influence function of a one-step estimator, which is the ψ that it steps with.

At shapes where only a share of the step is taken, it is a mixture of that ψ and the start's.
"""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import InfluenceFunction
from efsbp._core.model import Model
from efsbp._influence.equations import influence_at
from efsbp._numerics.arrays import Floats
from efsbp.estimators.one_step._optimal import optimal, step_share


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    start, shapes = estimator.start(model), np.array([xi])
    share = step_share(model, shapes)[0]
    if share == 0:
        return influence_at(model, start, xi)
    psi = optimal(model, estimator, shapes)
    if share == 1:
        return InfluenceFunction(model.family, xi, lambda x: psi(x[None])[:, 0])
    of_start = influence_at(model, start, xi)

    def at(x: Floats) -> Floats:
        return share * psi(x[None])[:, 0] + (1 - share) * of_start.at(x)

    return InfluenceFunction(model.family, xi, at, of_start.breaks, of_start.unbounded)
