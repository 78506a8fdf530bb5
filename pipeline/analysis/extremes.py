"""Find each estimator's worst value of a stored quantity over a range of shapes.

The shape with that value is the *least favourable* one. Nothing is interpolated, so the stored
shapes must span the range. See docs/guides/query.md, "What the store must cover".
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import nan

import numpy as np
import xarray as xr

from efsbp._registry.labels import parse_estimator, parse_model
from efsbp.errors import InputError
from pipeline.analysis.loading import axes_of, by_full_label, load
from pipeline.analysis.memory import once
from pipeline.analysis.quantities import NOT_RUN, Quantity, Reading, quantity
from pipeline.grid.axes import Axes
from pipeline.store.status import Status

_MARGIN = 0.25
"""How far outside the range a stored ξ may lie and still stand in for an end of it."""

Cubes = Mapping[str, tuple[xr.Dataset, Axes]]
"""Each stored cube by name, with the part of its grid that may be used."""


@dataclass(frozen=True)
class Question:
    """What ``recommend`` is asked: a model, a range of plausible shapes, and a sample size.

    With ``outliers``, a share of the sample, estimators are ranked by the damage that those can do.
    """

    model: str
    xi_low: float
    xi_high: float
    n: int
    outliers: float | None = None


@dataclass(frozen=True)
class Extreme:
    """A quantity's worst ``reading`` over ``shapes``, which occurs at ``xi`` in ``cube``.

    The reading is missing if any of the shapes has no value.
    """

    reading: Reading
    xi: float = nan
    shapes: tuple[float, ...] = ()
    cube: str = ""

    @property
    def merit(self) -> tuple[bool, bool, int]:
        """A sort key. If several cubes have an estimator, the value of highest merit is used."""
        return not self.reading.missing, self.reading.status == Status.OK, len(self.shapes)


NOT_STORED = Extreme(NOT_RUN)


def relevant(
    cubes: Cubes, studies: Sequence[str], question: Question
) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield the name of each cube of these studies, and its cells near the question.

    They are the cells at the question's model and n, with shapes in or just outside its range.
    """
    # Load generously. ``_spanning`` applies the exact margin.
    low, high = question.xi_low - 2 * _MARGIN, question.xi_high + 2 * _MARGIN
    for study in studies:
        for name, (cube, axes) in cubes.items():
            if cube.attrs["study"] != study:
                continue
            shapes = tuple(xi for xi in axes["xi"] if low <= xi <= high)
            if shapes and question.model in axes["model"] and question.n in axes["n"]:
                chosen: Axes = {"model": (question.model,), "n": (question.n,), "xi": shapes}
                wanted = {**axes, **chosen}
                cells = once((load, id(cube), repr(wanted)), partial(load, cube, wanted))
                yield name, by_full_label(cells).squeeze(("model", "n"), drop=True)


def extremes(
    cube: str, cells: xr.Dataset, name: str, question: Question, *, greatest: bool = False
) -> dict[str, Extreme]:
    """Return each estimator's least value of ``name`` over the range of shapes, or its greatest."""
    values, axes = quantity(cells, name), axes_of(cells)
    shapes = np.array(axes["xi"])
    by_estimator = {}
    for row, estimator in enumerate(axes["estimator"]):
        if not _suits(estimator, question.model):
            continue
        run = np.flatnonzero(values.status[row] != Status.NOT_RUN)
        if len(used := run[_spanning(shapes[run], question)]):
            reading, at = _extreme(values.along((row, used)), greatest)
            spanned = tuple(shapes[used].tolist())
            by_estimator[estimator] = Extreme(reading, spanned[at], spanned, cube)
        else:
            by_estimator[estimator] = Extreme(NOT_RUN, cube=cube)
    return by_estimator


def _suits(estimator: str, model: str) -> bool:
    try:
        return parse_estimator(estimator).applies_to(parse_model(model))
    except InputError:  # a stored label that this release cannot read
        return True


def _spanning(shapes: np.ndarray, question: Question) -> slice:
    """Return the shortest slice of the sorted shapes that spans the question's range.

    It is empty if there is none, or if it would reach more than ``_MARGIN`` beyond the range.
    """
    first = int(np.searchsorted(shapes, question.xi_low, side="right")) - 1
    last = int(np.searchsorted(shapes, question.xi_high, side="left"))
    if first < 0 or last == len(shapes):
        return slice(0)
    overshoot = max(question.xi_low - shapes[first], shapes[last] - question.xi_high)
    return slice(first, last + 1) if overshoot <= _MARGIN + 1e-9 else slice(0)


def _extreme(line: Quantity, greatest: bool) -> tuple[Reading, int]:
    """Return the extreme reading along a line of shapes, and the index of the shape to report.

    The two ends of a bracket can be extreme at different shapes. Report the shape at which the
    guaranteed end is worst: the lower end for a least value, the upper for a greatest. If there is
    no such bound, use the other end. If some shape has no value at all, report that shape.
    """
    if len(missing := np.flatnonzero(np.isnan(line.value))):
        at = int([*np.flatnonzero(line.status == Status.FAILED), *missing][0])
        return Reading(nan, nan, nan, nan, int(line.status[at])), at
    # argmax and argmin return the first NaN, so if one shape has no bound, the range has none.
    find = np.argmax if greatest else np.argmin
    at_low, at_high = int(find(line.low)), int(find(line.high))
    low, high = line.at(at_low), line.at(at_high)
    reading = Reading(
        low.low,
        high.high,
        low.low_se,
        high.high_se,
        Status.STALE if (line.status == Status.STALE).any() else Status.OK,
        bool(line.partial.any()),
        # An RMSE that is too low at any shape may hide the greatest.
        bool(line.unreliable.any()),
        failed=(high if greatest else low).failed,
    )
    if greatest:
        return reading, at_low if reading.lower_bound_only else at_high
    return reading, at_high if reading.upper_bound_only else at_low
