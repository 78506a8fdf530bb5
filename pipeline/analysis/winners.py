"""Which estimator has the lowest mean squared error at each place of a grid, beyond doubt."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from pipeline.analysis.loading import axes_of, by_full_label
from pipeline.analysis.quantities import Z_95, Reading, quantity


@dataclass(frozen=True)
class Contest:
    """The ``leader`` has the lowest RMSE of the estimators without failed fits, if there is one.

    It does not beat its ``rivals`` beyond the Monte Carlo error. ``survivors`` have a lower RMSE,
    or without a leader the lowest, but only over the fits that did not fail. ``absent`` ones
    have no RMSE.
    """

    place: dict[str, Any]
    leader: str | None
    rmse: Reading | None
    rivals: list[str]
    survivors: dict[str, Reading]
    absent: list[str]
    entrants: int

    @property
    def winner(self) -> str | None:
        doubtful = self.rmse is None or self.rmse.unreliable or self.rivals or self.survivors
        return None if doubtful or self.entrants < 2 else self.leader


def contests(
    cells: xr.Dataset, name: str, against: Callable[[str], xr.Dataset] | None = None
) -> Iterator[Contest]:
    """``name`` is an RMSE. ``against`` gives the same cells with an estimator as the reference.

    Without it the errors of two estimators are taken as independent.
    """
    cells = _estimator_last(cells)
    axes, rmse = axes_of(cells), quantity(cells, name)
    labels = axes.pop("estimator")

    @cache
    def paired(reference: str) -> xr.Dataset:
        assert against
        return _estimator_last(against(reference))

    for index in np.ndindex(rmse.value.shape[:-1]):
        readings = {label: rmse.at((*index, i)) for i, label in enumerate(labels)}
        present = {label: it for label, it in readings.items() if not it.missing}
        complete = [label for label, it in present.items() if not it.failed]
        leader = min(complete, key=lambda label: present[label].low, default=None)
        of_all = min((reading.low for reading in present.values()), default=np.inf)
        lowest = present[leader].low if leader else of_all
        survivors = {label: it for label, it in present.items() if it.failed and it.low <= lowest}
        rivals = []
        if leader and (others := present.keys() - survivors.keys() - {leader}):
            if against:
                gap, error = (
                    paired(leader)[f"mse_difference{it}"].values[index] for it in ("", "_se")
                )
            else:
                gap = rmse.value[index] - lowest
                error = np.hypot(rmse.low_se[index], present[leader].low_se)
            beaten = (gap > Z_95 * error) | np.isposinf(gap)
            rivals = [
                it for it, lost in zip(labels, beaten, strict=True) if it in others and not lost
            ]
        if present:
            place = {d: axes[d][i] for d, i in zip(axes, index, strict=True)}
            absent = [label for label in labels if label not in present]
            own = present[leader] if leader else None
            yield Contest(place, leader, own, rivals, survivors, absent, len(present))


def _estimator_last(cells: xr.Dataset) -> xr.Dataset:
    return by_full_label(cells).transpose(..., "estimator")
