"""Order statistics under replacement: each moves within a band of ranks (Lemma D1)."""

import numpy as np

from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.quantiles import Position

_FAR, _LARGEST = 1e200, 1e305


class Ranks:
    """Sorted rows ``x``, whose ranks continue past both ends of the sample.

    There they give the columns ``bottom`` and ``top``: far values that stand for the ends of the
    model's support.
    """

    def __init__(self, ordered: Floats, model: Model) -> None:
        self.x, self.n, first = ordered, ordered.shape[1], ordered[:, :1]
        size = np.maximum(np.abs(ordered[:, [0, -1]]).max(axis=1, keepdims=True), 1 / _LARGEST)
        self.top = np.maximum(np.minimum(size, _LARGEST / _FAR) * _FAR, size)
        near_zero = np.minimum(np.maximum(first / _FAR, 1 / _LARGEST), first)
        self.bottom = -self.top if model.family.support_min < 0 else near_zero
        self._padded = np.hstack([self.bottom, ordered, self.top])

    def at(self, indices: Ints | int) -> Floats:
        """The same indices of every row."""
        return self._padded[:, np.clip(indices, -1, self.n) + 1]

    def each(self, indices: Ints) -> Floats:
        """Each row's own indices, as (rows, any number)."""
        return np.take_along_axis(self._padded, np.clip(indices, -1, self.n) + 1, axis=1)

    def pick(self, rows: Ints, indices: Ints) -> Floats:
        return self._padded[rows, np.clip(indices, -1, self.n) + 1]

    def quantile(self, place: Position, shifts: Ints | int) -> Floats:
        """A sample quantile whose order statistics have moved up by ``shifts`` ranks."""
        return between(self.at(place.below + shifts), self.at(place.above + shifts), place.weight)

    def gathered(self, lowest: Ints, highest: Ints, spot: Floats) -> Floats:
        """Each row, sorted, once its ``lowest`` and ``highest`` values have moved to a spot."""
        index = np.arange(self.n)
        least, most = self.each(index - highest[:, None]), self.each(index + lowest[:, None])
        return np.clip(spot[:, None], least, most)


def between(start: Floats, end: Floats, share: Floats | float) -> Floats:
    """The point at this share of the way, exact at both ends and where they are equal."""
    return np.where(start == end, start, (1 - share) * start + share * end)


def positions_in(ordered: Floats, values: Floats) -> Ints:
    """For each row, how many of its sorted numbers lie below each of its ``values``."""
    return np.array([row.searchsorted(v) for row, v in zip(ordered, values, strict=True)])


def radii(lows: Floats, highs: Floats, centres: Floats, k: float = 1.0) -> Floats:
    """The least t for which [c − t, c + kt] holds a run [low, high], at each c (Lemma D5)."""
    run = positions_in((k * lows[:, :-1] + highs[:, 1:]) / (k + 1), centres)
    low, high = (np.take_along_axis(ends, run, axis=1) for ends in (lows, highs))
    return np.maximum(centres - low, (high - centres) / k)


def median_boxes(ranks: Ranks, median: Position, j: int, most: int) -> tuple[Ints, Ints, Floats]:
    """Split the median's shifts, from −j to j ranks, into at most so many stretches, or *boxes*.

    This gives each box's first and last shift, and its range of medians as (rows, boxes, 2). A
    median between two originals has the shift of the one further from the old median.
    """
    parts = np.array_split(np.arange(-j, j + 1), min(2 * j + 1, most))
    first, last = np.array([part[[0, -1]] for part in parts]).T
    ends = np.column_stack([first - (first > 0), last + (last < 0)])
    return first, last, ranks.quantile(median, ends)
