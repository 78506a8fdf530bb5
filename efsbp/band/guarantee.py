"""``guarantee``: from a caller's data to intervals that hold whatever a few values were."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from efsbp.band.laws import least_outliers, ranges
from efsbp.batch import Output
from efsbp.definitions import Model
from efsbp.labels import parse_model, with_labels
from efsbp.observations import NanPolicy, Observations, Tail
from efsbp.ranges import (
    ENDS,
    by_level,
    count_of,
    in_data_units,
    pair,
    probability_of,
    quantile_level,
)
from efsbp.results import Counts, Reals
from efsbp.rows import Rows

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
    shape, quantile : (low, high)
        The ranges over all the laws of the model that the data do not contradict. They are NaN
        where there is none, which is where ``outliers`` is below ``least_outliers``.
    least_outliers
        The fewest values that must be wrong for some law of the model to fit. For clean data from
        the model it is 0 with probability ``level`` or more.
    """

    outliers: int
    level: float
    shape: tuple[Reals, Reals]
    quantile: tuple[Reals, Reals]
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


@with_labels
def guarantee(
    x: ArrayLike,
    model: str | Model,
    outliers: int = 0,
    *,
    quantile: float | None = None,
    level: float = 0.95,
    threshold: ArrayLike | None = None,
    location: ArrayLike | None = None,
    tail: Tail = "upper",
    resolution: float | None = None,
    axis: int | None = None,
    dim: Hashable | None = None,
    nan_policy: NanPolicy = "raise",
) -> Guarantee:
    """Intervals for the shape and a quantile that hold whichever few values were replaced.

    They need no estimator and no large n, only that the other values are independent draws from a
    law of the model.

    Parameters
    ----------
    x, threshold, location, tail, axis, dim, nan_policy
        As in ``fit``. The rate of exceeding a threshold is taken as known, so replaced values lie
        beyond it both before and after.
    model : str
        {models}
    outliers : int
        How many values may have been replaced, by someone who has seen them all.
    quantile : float, optional
        The level of the quantile, as in ``Fit.quantile``. By default 0.999, or 0.001 for the lower
        tail.
    level : float
        The least probability with which both intervals hold.
    resolution : float, optional
        The step to which the data were rounded. Each value may then lie anywhere in its step.
        Without it, ties count against every law.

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
    chosen = parse_model(model)
    data = Observations.of(
        x,
        chosen,
        threshold=threshold,
        location=location,
        tail=tail,
        resolution=resolution,
        axis=axis,
        dim=dim,
        nan_policy=nan_policy,
    )
    outliers, level = count_of("outliers", outliers), probability_of("level", level)
    work = partial(_guarantee, chosen, outliers, quantile_level(quantile, tail), level)
    found = data.map(work, _OUTPUTS)
    return Guarantee(
        outliers, level, pair(found, "shape"), pair(found, "quantile"), found["least_outliers"]
    )
