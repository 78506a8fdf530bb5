"""Look up the model and the estimator that a cell's labels name."""

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._registry.labels import parse_estimator, parse_model
from pipeline.studies.definition import Cell


def subjects(cell: Cell) -> tuple[Model, Estimator]:
    """Return the cell's model and estimator. Raises unless ξ and the estimator suit the model."""
    model = parse_model(cell["model"])
    if "xi" in cell:
        model.require_shape(cell["xi"])
    estimator = parse_estimator(cell["estimator"])
    estimator.require_model(model)
    return model, estimator
