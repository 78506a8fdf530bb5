"""The influence function of MedQn.

Let s be the population Qn. A value x adds to the number of pairs within s of each other in
proportion to F(x + s) − F(x − s). That is one equation, and the median gives the other.
"""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import InfluenceFunction
from efsbp._core.model import Model
from efsbp._influence.equations import centre_and_dispersion, from_equations
from efsbp._numerics.arrays import Floats


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    family, (median, s) = model.family, centre_and_dispersion(model, estimator, xi)

    def equations(x: Floats) -> Floats:
        return np.array([x <= median, family.cdf(x + s, xi) - family.cdf(x - s, xi)])

    kinks = family.quantile([0.0, 1.0], xi) + np.array([s, -s])
    return from_equations(model, xi, equations, [median, *kinks[np.isfinite(kinks)]])
