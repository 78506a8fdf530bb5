"""The influence function of MedIQR.

A value below a quantile Q lowers it in proportion to 1/f(Q), where f is the density. So the
equation for the interquartile range is 1{x ≤ Q3}/f(Q3) − 1{x ≤ Q1}/f(Q1), here rescaled so that its
two weights add up to 1.
"""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import InfluenceFunction
from efsbp._core.model import Model
from efsbp._influence.equations import from_equations
from efsbp._numerics.arrays import Floats


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    first, median, third = quartiles = model.family.quantile([0.25, 0.5, 0.75], xi)
    f_first, f_third = np.exp(model.family.log_pdf([first, third], xi))
    weight = f_first / (f_first + f_third)

    def equations(x: Floats) -> Floats:
        return np.array([x <= median, weight * (x <= third) - (1 - weight) * (x <= first)])

    return from_equations(model, xi, equations, quartiles)
