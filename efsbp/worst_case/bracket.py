"""Bracketing the count for a dispersion with no closed form, one direction of the quotient at a time.

A *bound* relaxes the problem for a box of positions of the new median, and gives a count below
which no attack with its median in that box exists. Best-first splitting of the boxes gives the
lower bound. An *attempt* builds an attack with a given count and tests it. All samples of a batch
advance in step, but each follows only its own results.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from efsbp.arrays import Floats, Ints
from efsbp.definitions import Estimator
from efsbp.dispersion.quantiles import median_position
from efsbp.worst_case.target import Found, Target, pushed_away


class Direction(NamedTuple):
    """The kernels for one direction. A *shift* is the number of ranks that the median moves.

    ``bound(x, middle, target, first, last, cap)`` covers the shifts from first to last and
    returns at most ``cap``. ``attempt(x, middle, target, count, hint, y)`` says whether the sample
    that it wrote to y is broken; ``hint`` is the (shift, count) at which the bound was weakest.
    Both come wrapped to run over given rows of a batch.
    """

    bound: Callable[..., Ints]
    attempt: Callable[..., np.ndarray]
    boxed: bool = True


def _prove(
    bound: Callable[[Ints, Ints, Ints], Ints], first: Ints, last: Ints, cap: Ints, splits: int
) -> tuple[Ints, Ints]:
    """The least bound over all boxes after some splits, and the middle of the box that has it."""
    everyone = np.arange(len(cap))
    firsts, lasts = (np.repeat(end[:, None], splits + 1, axis=1) for end in (first, last))
    values = np.repeat(cap[:, None], splits + 1, axis=1)
    values[:, 0] = bound(everyone, first, last)

    def weakest() -> Ints:
        return np.argmin((values << 32) + (lasts - firsts), axis=1)

    for new in range(1, splits + 1):
        box = weakest()
        rows = everyone[(values[everyone, box] < cap) & (firsts < lasts)[everyone, box]]
        if not len(rows):
            break
        box = box[rows]
        start, end, inherited = firsts[rows, box], lasts[rows, box], values[rows, box]
        cut = (start + end) // 2
        lasts[rows, box], firsts[rows, new], lasts[rows, new] = cut, cut + 1, end
        values[rows, box] = np.maximum(bound(rows, start, cut), inherited)
        values[rows, new] = np.maximum(bound(rows, cut + 1, end), inherited)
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


_LOOK_BELOW = 3


def search(
    up: Direction, down: Direction, ordered: Floats, estimator: Estimator, target: Target
) -> Found:
    n = ordered.shape[1]
    median = median_position(n, estimator.interpolated)
    found = pushed_away(ordered, median, median, target)

    def narrow(direction: Direction, proof_rank: int, attack_rank: int, first: Ints) -> None:
        cap = found.upper.copy()

        def bound(rows: Ints, start: Ints, end: Ints) -> Ints:
            return direction.bound(ordered, rows, proof_rank, target, start, end, cap[rows])

        def attempt(rows: Ints, count: Ints) -> np.ndarray:
            hint = shift[rows], lower[rows]
            return direction.attempt(
                ordered, rows, attack_rank, target, count, *hint, found.altered
            )

        lower, shift = _prove(
            bound, first, cap - 1, cap, (SPLITS + n.bit_length()) * direction.boxed
        )
        np.maximum(lower, 1, out=lower)
        np.minimum(found.lower, lower, out=found.lower)
        _descend(attempt, lower, found.upper, max(n // STEP, 1))

    # An averaged median lies between two order statistics. Proving against the one that favours
    # the attacker, and attacking the other, is valid for it.
    def upwards() -> None:
        narrow(up, median.below, median.above, np.zeros_like(found.upper))

    def downwards() -> None:
        narrow(down, median.above, median.below, 1 - found.upper)

    # The likely winner goes first, because its count cuts the other's work short.
    restricted = target.positive and target.low > 1e-6
    for go in (downwards, upwards) if restricted else (upwards, downwards):
        go()
    return found


SPLITS = 2
STEP = 250
