"""The arguments that the public functions share, each checked and documented in one place."""

import inspect
from typing import Any

from efsbp._core.estimator import Subject
from efsbp._core.model import Model
from efsbp._inputs.checks import finite_number, probability_of
from efsbp._inputs.missing_codes import warn_of_codes
from efsbp._inputs.observations import DataKeywords, Observations
from efsbp._registry.labels import (
    Documented,
    EstimatorLike,
    parse_estimator,
    parse_model,
    with_labels,
)

_DATA_KEYWORDS = """
    threshold : float or array_like, optional
        Fit the excesses of the values strictly beyond it. An array gives each sample its own
        threshold, and is matched by label if both it and the data have labels.
    location : float or array_like, optional
        The known location, where there is no threshold; by default 0.
    tail : {'upper', 'lower'}
        The lower tail is fitted as the upper tail of the data's mirror image. But without a
        threshold or location, a model of positive values, such as the Weibull, is fitted to
        positive data as they are, and the lower tail of that law is used.
    resolution : float, optional
        The step to which the data were rounded. Tied values are spread evenly over their step,
        and a threshold moves to the boundary between the steps on its two sides.
    axis : int, optional
        The axis of the observations; by default the last. A Dask array stays lazy only if this
        is given.
    dim : str, optional
        The dimension of the observations in a DataArray. The results carry the coordinates of
        the others, and are lazy if the data are.
    nan_policy : {'raise', 'omit'}
        Whether NaN and masked values are refused or left out.
    block : {'year'}, optional
        Fit each year's maximum, or for the lower tail its minimum. A year with under 80 % of a
        full year's values is left out. This needs dates: the index of a Series or a DataFrame, or
        a coordinate along ``dim``.
    year_start : int or str
        The month with which those years begin, such as 10 for water years.
    separation : str or timedelta, optional
        Fit only the peak of each run of values beyond the threshold. A run goes on while the next
        such value comes within this time, such as ``'5D'``. This needs dates too.
"""


def takes_data(function: Documented) -> Documented:
    """Add the data keywords to a function's signature, and to its docstring at ``{data}``."""
    signature = inspect.signature(function)
    named = [arg for arg in signature.parameters.values() if arg.kind is not arg.VAR_KEYWORD]
    shared = [*inspect.signature(Observations.of).parameters.values()][2:]
    vars(function)["__signature__"] = signature.replace(parameters=named + shared)
    function.__doc__ = (function.__doc__ or "").replace("{data}", _DATA_KEYWORDS.strip())
    return with_labels(function)


def observe(x: Any, model: Model, keywords: DataKeywords) -> Observations:
    """Parse the data and their keywords, and warn of values that look like missing-value codes."""
    for name in keywords.keys() - DataKeywords.__annotations__:
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    data = Observations.of(x, model, **keywords)
    if not data.lazy:
        warn_of_codes(data.values)
    return data


def subject_of(model: str | Model, estimator: EstimatorLike, near: float) -> Subject:
    """Parse the labels, and check that the estimator applies to the model."""
    model, estimator = parse_model(model), parse_estimator(estimator)
    estimator.require_model(model)
    return Subject(model, estimator, finite_number("near", near, model.shape_min))


def quantile_level(given: Any, tail: str) -> float:
    """Return the checked level of a quantile. The default leaves 1 value in 1,000 in the tail."""
    if given is None:
        return 0.999 if tail == "upper" else 0.001
    return probability_of("quantile", given)
