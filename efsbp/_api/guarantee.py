"""``guarantee``: from a caller's data to intervals that hold whatever a few values were."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from efsbp._api.arguments import observe, quantile_level, takes_data
from efsbp._api.ranges import ENDS, Range, by_level, in_data_units, pair
from efsbp._core.model import Model
from efsbp._guarantee.laws import least_outliers, ranges
from efsbp._inputs.checks import count_of, probability_of
from efsbp._inputs.layout import Counts, Output
from efsbp._inputs.observations import DataKeywords, Observations
from efsbp._inputs.rows import Rows
from efsbp._registry.labels import parse_model

_OUTPUTS = {**dict.fromkeys(ENDS, Output()), "least_outliers": Output(0)}
_VALUES_AT_ONCE = 50_000


@dataclass(frozen=True)
class Guarantee:
    """Intervals that hold the truth together with probability ``level`` or more, at any n.

    For a batch of samples each end is an array, as in ``Fit``.

    Attributes
    ----------
    outliers : int
        How many values may have been replaced, by anything.
    level : float
    shape, quantile : Range
        The ranges over all the laws of the model that the data do not contradict. They are NaN
        where there is none, which is where ``outliers`` is below ``least_outliers``.
    least_outliers
        The fewest values that must be wrong for some law of the model to fit. For clean data from
        the model it is 0 with probability ``level`` or more.
    """

    outliers: int
    level: float
    shape: Range
    quantile: Range
    least_outliers: Counts


def _guarantee(
    model: Model, outliers: int, quantile: float, level: float, rows: Rows
) -> dict[str, Any]:
    count, n = rows.recorded.shape
    ends, least = np.empty((count, len(ENDS))), np.empty(count, np.int64)
    step = rows.resolution or 0.0
    for group, beyond in by_level(rows, quantile):
        for some in np.array_split(group, min(len(group) * n // _VALUES_AT_ONCE + 1, len(group))):
            ordered = np.sort(rows.recorded[some])
            ends[some] = ranges(ordered, model, outliers, beyond, level, step)
            least[some] = least_outliers(ordered, model, level, step)
    return in_data_units(rows, quantile, ends) | {"least_outliers": least}


@takes_data
def guarantee(
    x: ArrayLike,
    model: str | Model,
    outliers: int = 0,
    *,
    quantile: float | None = None,
    level: float = 0.95,
    **data: Unpack[DataKeywords],
) -> Guarantee:
    """Intervals for the shape and a quantile that hold whichever few values were replaced.

    They need no estimator and no large n, only that the other values are independent draws from a
    law of the model.

    The rate of exceeding a threshold is taken as known. With a resolution, each value may lie
    anywhere in its step. Without one, ties count against every law.

    Parameters
    ----------
    x : array_like, xarray.DataArray or dask.array.Array
        The observations, at least three a sample.
    model : str
        {models}
    outliers : int
        How many values may have been replaced, by someone who has seen them all.
    quantile : float, optional
        The level of the quantile, as in ``Fit.quantile``. By default 0.999, or 0.001 for the lower
        tail.
    level : float
        The least probability with which both intervals hold.
    {data}

    Returns
    -------
    Guarantee

    Examples
    --------
    >>> x = np.expm1(-0.7 * np.log1p(-(np.arange(1000) + 0.5) / 1000)) / 0.7  # an ideal GPD sample
    >>> np.round(guarantee(x, "gpd", outliers=5).shape, 2)
    array([0.38, 1.12])
    >>> x[:20] = 1e6  # gross errors, which no GPD explains
    >>> guarantee(x, "gpd").least_outliers
    18
    """
    observations = observe(x, parse_model(model), data)
    outliers, level = count_of("outliers", outliers), probability_of("level", level)
    return guarantee_of(observations, outliers, quantile_level(quantile, observations.tail), level)


def guarantee_of(data: Observations, outliers: int, quantile: float, level: float) -> Guarantee:
    found = data.map(partial(_guarantee, data.model, outliers, quantile, level), _OUTPUTS)
    return Guarantee(
        outliers, level, pair(found, "shape"), pair(found, "quantile"), found["least_outliers"]
    )
