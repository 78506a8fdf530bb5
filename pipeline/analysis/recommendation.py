"""The paper's rule for choosing an estimator: the best EFSBP at the least favourable shape.

Estimators are ranked by their proved lower bound. One with an upper bound alone is listed but
never ranked, because a better search could only lower it.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import hypot, isnan, nan
from typing import Any

import numpy as np
import xarray as xr

from pipeline.analysis.loading import axes_of, by_full_label, load
from pipeline.analysis.quantities import NOT_RUN, Z_95, Quantity, Reading, quantity
from pipeline.grid.axes import Axes
from pipeline.store.status import Status

WORST_CASE, PUBLISHED = "worst-case", "published"
COUNTS = {WORST_CASE: ("worst_case",), PUBLISHED: ("exact", "simulated")}
"""The studies that give each count, the more trusted first."""

REACH = 0.25
"""How far outside the range a stored ξ may lie and still stand in for an end of it."""

Cubes = Mapping[str, tuple[xr.Dataset, Axes]]
"""Each stored cube by name, with the part of its grid that may be used."""


@dataclass(frozen=True)
class Question:
    model: str
    xi_low: float
    xi_high: float
    n: int


@dataclass(frozen=True)
class Extreme:
    """A quantity at its least favourable among ``shapes``; no value if any of them has none."""

    reading: Reading
    xi: float
    shapes: tuple[float, ...]
    cube: str


@dataclass(frozen=True)
class Accuracy:
    """By contamination and estimator: the largest RMSE of the shape, and of the failure rate."""

    cube: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    rmse: Mapping[float, Mapping[str, Extreme]] = field(default_factory=dict)
    failure_rate: Mapping[float, Mapping[str, Extreme]] = field(default_factory=dict)


@dataclass(frozen=True)
class Recommendation:
    """``breakdown`` is in the order to show: ranked, upper bounds only, then without a value."""

    question: Question
    count: str
    breakdown: Mapping[str, Extreme]
    accuracy: Accuracy

    @cached_property
    def ranks(self) -> dict[str, int]:
        proved = (name for name, found in self.breakdown.items() if not isnan(found.reading.low))
        return {name: rank for rank, name in enumerate(proved, 1)}

    @property
    def upper_bounds_only(self) -> list[str]:
        return [name for name, found in self.breakdown.items() if found.reading.upper_bound_only]

    def beats(self, first: str, second: str) -> bool:
        """Whether the first's lower bound is above the second's upper, beyond Monte Carlo error."""
        above, below = self.breakdown[first].reading, self.breakdown[second].reading
        error = hypot(*(0 if isnan(se) else se for se in (above.low_se, below.high_se)))
        return above.low - below.high > Z_95 * error + 1e-12

    def ties(self, estimator: str) -> list[str]:
        """The ranked estimators that cannot be told apart from this ranked one."""
        return [
            other
            for other in self.ranks
            if other != estimator
            and not (self.beats(estimator, other) or self.beats(other, estimator))
        ]


def recommend(
    cubes: Cubes, question: Question, counts: Sequence[str] = tuple(COUNTS)
) -> Recommendation | None:
    """The answer from the first of ``counts`` that covers the question, or None."""
    for count in counts:
        found: dict[str, Extreme] = {}
        for name, cells in _relevant(cubes, COUNTS[count], question):
            for estimator, extreme in _extremes(name, cells, "efsbp", question).items():
                if estimator not in found or _merit(extreme) > _merit(found[estimator]):
                    found[estimator] = extreme
        if any(not isnan(extreme.reading.high) for extreme in found.values()):
            ordered = dict(sorted(found.items(), key=lambda item: _order(item[1].reading)))
            return Recommendation(question, count, ordered, _accuracy(cubes, question))
    return None


def _merit(extreme: Extreme) -> tuple[bool, bool, int]:
    """Which of several cubes speaks for an estimator."""
    reading = extreme.reading
    return not isnan(reading.high), reading.status == Status.OK, len(extreme.shapes)


def _order(reading: Reading) -> tuple[float, ...]:
    return tuple(1.0 if isnan(bound) else -bound for bound in (reading.low, reading.high))


def _relevant(
    cubes: Cubes, studies: Sequence[str], question: Question
) -> Iterator[tuple[str, xr.Dataset]]:
    low, high = question.xi_low - 2 * REACH, question.xi_high + 2 * REACH
    for study in studies:
        for name, (cube, axes) in cubes.items():
            if cube.attrs["study"] != study:
                continue
            shapes = [xi for xi in axes["xi"] if low <= xi <= high]
            if shapes and question.model in axes["model"] and question.n in axes["n"]:
                chosen: Axes = {"model": (question.model,), "n": (question.n,), "xi": tuple(shapes)}
                cells = by_full_label(load(cube, {**axes, **chosen}))
                yield name, cells.squeeze(("model", "n"), drop=True)


def _extremes(
    cube: str, cells: xr.Dataset, name: str, question: Question, sign: int = 1
) -> dict[str, Extreme]:
    """The least value over the range, or the greatest for ``sign=-1``, by estimator."""
    values, axes = quantity(cells, name), axes_of(cells)
    shapes = np.array(axes["xi"])
    found = {}
    for row, estimator in enumerate(axes["estimator"]):
        run = np.flatnonzero(values.status[row] != Status.NOT_RUN)
        if len(used := run[_spanning(shapes[run], question)]):
            reading, at = _extreme(values, row, used, sign)
            found[estimator] = Extreme(
                reading, float(shapes[at]), tuple(shapes[used].tolist()), cube
            )
        else:
            found[estimator] = Extreme(NOT_RUN, nan, (), cube)
    return found


def _spanning(shapes: np.ndarray, question: Question) -> slice:
    """The fewest neighbouring shapes that span the range; none if they cannot."""
    first = int(np.searchsorted(shapes, question.xi_low, side="right")) - 1
    last = int(np.searchsorted(shapes, question.xi_high, side="left"))
    if first < 0 or last == len(shapes):
        return slice(0)
    overshoot = max(question.xi_low - shapes[first], shapes[last] - question.xi_high)
    return slice(first, last + 1) if overshoot <= REACH + 1e-9 else slice(0)


def _extreme(values: Quantity, row: int, used: np.ndarray, sign: int) -> tuple[Reading, int]:
    status = values.status[row, used]
    if len(missing := used[np.isnan(values.high[row, used])]):
        failed = used[status == Status.FAILED]
        at = int(failed[0] if len(failed) else missing[0])
        return Reading(nan, nan, nan, nan, int(values.status[row, at])), at
    # argmin stops at a NaN, so one unproved shape leaves the whole range unproved.
    at_low = int(used[np.argmin(sign * values.low[row, used])])
    at_high = int(used[np.argmin(sign * values.high[row, used])])
    low, high = values.at((row, at_low)), values.at((row, at_high))
    reading = Reading(
        low.low,
        high.high,
        low.low_se,
        high.high_se,
        Status.STALE if (status == Status.STALE).any() else Status.OK,
        bool(values.partial[row, used].any()),
    )
    return reading, at_high if reading.upper_bound_only else at_low


def _accuracy(cubes: Cubes, question: Question) -> Accuracy:
    """From one cube, as cubes may differ in their contaminating law: the one that says most."""
    best, most = Accuracy(), 0
    for name, cells in _relevant(cubes, ("accuracy",), question):
        run = (cells["status"] != Status.NOT_RUN).any(("estimator", "xi"))
        levels = cells["contamination"].values[run.values].tolist()
        rmse, failure_rate = (
            {
                level: _extremes(name, cells.sel(contamination=level), variable, question, -1)
                for level in levels[:1] + levels[-1:]
            }
            for variable in ("shape_rmse", "failure_rate")
        )
        if (size := sum(bool(e.shapes) for by in rmse.values() for e in by.values())) > most:
            settings = json.loads(cells.attrs["settings"])
            best, most = Accuracy(name, settings, rmse, failure_rate), size
    return best
