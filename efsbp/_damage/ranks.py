"""Order statistics under replacement.

Replacing j values moves each order statistic by at most j ranks. So bounds on the damage look up
the original values at shifted ranks, which may lie past the ends of the sample.

See docs/proofs/damage.md, "Lemma D1. The band of ranks".
"""

import numpy as np

from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.quantiles import Position

_FAR, _LARGEST = 1e200, 1e305


class Ranks:
    """Sorted rows ``x`` of n values, which can be indexed past both ends.

    An index below 0 gives ``bottom``, and one from n on gives ``top``. These two columns hold
    extreme but finite values that stand for the ends of the model's support.
    """

    def __init__(self, ordered: Floats, model: Model) -> None:
        self.x, self.n, first = ordered, ordered.shape[1], ordered[:, :1]
        size = np.maximum(np.abs(ordered[:, [0, -1]]).max(axis=1, keepdims=True), 1 / _LARGEST)
        self.top = np.maximum(np.minimum(size, _LARGEST / _FAR) * _FAR, size)
        near_zero = np.minimum(np.maximum(first / _FAR, 1 / _LARGEST), first)
        self.bottom = -self.top if model.family.support_min < 0 else near_zero
        self._padded = np.hstack([self.bottom, ordered, self.top])

    def at(self, indices: Ints | int) -> Floats:
        """Return the values at the same indices of every row."""
        return self._padded[:, np.clip(indices, -1, self.n) + 1]

    def each(self, indices: Ints) -> Floats:
        """Return the values at different indices in each row. ``indices`` has a row for each."""
        return np.take_along_axis(self._padded, np.clip(indices, -1, self.n) + 1, axis=1)

    def pick(self, rows: Ints, indices: Ints) -> Floats:
        """Return the values at pairs of a row and an index."""
        return self._padded[rows, np.clip(indices, -1, self.n) + 1]

    def quantile(self, place: Position, shifts: Ints | int) -> Floats:
        """Return a sample quantile whose order statistics have moved up by ``shifts`` ranks."""
        return between(self.at(place.below + shifts), self.at(place.above + shifts), place.weight)

    def gathered(self, lowest: Ints, highest: Ints, spot: Floats) -> Floats:
        """Return each row, sorted, after moving some of its outer values to ``spot``.

        ``lowest`` and ``highest`` say how many are taken from each end (Lemma D4).
        """
        index = np.arange(self.n)
        least, most = self.each(index - highest[:, None]), self.each(index + lowest[:, None])
        return np.clip(spot[:, None], least, most)


def between(start: Floats, end: Floats, share: Floats | float) -> Floats:
    """Interpolate linearly, without rounding error at the shares 0 and 1 or if start == end."""
    return np.where(start == end, start, (1 - share) * start + share * end)


def positions_in(ordered: Floats, values: Floats) -> Ints:
    """Return, row by row, how many numbers of ``ordered`` lie below each of ``values``."""
    return np.array([row.searchsorted(v) for row, v in zip(ordered, values, strict=True)])


def radii(lows: Floats, highs: Floats, centres: Floats, k: float = 1.0) -> Floats:
    """Return for each centre c the least t such that [c − t, c + kt] contains a whole run.

    A *run* is a fixed number of neighbouring order statistics. The r-th run of a row goes from
    ``lows[:, r]`` to ``highs[:, r]``. See Lemma D5.
    """
    run = positions_in((k * lows[:, :-1] + highs[:, 1:]) / (k + 1), centres)
    low, high = (np.take_along_axis(ends, run, axis=1) for ends in (lows, highs))
    return np.maximum(centres - low, (high - centres) / k)


def median_boxes(ranks: Ranks, median: Position, j: int, most: int) -> tuple[Ints, Ints, Floats]:
    """Split the median's shifts, from −j to j ranks, into at most ``most`` ranges, called *boxes*.

    Return each box's first shift, its last shift, and its range of medians as (rows, boxes, 2). A
    median between two originals counts as having the shift of the one further from the old median.
    """
    parts = np.array_split(np.arange(-j, j + 1), min(2 * j + 1, most))
    first, last = np.array([part[[0, -1]] for part in parts]).T
    ends = np.column_stack([first - (first > 0), last + (last < 0)])
    return first, last, ranks.quantile(median, ends)
