"""From a cell's labels to the model and the estimator that it is about."""

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._registry.labels import parse_estimator, parse_model
from pipeline.studies.definition import Cell


def subjects(cell: Cell) -> tuple[Model, Estimator]:
    """The cell's model and estimator, once ξ and the estimator are known to suit the model."""
    model = parse_model(cell["model"])
    if "xi" in cell:
        model.require_shape(cell["xi"])
    estimator = parse_estimator(cell["estimator"])
    estimator.require_model(model)
    return model, estimator
