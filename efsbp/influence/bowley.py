"""Bowley's estimator matches three quantiles."""

from efsbp.definitions import Estimator, Model
from efsbp.influence.function import InfluenceFunction, of_quantiles
from efsbp.population.bowley import levels


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    return of_quantiles(model, xi, levels(estimator))
