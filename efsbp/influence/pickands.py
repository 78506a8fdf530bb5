"""Pickands matches two quantiles."""

from efsbp.definitions import Estimator, Model
from efsbp.influence.function import InfluenceFunction, of_quantiles


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    return of_quantiles(model, xi, [float(estimator.options[name]) for name in ("lower", "upper")])
