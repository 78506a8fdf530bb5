"""The influence function of Bowley's estimator, which matches three quantiles."""

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import InfluenceFunction
from efsbp._core.model import Model
from efsbp._influence.equations import of_quantiles
from efsbp.estimators.bowley.population import levels


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    return of_quantiles(model, xi, levels(estimator))
