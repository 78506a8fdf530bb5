"""What counts as broken for an estimator, in words."""

from efsbp._core.estimator import Criterion, Estimator
from efsbp._core.model import Model

_OF_A_QUOTIENT = (
    "the estimate does not exist, its quotient is within 1e-9 of an end of its range, "
    "or its centre has moved by a factor of 1e9"
)


def criterion_in_words(model: Model, estimator: Estimator, criterion: Criterion) -> str:
    """Say in words what counts as broken for this estimator.

    A ``breakdown`` part whose criterion is not that of a quotient states its own as ``CRITERION``.
    """
    certainty = estimator.certainty("breakdown", model)
    if certainty == "searched":
        location = f", or the location by more than exp({criterion.distance:g}) − 1 scales"
        return (
            "the estimate is invalid, or the shape or the logarithm of the scale has moved by more "
            f"than {criterion.distance:g}{location if model.estimates_location else ''}"
        )
    if not estimator.starts:
        return getattr(estimator.breakdown, "CRITERION", _OF_A_QUOTIENT)
    start = estimator.start(model)
    by_step = "the step ends at a shape outside the model, or " if certainty == "numerical" else ""
    by_start = criterion_in_words(model, start, criterion)
    return f"{by_step}its start, {start.label}, is broken: {by_start}"
