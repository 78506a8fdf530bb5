"""Find the estimator with the lowest mean squared error at each point of a grid.

It wins only if its lead is beyond the Monte Carlo error. See docs/reference/summaries.md, "Who
wins".
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from pipeline.analysis.loading import axes_of, by_full_label
from pipeline.analysis.quantities import Z_95, Reading, quantity
from pipeline.sweep.measures import COMPARED


@dataclass(frozen=True)
class Contest:
    """The comparison of the estimators at one point of the grid.

    Attributes
    ----------
    compared
        The dimension of the contestants: ``estimator``, or ``method`` in an experiment.
    place
        The label of each other dimension.
    leader, rmse
        The estimator with the lowest RMSE among those with no failed fit, and that RMSE. Both are
        None if every estimator has failed fits.
    rivals
        The estimators that the leader does not beat beyond the Monte Carlo error.
    survivors
        The estimators with failed fits whose RMSE over their other fits is at most the leader's
        or, without a leader, is the lowest.
    absent, entrants
        The estimators that have no RMSE, and the number that have one.
    """

    compared: str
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
    """Yield the contest at each point of the grid where some estimator has the RMSE ``name``.

    ``against(estimator)`` returns the same cells with that estimator as the reference, for a paired
    comparison. Without it, the errors of two estimators are taken as independent.
    """
    compared = COMPARED.get(cells.attrs.get("study", ""), "estimator")
    cells = _compared_last(cells, compared)
    axes, rmse = axes_of(cells), quantity(cells, name)
    labels = axes.pop(compared)

    @cache
    def paired(reference: str) -> xr.Dataset:
        assert against
        return _compared_last(against(reference), compared)

    for index in np.ndindex(rmse.value.shape[:-1]):
        readings = {label: rmse.at((*index, i)) for i, label in enumerate(labels)}
        present = {label: reading for label, reading in readings.items() if not reading.missing}
        complete = [label for label, reading in present.items() if not reading.failed]
        leader = min(complete, key=lambda label: present[label].low, default=None)
        of_all = min((reading.low for reading in present.values()), default=np.inf)
        lowest = present[leader].low if leader else of_all
        failing = [label for label in present if label not in complete]
        survivors = {label: present[label] for label in failing if present[label].low <= lowest}
        rivals = []
        if leader and (others := present.keys() - survivors.keys() - {leader}):
            if against:
                gap = paired(leader)["mse_difference"].values[index]
                error = paired(leader)["mse_difference_se"].values[index]
            else:
                gap = rmse.value[index] - lowest
                error = np.hypot(rmse.low_se[index], present[leader].low_se)
            beaten = (gap > Z_95 * error) | np.isposinf(gap)
            rivals = [label for i, label in enumerate(labels) if label in others and not beaten[i]]
        if present:
            place = {d: axes[d][i] for d, i in zip(axes, index, strict=True)}
            absent = [label for label in labels if label not in present]
            best = present[leader] if leader else None
            yield Contest(compared, place, leader, best, rivals, survivors, absent, len(present))


def _compared_last(cells: xr.Dataset, compared: str) -> xr.Dataset:
    return (by_full_label(cells) if compared == "estimator" else cells).transpose(..., compared)
