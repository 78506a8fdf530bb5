"""Lower and upper bounds on the worst-case count of MedSn.

Call a point *tight* if ⌊n/2⌋ + 1 points, itself included, lie within a distance t of it. Then
Sn ≤ t exactly when ⌈n/2⌉ points are tight (Lemma W8). So an attack that raises the quotient must
leave fewer tight points than that, and one that lowers it must create that many.

Each direction has a *bound*, which proves that small counts fail, and an *attempt*, which builds an
attack with a given count. ``efsbp._breakdown.bracket`` calls them and explains their arguments.
Throughout, x is a sorted sample, y receives the altered one, and ``middle`` is the median's index.

See docs/proofs/worst-case.md, "MedSn".
"""

from functools import partial

import numpy as np

from efsbp._breakdown import certify
from efsbp._breakdown.bracket import Direction, Goals, search
from efsbp._breakdown.graph import (
    box_ranks,
    centre,
    copy_to,
    distinct_trials,
    neighbourhoods,
    with_cluster,
)
from efsbp._breakdown.target import Found, Target, collapse, near_zero
from efsbp._core.estimator import Criterion, Estimator
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel


@kernel
def _at_most(y: Floats, t: float) -> bool:
    """Return whether Sn ≤ t for the sorted sample y."""
    start, stop = neighbourhoods(y, t)
    tight = 0
    for i in range(len(y)):
        tight += stop[i] - start[i] > len(y) // 2
    return tight >= (len(y) + 1) // 2


@kernel
def _lost(x: Floats, middle: int, target: Target, count: int) -> int:
    """Return how many originals are so small that rounding may treat them as 0.

    They are compared with the highest median that ``count`` replacements can give.
    """
    return np.searchsorted(x, target.blur * x[min(middle + count, len(x) - 1)])


@kernel
def _stay_tight(x: Floats, middle: int, target: Target, count: int) -> np.ndarray:
    """Return a mask of the originals that no ``count`` replacements can keep from being tight.

    An original in the mask is tight unless it is itself replaced (Lemma W9).
    """
    n, t = len(x), target.high * x[middle - count]
    start, stop = neighbourhoods(x, t)
    # On positive data, a point strictly below the median is within t of the whole lower half.
    enclosed = t if target.positive and middle >= n // 2 else -np.inf
    lost = _lost(x, middle, target, count)
    tight = np.empty(n, np.bool_)
    for i in range(n):
        tight[i] = (stop[i] - start[i] - count > n // 2) | (i >= lost and x[i] < enclosed)
    return tight


@kernel
def _may_sink(x: Floats, middle: int, target: Target, count: int) -> bool:
    """Return False if no ``count`` replacements can raise the quotient to its upper end.

    True means only that Lemmas W9 and W10 do not rule it out.
    """
    if count > middle or x[middle - count] <= 0:
        return True
    tight = _stay_tight(x, middle, target, count)
    fewest = -count
    for i in range(len(x)):
        fewest += tight[i]
    if target.positive and middle >= len(x) // 2 and tight[middle - count]:
        # Any higher median is tight too, and with it every original of the lower half (Lemma W10).
        fewest = max(fewest, middle + 1 - count - _lost(x, middle, target, count))
    return fewest < (len(x) + 1) // 2


@kernel
def _bound_up(
    ordered: Floats, rows: Ints, middle: int, target: Target, first: Ints, last: Ints, cap: Ints
) -> Ints:
    """Return each row's lower bound on the count of an attack upwards, by bisection.

    The bound does not depend on the median's shift, so ``first`` and ``last`` are not used.
    """
    result = cap.copy()
    for index, row in enumerate(rows):
        x, ruled_out = ordered[row], 0
        while ruled_out + 1 < result[index]:
            count = min((ruled_out + result[index]) // 2, 2 * ruled_out + 1 + len(x) // 32)
            if _may_sink(x, middle, target, count):
                result[index] = count
            else:
                ruled_out = count
    return result


@kernel
def _sink(x: Floats, middle: int, target: Target, count: int, y: Floats) -> bool:
    """Try an attack upwards with ``count`` replacements, and return whether it succeeds.

    It takes points from just above the new median, and sends them far below, or next to 0 on
    positive data. The first try prefers tight points, and the second takes the nearest ones.
    """
    if count > middle or x[middle - count] <= 0:
        return False
    median = x[middle - count]
    far_below = x[0] - abs(x[0]) - 2 * target.high * median
    sink = min(x[0], near_zero(median)) if target.positive else far_below
    tight = _stay_tight(x, middle, target, count)
    for prefer_tight in (True, False):
        keep, to_move = np.ones(len(x), np.bool_), count
        for only_tight in (prefer_tight, False):
            for i in range(middle - count + 1, len(x)):
                if to_move and keep[i] and (tight[i] or not only_tight):
                    keep[i] = False
                    to_move -= 1
        with_cluster(x, keep, sink, y)
        if not _at_most(y, target.high * centre(y, middle, target)):
            return True
    return False


@kernel
def _attempt_up(
    ordered: Floats, middle: int, target: Target, goals: Goals, altered: Floats
) -> np.ndarray:
    """Try ``_sink`` on each goal, store the witnesses, and return a mask of the successes."""
    rows, count = goals.rows, goals.counts
    worked, y = np.zeros(len(rows), np.bool_), np.empty(ordered.shape[1])
    for index, row in enumerate(rows):
        worked[index] = _sink(ordered[row], middle, target, count[index], y)
        if worked[index]:
            copy_to(y, altered[row])
    return worked


@kernel
def _left_out(x: Floats, low: float, least: float, most: float) -> tuple[Ints, Ints]:
    """Return, for each point that could be tight, how many originals are out of its reach.

    The two arrays count those on its left and those on its right. The median lies in [least, most],
    and t is ``low`` times the median. Only points within t of it can be tight (Lemma W11).
    """
    start, stop = neighbourhoods(x, low * most)
    first = np.searchsorted(x, min((1 - low) * least, (1 - low) * most))
    last = np.searchsorted(x, np.nextafter((1 + low) * most, np.inf))
    return start[first:last], len(x) - stop[first:last]


@kernel
def _best_split(
    n: int, left: Ints, right: Ints, count: int, least: int, most: int
) -> tuple[int, int]:
    """Return the most tight points that an attack downwards can make, and the u that gives them.

    The attack moves the u lowest and the count − u highest values to the median, with u from
    ``least`` to ``most``. ``left`` and ``right`` come from ``_left_out``. A point is tight if at
    most ``spare`` kept points are out of its reach, which holds for an interval of u (Lemma W11).
    ``change`` marks where each point's interval starts and stops.
    """
    spare = (n - 1) // 2
    change = np.zeros(count + 2, np.int64)
    for i in range(len(left)):
        first, last = max(left[i] - spare, 0), min(count + spare - right[i], count)
        if first <= last and left[i] + right[i] - count <= spare:
            change[first] += 1
            change[last + 1] -= 1
    tight, best, best_split = count, 0, 0
    for split in range(min(most, count) + 1):
        tight += change[split]
        if split >= least and tight > best:
            best, best_split = tight, split
    return best, best_split


@kernel
def _bound_down(
    ordered: Floats, rows: Ints, middle: int, target: Target, first: Ints, last: Ints, cap: Ints
) -> Ints:
    """Return each row's lower bound on the count of an attack downwards (Lemma W11).

    It covers the attacks that shift the median by ``first`` to ``last`` ranks.
    """
    n, result = ordered.shape[1], cap.copy()
    for index, row in enumerate(rows):
        x = ordered[row]
        bottom, top = box_ranks(x, middle, first[index], last[index])
        if x[top] <= 0:
            continue
        least = max(x[bottom - 1], 0.0) if bottom > 0 else 0.0
        left, right = _left_out(x, target.low, least, x[top])
        ruled_out, count = 0, cap[index] - 1
        while ruled_out + 1 < result[index]:
            tight, _ = _best_split(n, left, right, count, bottom - middle, count + top - middle)
            if tight >= (n + 1) // 2:
                result[index] = count
            else:
                ruled_out = count
            count = (ruled_out + result[index]) // 2
    return result


@kernel
def _gather(x: Floats, middle: int, target: Target, count: int, shift: int, y: Floats) -> bool:
    """Try an attack downwards with ``count`` replacements, and return whether it succeeds.

    It moves the lowest and the highest values to a new median. That is x[middle + shift], or else a
    slightly lower value, from which the next original on the left is just within reach.
    """
    n, rank, low = len(x), middle + shift, target.low
    if not 0 <= rank < n or x[rank] <= 0:
        return False
    next_left = np.searchsorted(x, (1 - low) * x[rank]) - 1
    between = x[next_left] / (1 - low) * (1 - 1e-13) if next_left >= 0 and low < 1 else 0.0
    for median in (x[rank], between):
        if median == x[rank] or (median > 0 and median > x[rank - 1]):
            left, right = _left_out(x, low, median, median)
            tight, split = _best_split(n, left, right, count, shift, count + min(shift, 0))
            if tight >= (n + 1) // 2:
                keep = np.zeros(n, np.bool_)
                keep[split : n - count + split] = True
                with_cluster(x, keep, median, y)
                reached = centre(y, middle, target)
                if reached > 0 and _at_most(y, low * reached):
                    return True
    return False


@kernel
def _attempt_down(
    ordered: Floats, middle: int, target: Target, goals: Goals, altered: Floats
) -> np.ndarray:
    """Try ``_gather`` with several shifts on each goal, and return a mask of the successes.

    Their witnesses are written to ``altered``.
    """
    rows, count, shift, least = goals
    worked, y = np.zeros(len(rows), np.bool_), np.empty(ordered.shape[1])
    for index, row in enumerate(rows):
        hint, j = shift[index], count[index]
        shifts = hint, hint * j // least[index], hint - 1, hint + 1, j, 0
        for trial in distinct_trials(shifts, -j, j, len(y)):
            if _gather(ordered[row], middle, target, j, trial, y):
                worked[index] = True
                copy_to(y, altered[row])
                break
    return worked


def _search(ordered: Floats, estimator: Estimator, target: Target, criterion: Criterion) -> Found:
    """Return bounds on each row's count, and the witness of the upper bound."""
    up = Direction(_bound_up, _attempt_up, budget=1)
    down = Direction(_bound_down, _attempt_down, budget=16)
    found = search(up, down, ordered, estimator, target)
    # Sn is 0 once ⌊n/2⌋ + 1 values are tied.
    collapse(ordered, lambda sizes: len(sizes) // 2 + 1 - int(sizes[-1]), found)
    return found


counts = partial(certify.counts, _search)
attack = partial(certify.attack, _search)
