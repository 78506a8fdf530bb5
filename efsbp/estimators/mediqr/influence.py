"""MedIQR. A value below a quantile Q lowers it in proportion to 1/f(Q)."""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import InfluenceFunction
from efsbp._core.model import Model
from efsbp._influence.equations import from_equations
from efsbp._numerics.arrays import Floats


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    first, median, third = quartiles = model.family.quantile([0.25, 0.5, 0.75], xi)
    at_first, at_third = np.exp(model.family.log_pdf([first, third], xi))
    share = at_first / (at_first + at_third)

    def equations(x: Floats) -> Floats:
        return np.array([x <= median, share * (x <= third) - (1 - share) * (x <= first)])

    return from_equations(model, xi, equations, quartiles)
