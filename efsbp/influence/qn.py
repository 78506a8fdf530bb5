"""MedQn. A value x adds to the pairs within s in proportion to F(x + s) − F(x − s)."""

import numpy as np

from efsbp.arrays import Floats
from efsbp.definitions import Estimator, Model
from efsbp.influence.function import InfluenceFunction, centre_and_dispersion, from_equations


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    family, (median, s) = model.family, centre_and_dispersion(model, estimator, xi)

    def equations(x: Floats) -> Floats:
        return np.array([x <= median, family.cdf(x + s, xi) - family.cdf(x - s, xi)])

    kinks = family.quantile([0.0, 1.0], xi) + np.array([s, -s])
    return from_equations(model, xi, equations, [median, *kinks[np.isfinite(kinks)]])
