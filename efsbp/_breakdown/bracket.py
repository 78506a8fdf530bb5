"""Lower and upper bounds on the count of MedSn and MedQn, which have no formula for it.

An attack either raises the quotient to the top of its range or lowers it to the bottom. For each of
these two *directions*, the estimator supplies two functions:

- A *bound* proves that an attack needs at least some count (Lemma W7). It covers the attacks whose
  *shift*, the number of ranks by which they move the median, lies in a given range, called a *box*.
  The least bound over all boxes is the lower bound.
- An *attempt* builds an attack with a given count and tests it. The least count that succeeds is
  the upper bound.

The samples of a batch are processed together, but no sample's result depends on another's.

See docs/proofs/worst-case.md, "How a bracket is made".
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from efsbp._breakdown.target import Found, Target, pushed_away
from efsbp._core.estimator import Estimator
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.quantiles import median_position

_LOOK_BELOW = 3  # after bisection, counts down to this far below the best are tried too


class Goals(NamedTuple):
    """What an attempt should try: to break each of ``rows`` with the matching entry of ``counts``.

    As a hint, ``least`` is each row's lower bound and ``shift`` the shift at which it was found.
    """

    rows: Ints
    counts: Ints
    shift: Ints
    least: Ints


class Direction(NamedTuple):
    """An estimator's functions for one direction of attack.

    In their arguments, ``middle`` is the index of the median in a sorted sample.

    Attributes
    ----------
    bound
        ``bound(ordered, rows, middle, target, first, last, cap)`` returns, for each of ``rows``, a
        lower bound for the shifts from ``first`` to ``last``. It returns at most ``cap``.
    attempt
        ``attempt(ordered, middle, target, goals, altered)`` returns a mask of the goals that it
        reached, and writes their witnesses to ``altered``.
    budget
        The most boxes to bound for one sample.
    settle
        If given, an exact search that takes the place of ``_prove`` on positive data.
    """

    bound: Callable[..., Ints]
    attempt: Callable[..., np.ndarray]
    budget: int
    settle: Callable[[Floats, Target, Found], tuple[Ints, Ints]] | None = None


def _prove(
    bound: Callable[[Ints, Ints, Ints], Ints], first: Ints, cap: Ints, budget: int
) -> tuple[Ints, Ints]:
    """Return each row's least bound over the shifts from ``first`` to cap − 1, and its shift.

    This is branch and bound. Each round takes the box with the least bound. If that bound is
    ``fresh``, which means computed for this very box, the box is halved, and both halves inherit
    the bound. If it is inherited, it is computed anew. An attack also needs at least as many
    replacements as the size of its shift.
    """
    all_rows = np.arange(len(cap))
    firsts, lasts, bounds = (np.repeat(v[:, None], budget, axis=1) for v in (first, cap - 1, cap))
    bounds[:, 0] = 0
    fresh = np.zeros(bounds.shape, bool)

    def weakest() -> Ints:
        """Return each row's box with the least bound.

        Among equal bounds an inherited one goes first, and then the narrowest box. The bit shifts
        pack these three sort keys into one integer.
        """
        return np.argmin((bounds << 33) + (fresh.astype(np.int64) << 32) + (lasts - firsts), axis=1)

    for new in range(budget):
        box = weakest()
        start, end, least = firsts[all_rows, box], lasts[all_rows, box], bounds[all_rows, box]
        rows = all_rows[fresh[all_rows, box] & (start < end) & (least < cap)]
        cut = (start + end)[rows] // 2
        for slot, low, high in ((box[rows], start[rows], cut), (new, cut + 1, end[rows])):
            firsts[rows, slot], lasts[rows, slot], fresh[rows, slot] = low, high, False
            bounds[rows, slot] = np.maximum(least[rows], np.maximum(low, -high))
        box = weakest()
        rows = all_rows[~fresh[all_rows, box] & (bounds[all_rows, box] < cap)]
        if not len(rows) and not (start < end)[least < cap].any():
            break
        at = rows, box[rows]
        bounds[at], fresh[at] = np.maximum(bound(rows, firsts[at], lasts[at]), bounds[at]), True
    box = weakest()
    return bounds[all_rows, box], (firsts + lasts + 1)[all_rows, box] // 2


def _descend(
    attempt: Callable[[Ints, Ints], np.ndarray], lower: Ints, upper: Ints, step: int
) -> None:
    """Reduce ``upper``, in place, to the smallest count at which an attempt is seen to succeed.

    Try counts upwards from ``lower`` in growing strides, the first of which is ``step``, and then
    bisect. A failed attempt proves nothing about smaller counts, so the counts just below the last
    failure are tried too, for as long as that improves ``upper``.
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
    """Return the bounds on the count of each sorted row, with a witness for the upper one."""
    n = ordered.shape[1]
    median = median_position(n, estimator.interpolated)
    found = pushed_away(ordered, median, median, target)
    target = target._replace(averaged=median.weight > 0)

    def narrow(direction: Direction) -> None:
        """Update the bounds in ``found`` for the attacks in one direction."""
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
                pending = rows[~worked]
                goals = Goals(pending, count[~worked], shift[pending], lower[pending])
                worked[~worked] = direction.attempt(ordered, rank, target, goals, found.altered)
            return worked

        if direction.settle and target.positive:
            lower, shift = direction.settle(ordered, target, found)
        else:
            lower, shift = _prove(bound, first, cap, direction.budget)
        np.maximum(lower, 1, out=lower)
        np.minimum(found.lower, lower, out=found.lower)
        _descend(attempt, lower, found.upper, max(n // 128, 1))

    # The first direction's count caps the work on the second. So upwards goes first if it is cheap
    # (a single box), and otherwise the direction that is likely to win.
    for direction in (down, up) if target.likely_downwards and up.budget > 1 else (up, down):
        narrow(direction)
    return found
