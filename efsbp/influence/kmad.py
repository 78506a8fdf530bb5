"""MedkMAD matches the mass below the median m, and the mass in [m − t, m + kt]."""

import numpy as np

from efsbp.arrays import Floats
from efsbp.definitions import Estimator, Model
from efsbp.influence.function import InfluenceFunction, centre_and_dispersion, from_equations


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    median, arm = centre_and_dispersion(model, estimator, xi)
    left, right = median - arm, median + float(estimator.options["k"]) * arm

    def equations(x: Floats) -> Floats:
        return np.array([x <= median, (left <= x) & (x <= right)], dtype=float)

    return from_equations(model, xi, equations, [left, median, right])
