"""The influence function of MedkMAD.

The estimator matches two probabilities: that below the median m, and that of kMAD's window [m − t,
m + kt].
"""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import InfluenceFunction
from efsbp._core.model import Model
from efsbp._influence.equations import centre_and_dispersion, from_equations
from efsbp._numerics.arrays import Floats


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    median, arm = centre_and_dispersion(model, estimator, xi)
    left, right = median - arm, median + float(estimator.options["k"]) * arm

    def equations(x: Floats) -> Floats:
        return np.array([x <= median, (left <= x) & (x <= right)], dtype=float)

    return from_equations(model, xi, equations, [left, median, right])
