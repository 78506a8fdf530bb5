"""The influence function of Pickands' estimator, which matches two quantiles."""

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import InfluenceFunction
from efsbp._core.model import Model
from efsbp._influence.equations import of_quantiles


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    return of_quantiles(model, xi, [float(estimator.options[name]) for name in ("lower", "upper")])
