"""Lower and upper bounds on the count, for a dispersion that has no formula for it.

An attack goes in one of two *directions*: it raises the quotient or lowers it. Its *shift* is the
number of ranks by which it moves the median, and a *box* is a range of shifts. A *bound* gives a
count below which no attack in a box exists, and the least over all boxes is the lower bound
(Lemma W7). An *attempt* builds an attack with a given count and tests it, for the upper bound.
All samples of a batch advance in step, but each follows only its own results.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from efsbp._breakdown.target import Found, Target, pushed_away
from efsbp._core.estimator import Estimator
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.quantiles import median_position

_LOOK_BELOW = 3  # how far under the best count so far attempts are still made


class Goals(NamedTuple):
    """The ``rows`` to attack and their ``counts``. Each row's bound was ``least`` at ``shift``."""

    rows: Ints
    counts: Ints
    shift: Ints
    least: Ints


class Direction(NamedTuple):
    """The kernels for one direction. In their arguments, ``middle`` is the index of the median.

    ``bound(ordered, rows, middle, target, first, last, cap)`` covers the shifts from first to last
    and returns at most ``cap``. ``attempt(ordered, middle, target, goals, altered)`` says where it
    succeeded, and writes those witnesses. ``budget`` is the number of boxes to bound for a sample.
    On positive data ``settle``, if given, is an exact search that takes the place of ``_prove``.
    """

    bound: Callable[..., Ints]
    attempt: Callable[..., np.ndarray]
    budget: int
    settle: Callable[[Floats, Target, Found], tuple[Ints, Ints]] | None = None


def _prove(
    bound: Callable[[Ints, Ints, Ints], Ints], first: Ints, cap: Ints, budget: int
) -> tuple[Ints, Ints]:
    """The least bound over the shifts from ``first`` to cap − 1, and the shift that has it.

    Each round takes the box with the least bound. It is split if that bound is its ``own``, and
    bounded anew if it was inherited. An attack needs at least as many replacements as its shift.
    """
    everyone = np.arange(len(cap))
    firsts, lasts, values = (np.repeat(v[:, None], budget, axis=1) for v in (first, cap - 1, cap))
    values[:, 0] = 0
    own = np.zeros(values.shape, bool)

    def weakest() -> Ints:
        """Among equal bounds an inherited one goes first, and then the narrowest box."""
        return np.argmin((values << 33) + (own.astype(np.int64) << 32) + (lasts - firsts), axis=1)

    for new in range(budget):
        box = weakest()
        start, end, value = firsts[everyone, box], lasts[everyone, box], values[everyone, box]
        rows = everyone[own[everyone, box] & (start < end) & (value < cap)]
        cut = (start + end)[rows] // 2
        for slot, low, high in ((box[rows], start[rows], cut), (new, cut + 1, end[rows])):
            firsts[rows, slot], lasts[rows, slot], own[rows, slot] = low, high, False
            values[rows, slot] = np.maximum(value[rows], np.maximum(low, -high))
        box = weakest()
        rows = everyone[~own[everyone, box] & (values[everyone, box] < cap)]
        if not len(rows) and not (start < end)[value < cap].any():
            break
        at = rows, box[rows]
        values[at], own[at] = np.maximum(bound(rows, firsts[at], lasts[at]), values[at]), True
    box = weakest()
    return values[everyone, box], (firsts + lasts + 1)[everyone, box] // 2


def _descend(
    attempt: Callable[[Ints, Ints], np.ndarray], lower: Ints, upper: Ints, step: int
) -> None:
    """Lower ``upper`` to the smallest count at which an attempt is seen to succeed.

    Gallop up from ``lower`` and bisect. A failure proves nothing about smaller counts, so the
    counts just below the last failure are tried too, for as long as that pays.
    """
    failed, stride = lower - 1, np.full_like(lower, step)
    tried = [failed.copy()]
    while len(rows := np.flatnonzero(failed + 1 < upper)):
        count = np.minimum(failed + stride, (failed + upper) // 2)
        worked = attempt(rows, count[rows])
        upper[rows[worked]] = count[rows[worked]]
        failed[rows[~worked]] = count[rows[~worked]]
        stride += stride // 2 + (len(tried) > 2)
        tried.append(count)
    count = upper - 2
    while (open_rows := (count >= lower) & (count >= upper - _LOOK_BELOW)).any():
        rows = np.flatnonzero(open_rows & (np.array(tried) != count).all(axis=0))
        worked = attempt(rows, count[rows])
        upper[rows[worked]] = count[rows[worked]]
        count -= 1


def search(
    up: Direction, down: Direction, ordered: Floats, estimator: Estimator, target: Target
) -> Found:
    n = ordered.shape[1]
    median = median_position(n, estimator.interpolated)
    found = pushed_away(ordered, median, median, target)
    target = target._replace(averaged=median.weight > 0)

    def narrow(direction: Direction) -> None:
        # An averaged median lies between two order statistics. Proofs use the one that favours the
        # attacker. Attacks are built around either, and tested on the average.
        cap = found.upper.copy()
        if direction is up:
            proof_rank, attack_rank, first = median.below, median.above, np.zeros_like(cap)
        else:
            proof_rank, attack_rank, first = median.above, median.below, 1 - cap

        def bound(rows: Ints, start: Ints, end: Ints) -> Ints:
            return direction.bound(ordered, rows, proof_rank, target, start, end, cap[rows])

        def attempt(rows: Ints, count: Ints) -> np.ndarray:
            worked = np.zeros(len(rows), bool)
            for rank in dict.fromkeys((attack_rank, proof_rank)):
                left = rows[~worked]
                goals = Goals(left, count[~worked], shift[left], lower[left])
                worked[~worked] = direction.attempt(ordered, rank, target, goals, found.altered)
            return worked

        if direction.settle and target.positive:
            lower, shift = direction.settle(ordered, target, found)
        else:
            lower, shift = _prove(bound, first, cap, direction.budget)
        np.maximum(lower, 1, out=lower)
        np.minimum(found.lower, lower, out=found.lower)
        _descend(attempt, lower, found.upper, max(n // 128, 1))

    # A cheap direction goes first, or else the likely winner: its count cuts the other one short.
    for direction in (down, up) if target.likely_downwards and up.budget > 1 else (up, down):
        narrow(direction)
    return found
