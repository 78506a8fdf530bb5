"""A search over simple replacements, for estimators whose worst case has no formula.

A *move* takes a block of neighbouring order statistics, which may wrap around from the largest to
the smallest, and puts outliers in their place. For example, ``Move(0, 0, far_above)`` with the
count 3 replaces the three smallest values by huge ones.

Success at one count is never inferred from success at another: every count that the search returns
with a move was tried with that move.

See docs/reference/estimators.md, "The search for `mle`, `pwm`, `mdpde` and your own".
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from efsbp._numerics.arrays import Floats, Ints

Marks = NDArray[np.bool_]
Placement = Callable[[Floats, Marks, Floats], Floats]
"""``placement(ordered, kept, position)`` returns the outliers' values.

``kept`` is a mask of the values that stay. ``position`` runs from 0 towards 1 along the block.
"""
IsBroken = Callable[[Ints, Floats], Marks]
"""``is_broken(rows, altered)`` returns a mask of the altered samples that break the estimator."""

NO_MOVE = -1
_FAR, _LARGEST = 1e290, 1e300


@dataclass(frozen=True)
class Move:
    """Replace a block of order statistics by the outliers that ``placement`` gives.

    The block lies around the rank ``anchor`` · n, and the share ``below`` of it lies under that
    rank.
    """

    anchor: float
    below: float
    placement: Placement

    def apply(self, ordered: Floats, counts: Ints) -> Floats:
        """Return the sorted rows with a block of ``counts`` values replaced in each."""
        n, counts = ordered.shape[1], counts[:, None]
        start = np.floor(self.anchor * n - self.below * counts + 0.5).astype(np.int64)
        place = np.arange(n) - start % n
        place += n * (place < 0)
        kept = place >= counts
        return np.where(kept, ordered, self.placement(ordered, kept, np.minimum(place / counts, 1)))


def _unit(ordered: Floats) -> Floats:
    """Return a typical size of each row's values, as a column."""
    n = ordered.shape[1]
    size = np.abs(ordered[:, [n // 4, n // 2]]).max(axis=1, keepdims=True)
    return np.where(size > 0, size, 1.0)


def far_above(ordered: Floats, kept: Marks, position: Floats) -> Floats:
    return np.minimum(_unit(ordered), _LARGEST / _FAR) * _FAR * (1 + position)


def far_below(ordered: Floats, kept: Marks, position: Floats) -> Floats:
    return -far_above(ordered, kept, position)


def near_zero(ordered: Floats, kept: Marks, position: Floats) -> Floats:
    return np.maximum(_unit(ordered), _FAR / _LARGEST) / _FAR * (1 + position)


def at_quantile(probability: float) -> Placement:
    """Return the placement that puts all outliers on one order statistic of the original sample."""
    return lambda ordered, *_: ordered[:, [int(probability * (ordered.shape[1] - 1) + 0.5)]]


def at_block_start(ordered: Floats, kept: Marks, position: Floats) -> Floats:
    """Put all outliers on the kept value just below the block."""
    start = np.argmin(position, axis=1, keepdims=True)
    return np.take_along_axis(ordered, np.maximum(start - 1, 0), axis=1)


def at_largest_kept(ordered: Floats, kept: Marks, position: Floats) -> Floats:
    return np.where(kept, ordered, ordered[:, :1]).max(axis=1, keepdims=True)


def split(first: Placement, second: Placement) -> Placement:
    """Return a placement: ``first`` for the block's lower half, and ``second`` for the rest."""
    return lambda ordered, kept, position: np.where(
        position < 0.5, first(ordered, kept, position), second(ordered, kept, position)
    )


def _strides(n: int) -> Iterator[int]:
    """Yield the steps from one count tried to the next: all 1 up to n = 40, and growing beyond."""
    climbed = 0
    while True:
        stride = max(int(climbed * min(n / 1000, 0.5)), 1)
        climbed += stride
        yield stride


def fewest_replacements(
    ordered: Floats, moves: Sequence[Move], is_broken: IsBroken, safe: Ints, long_shots: int = 0
) -> tuple[Ints, Ints]:
    """Return for each row the smallest count found to break it, and the index of the winning move.

    Only counts above ``safe`` are tried. They rise in strides until one succeeds, and the last
    stride is then bisected. The last ``long_shots`` moves rarely win, so they are tried afterwards,
    and only below the best count. A row that nothing breaks gets the count n and ``NO_MOVE``.
    """
    n = ordered.shape[1]
    failed, best = safe.copy(), np.full(len(ordered), n)
    winner = np.full(len(ordered), NO_MOVE)

    def attempt(rows: Ints, counts: Ints, indices: Sequence[int]) -> None:
        for index in indices:
            if rows.size:
                broken = is_broken(rows, moves[index].apply(ordered[rows], counts))
                best[rows[broken]], winner[rows[broken]] = counts[broken], index
                rows, counts = rows[~broken], counts[~broken]
        failed[rows] = counts

    def bisect(indices: Sequence[int]) -> None:
        while (rows := np.flatnonzero(best - failed > 1)).size:
            attempt(rows, (best[rows] + failed[rows]) // 2, indices)

    strides, main_moves = _strides(n), range(len(moves) - long_shots)
    while (rows := np.flatnonzero((winner == NO_MOVE) & (failed < n))).size:
        attempt(rows, np.minimum(failed[rows] + next(strides), n), main_moves)
    bisect(main_moves)
    for index in range(len(main_moves), len(moves)):
        failed[:] = safe
        rows = np.flatnonzero(best - safe > 1)
        attempt(rows, best[rows] - 1, [index])
        bisect([index])
    return best, winner
