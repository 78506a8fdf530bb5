"""A search for damaging replacements that only calls the estimator, and so works for any.

A *move* has three coordinates: (start, sunk, spot). It takes out j neighbouring order statistics
from the index ``start`` on, wrapping around from the largest to the smallest. It sends ``sunk`` of
them far below, and puts the others at the one value that ``spot`` stands for. A grid of moves is
tried first. The best move for each of the four ends is then improved by a pattern search, which
changes one coordinate at a time, in ever smaller steps.

See docs/proofs/damage.md, "The attacks".
"""

import numpy as np

from efsbp._core.estimator import DamageProblem
from efsbp._damage.ranks import Ranks, between
from efsbp._damage.record import Record
from efsbp._numerics.arrays import Floats

_BEYOND = 0.25
"""How far spots go below 0 and above 1; see ``_value_at``."""
_STEPS = np.vstack([np.eye(3), -np.eye(3)])


def _value_at(ranks: Ranks, spot: Floats) -> Floats:
    """Return the value that each spot stands for.

    Spots from 0 to 1 run through the sample by rank. Those up to ``_BEYOND`` further out run on
    from its extremes towards the ends of the support.
    """
    rank, share = np.divmod(np.clip(spot, 0, 1) * (ranks.n - 1), 1)
    index = rank.astype(np.int64)
    inside = between(ranks.each(index), ranks.each(np.minimum(index + 1, ranks.n - 1)), share)
    first, last = ranks.x[:, :1], ranks.x[:, -1:]
    # Steps outwards start at the size of the sample's own spread, and grow to any size.
    factor = np.expm1(470 * (np.maximum(-spot, spot - 1).clip(0) / _BEYOND) ** 4)
    spread = np.maximum(last - first, np.abs(last) * 1e-9)
    under = np.where(ranks.bottom > 0, first / (1 + factor), first - spread * factor)
    outside = np.where(spot < 0, under, last + spread * factor)
    return np.clip(np.where((spot < 0) | (spot > 1), outside, inside), ranks.bottom, ranks.top)


def _altered(ranks: Ranks, rank_of: np.ndarray, j: int, moves: Floats) -> Floats:
    """Return the altered samples for ``moves`` of shape (rows, tries, 3), in the original order.

    ``rank_of`` has the rank of each value in its unsorted sample.
    """
    start, sunk = (np.rint(moves[..., [axis]]).astype(np.int32) for axis in (0, 1))
    place = (rank_of[:, None] - start) % np.int32(ranks.n)
    spot, bottom = _value_at(ranks, moves[..., 2])[..., None], ranks.bottom[..., None]
    value = np.where(place < sunk, bottom, spot)
    # Give the far outliers distinct values, so that they do not form a cluster of their own.
    far = (np.abs(value) == ranks.top[..., None]) & (ranks.top < 1e306)[..., None]
    value = np.where(far, value * (1 + place / ranks.n), value)
    return np.where(place < j, value, np.take_along_axis(ranks.x, rank_of, axis=1)[:, None])


def _grid(n: int, j: int, thorough: bool) -> Floats:
    """Return the moves to start from, one (start, sunk, spot) a row."""
    shares = np.linspace(0, 1, 9 if thorough else 5)[1:-1]
    starts = {0, -(j // 2), -j, *np.rint(shares * n - j / 2)}
    spots = [*shares, 1.0, 1 + _BEYOND, *([-0.1, 0.0, 0.95, 1.07] if thorough else [])]
    targets = [(0, spot) for spot in spots] + [(j, 0.5)]
    if j > 1:
        targets.append((j // 2, 1 + _BEYOND))
    return np.array([(start, *target) for start in sorted(starts) for target in targets])


def attack(record: Record, samples: Floats, problem: DamageProblem) -> None:
    """Enter in the record the most damaging replacements that the search finds."""
    order = np.argsort(samples, kind="stable")
    ranks = Ranks(np.take_along_axis(samples, order, axis=1), problem.model)
    rank_of, n = np.argsort(order).astype(np.int32), ranks.n
    j, rows = min(problem.replaced, n), np.arange(len(samples))[:, None]

    def scores_of(moves: Floats) -> Floats:
        step = max(2_000_000 // samples.size, 1)
        chunks = (moves[:, at : at + step] for at in range(0, moves.shape[1], step))
        return np.hstack([record.enter(_altered(ranks, rank_of, j, part)) for part in chunks])

    grid = _grid(n, j, problem.thorough)
    scores = scores_of(np.broadcast_to(grid, (len(samples), *grid.shape)))
    best, best_score = grid[scores.argmax(axis=1)], scores.max(axis=1)
    for size in 0.6 ** np.arange(8) if problem.thorough else (1.0, 0.4):
        steps = _STEPS * [max(size * n / 12, 1), max(size * j / 3, 1), size / 10]
        trials = np.clip(best[:, :, None] + steps, [-n, 0, -_BEYOND], [2 * n, j, 1 + _BEYOND])
        scores = scores_of(trials.reshape(len(samples), -1, 3))
        chosen = trials.reshape(len(samples), -1, 3)[rows, scores.argmax(axis=1)]
        better = scores.max(axis=1) > best_score
        best[better], best_score = chosen[better], np.maximum(best_score, scores.max(axis=1))
