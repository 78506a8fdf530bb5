"""``efsbp.guarantee``: confidence intervals that hold even if a few values were replaced.

The proofs are in docs/proofs/guarantee.md. For the method "band" see "The true law fits" and "The
laws that fit", and for "scores" see "The guarantee by scores".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from efsbp._api.arguments import observe, quantile_level, takes_data
from efsbp._api.ranges import ENDS, Range, by_level, in_data_units, pair
from efsbp._core.model import Model
from efsbp._guarantee import laws, search
from efsbp._guarantee.rate import EstimatedRate
from efsbp._inputs.checks import count_of, probability_of
from efsbp._inputs.layout import Counts, Output
from efsbp._inputs.observations import DataKeywords, Observations
from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Ints
from efsbp._registry.labels import parse_model
from efsbp.errors import InputError

Method = Literal["band", "scores"]
_RANGES = {"band": laws.ranges, "scores": search.ranges}
_LEAST_OUTLIERS = {"band": laws.least_outliers, "scores": search.least_outliers}
_VALUES_AT_ONCE = 50_000


class _Deferred:
    """A dataclass field that may be set to a function, which is called on first access."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, instance: object, value: "Counts | Callable[[], Counts]") -> None:
        vars(instance)[self.name] = value

    def __get__(self, instance: object, owner: type) -> Counts:
        if instance is None:
            raise AttributeError(self.name)  # This tells `dataclass` that there is no default.
        if callable(value := vars(instance)[self.name]):
            vars(instance)[self.name] = value = value()
        return value


@dataclass(frozen=True)
class Guarantee:
    """Intervals that jointly cover the true values with probability ``level`` or more, at any n.

    For a batch of samples each end is an array, as in ``Fit``.

    Attributes
    ----------
    outliers : int
        How many values may have been replaced, by anything.
    level : float
    shape, quantile : Range
        The ranges over all the laws of the model that the data do not contradict. They are NaN
        if there is no such law, which happens if ``outliers`` is below ``least_outliers``.
    least_outliers
        The fewest values that must be wrong for some law of the model to fit. For clean data from
        the model it is 0 with probability ``level`` or more. With the method ``"scores"`` it is
        computed on first access.
    method : str
        ``"band"`` or ``"scores"``: the tests that a law must pass to fit.
    """

    outliers: int
    level: float
    shape: Range
    quantile: Range
    least_outliers: _Deferred = _Deferred()
    method: Method = "band"


def _in_chunks(rows: Ints, n: int) -> list[Ints]:
    """Split the indices of rows of size ``n`` into chunks that bound the working memory."""
    return np.array_split(rows, min(len(rows) * n // _VALUES_AT_ONCE + 1, len(rows)))


def _ranges(
    method: Method, model: Model, outliers: int, quantile: float, level: float, rows: Rows
) -> dict[str, Any]:
    """Return the ends of both intervals for each sample, in the data's units.

    For the role of the rate, see docs/proofs/guarantee.md, "Near a threshold".
    """
    count, n = rows.recorded.shape
    ends, step = np.empty((count, len(ENDS))), rows.resolution or 0.0
    rate = EstimatedRate(rows, outliers, quantile, level)
    searched = rate.rows_to_search()
    for group, hazard in by_level(searched, quantile):
        for chunk in _in_chunks(group, n):
            ordered = np.sort(rows.recorded[chunk])
            ends[chunk] = _RANGES[method](ordered, model, outliers, hazard, level, step)
    return in_data_units(searched, quantile, rate.allowed_for(ends))


def _least_outliers(method: Method, model: Model, level: float, rows: Rows) -> dict[str, Any]:
    count, n = rows.recorded.shape
    least, step = np.empty(count, np.int64), rows.resolution or 0.0
    for chunk in _in_chunks(np.arange(count), n):
        least[chunk] = _LEAST_OUTLIERS[method](np.sort(rows.recorded[chunk]), model, level, step)
    return {"least_outliers": least}


def least_outliers_of(data: Observations, level: float, method: Method) -> Counts:
    count = partial(_least_outliers, method, data.model, level)
    return data.map(count, {"least_outliers": Output(0)})["least_outliers"]


@takes_data
def guarantee(
    x: ArrayLike,
    model: str | Model,
    outliers: int = 0,
    *,
    quantile: float | None = None,
    level: float = 0.95,
    method: Method = "band",
    **data: Unpack[DataKeywords],
) -> Guarantee:
    """Return intervals for the shape and a quantile that hold even if a few values were replaced.

    They need no estimator and no large n, only that the other values are independent draws from a
    law of the model.

    With a resolution, each value may lie anywhere in its step. Without one, the band takes ties as
    evidence against every law.

    For a quantile near the threshold, the ends of the interval are order statistics, which need no
    rate of exceedance. An end is infinite if its order statistic lies short of the threshold. For a
    quantile far from the threshold, the estimated rate is used. That the level then still holds is
    shown by simulation, and not proved.

    Parameters
    ----------
    x : array_like, xarray.DataArray or dask.array.Array
        The observations, at least three in each sample.
    model : str
        {models}
    outliers : int
        How many values may have been replaced, by someone who has seen them all.
    quantile : float, optional
        The level of the quantile, as in ``Fit.quantile``. By default 0.999, or 0.001 for the lower
        tail.
    level : float
        The least probability with which both intervals hold.
    method : str
        How a law is tested: ``"band"`` bounds every sorted value, and ``"scores"`` bounds sums of
        clipped scores. The scores give narrower intervals for a high quantile. The band is
        faster, is more tolerant of a slightly wrong model, and finds more outliers.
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
    if not (isinstance(method, str) and method in _RANGES):
        raise InputError(f"`method` must be 'band' or 'scores', not {method!r}")
    quantile = quantile_level(quantile, observations.tail)
    return guarantee_of(observations, outliers, quantile, level, method)


def guarantee_of(
    data: Observations, outliers: int, quantile: float, level: float, method: Method = "band"
) -> Guarantee:
    """Do the work of ``guarantee``, for arguments that are already parsed."""
    ranges = partial(_ranges, method, data.model, outliers, quantile, level)
    ends = data.map(ranges, dict.fromkeys(ENDS, Output()))
    # With scores the count is deferred: each number tried needs its own simulation and search.
    count = partial(least_outliers_of, data, level, method)
    least = count if method == "scores" else count()
    return Guarantee(outliers, level, pair(ends, "shape"), pair(ends, "quantile"), least, method)
