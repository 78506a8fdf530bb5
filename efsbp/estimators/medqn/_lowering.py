"""Attacks that lower Qn / median, and a lower bound on their count.

Two points are *close* if they are within a distance t, and a point's *degree* is the number of
others close to it. An attack downwards needs K close pairs, where K is Qn's rank. It moves the
points of lowest degree to where the sample is densest.

``efsbp._breakdown.bracket`` calls ``bound`` and ``attempt``, and explains their arguments.

See docs/proofs/medqn.md, "Downwards" and "The attacks".
"""

import numpy as np

from efsbp._breakdown.bracket import Goals
from efsbp._breakdown.graph import (
    SMALL,
    box_ranks,
    centre,
    copy_to,
    distinct_trials,
    neighbourhoods,
    with_cluster,
)
from efsbp._breakdown.target import Target
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel
from efsbp._numerics.neighbours import pairs_within
from efsbp.estimators.medqn.sample import qn_at_most, qn_rank


@kernel
def _degrees(x: Floats, t: float) -> Ints:
    start, degree = neighbourhoods(x, t)
    for i in range(len(x)):
        degree[i] -= start[i] + 1
    return degree


@kernel
def _smallest(degree: Ints, count: int) -> Ints:
    """Return the ``count`` smallest degrees in ascending order, or all if there are fewer."""
    most = 0
    for value in degree:
        most = max(most, value)
    tally = np.zeros(most + 1, np.int64)
    for value in degree:
        tally[value] += 1
    result, value = np.empty(min(count, len(degree)), np.int64), 0
    for i in range(len(result)):
        while tally[value] == 0:
            value += 1
        tally[value] -= 1
        result[i] = value
    return result


@kernel
def _fullest(reach: Ints, first: int, end: int) -> tuple[int, int]:
    """Return the size and the start of the fullest window that starts at one of x[first:end].

    The window that starts at x[i] holds x[i : reach[i]].
    """
    best, where = 0, first
    for i in range(first, end):
        if reach[i] - i > best:
            best, where = reach[i] - i, i
    return best, where


@kernel
def _doubled_losses(degree: Ints, count: int) -> Ints:
    """Return, for each u, twice the fewest close pairs lost by removing the first u points.

    A pair of two removed points is lost only once, so each of them counts half of it (Lemma Q8).
    """
    losses = np.zeros(min(count, len(degree)) + 1, np.int64)
    for u in range(1, len(losses)):
        losses[u] = losses[u - 1] + 2 * degree[u - 1] - min(degree[u - 1], count - 1)
    return losses


@kernel
def _least_count(x: Floats, middle: int, t: float, passed: int, cap: int) -> int:
    """Return a lower bound on the replacements that make Qn ≤ t, at most ``cap`` (Lemma Q8).

    It covers the attacks whose median lies above all of x[:passed].
    """
    n, degree, reach = len(x), _degrees(x, t), np.empty(len(x), np.int64)
    pairs_within(x, 2 * t, reach)
    # The most originals that one outlier can be close to: anywhere, and above x[passed − 1].
    anywhere, _ = _fullest(reach, 0, n)
    higher, _ = _fullest(reach, np.searchsorted(x, x[passed - 1] - t) if passed else 0, n)
    lows, highs = _smallest(degree[:passed], cap), _smallest(degree[passed:], cap)
    missing = 2 * qn_rank(n) - sum(degree)  # all pairs are counted twice, to stay whole
    ruled_out, count = 0, cap - 1
    while ruled_out + 1 < cap:
        low_loss, high_loss = _doubled_losses(lows, count), _doubled_losses(highs, count)
        possible = False  # u of the removed points come from x[:passed] (Lemma Q8)
        for u in range(max(passed - middle, count + 1 - len(high_loss), 0), len(low_loss)):
            free = min(count, middle - passed + u)  # new points that may go below the median
            gain = 2 * (free * anywhere + (count - free) * higher) + count * (count - 1)
            possible |= gain - low_loss[u] - high_loss[count - u] >= missing
        ruled_out, cap = (ruled_out, count) if possible else (count, cap)
        count = (ruled_out + cap) // 2
    return cap


@kernel
def bound(
    ordered: Floats, rows: Ints, middle: int, target: Target, first: Ints, last: Ints, cap: Ints
) -> Ints:
    """Return each row's lower bound on the count, over the shifts ``first`` to ``last``."""
    result = cap.copy()
    for index, row in enumerate(rows):
        x = ordered[row]
        passed, top = box_ranks(x, middle, first[index], last[index])
        if x[top] > 0:
            least = _least_count(x, middle, target.low * x[top], passed, cap[index])
            result[index] = min(max(least, middle - top), cap[index])
    return result


@kernel
def _drop_loneliest(degree: Ints, keep: np.ndarray, count: int) -> None:
    """Set ``keep`` to False for the ``count`` points of lowest degree.

    Points of equal degree are dropped from left to right, so that tied values go together.
    """
    if count:
        lowest = _smallest(degree, count)
        limit = lowest[-1]
        at_limit = count - np.searchsorted(lowest, limit)
        for i in range(len(degree)):
            keep[i] = degree[i] > limit or (degree[i] == limit and at_limit <= 0)
            at_limit -= degree[i] == limit


@kernel
def _spot(x: Floats, t: float, median: float, above: bool) -> float:
    """Return the centre of the fullest window of width 2t above the median, or else below it."""
    reach, edge = np.empty(len(x), np.int64), int(np.searchsorted(x, median - t))
    pairs_within(x, 2 * t, reach)
    _, first = _fullest(reach, edge, len(x)) if above else _fullest(reach, 0, edge + 1)
    z = x[first] / 2 + x[reach[first] - 1] / 2
    return max(z, median) if above else min(z, median)


@kernel
def _two_clusters(
    x: Floats, keep: np.ndarray, t: float, median: float, under: int, y: Floats
) -> None:
    """Write to y, sorted, the kept points and two clusters of outliers.

    ``under`` outliers go below the median and the rest above it, each where kept points are
    densest.
    """
    kept, size = np.empty(len(x)), 0
    for i in range(len(x)):
        kept[size] = x[i]
        size += keep[i]
    low = _spot(kept[:size], t, median, False) if under else 0.0
    high = _spot(kept[:size], t, median, True) if size + under < len(x) else np.inf
    y[:] = high
    for i in range(size):
        y[i if kept[i] < low else i + under if kept[i] < high else i + len(x) - size] = kept[i]
    first = np.searchsorted(kept[:size], low)
    y[first : first + under] = low


@kernel
def _gather(x: Floats, middle: int, target: Target, count: int, shift: int, y: Floats) -> bool:
    """Try an attack that makes x[middle + shift] the median, and return whether it succeeds.

    ``below`` of the replaced points come from below that median, and its least and greatest values
    are tried. For data on the whole line all outliers go to one side of the median, since a second
    cluster would gain little. The altered sample is written to y.
    """
    n, median = len(x), middle + shift
    if not 0 <= median < n or x[median] <= 0:
        return False
    t = target.low * x[median]
    degree, fewest, most = _degrees(x, t), shift, shift + count
    if target.positive:
        fewest, most = max(fewest, 0), min(most, count)
    for below in range(fewest, most + 1, max(most - fewest, 1)):
        if not (0 <= below <= min(count, median) and count - below < n - median):
            continue
        keep = np.ones(n, np.bool_)
        _drop_loneliest(degree[:median], keep[:median], below)
        _drop_loneliest(degree[median + 1 :], keep[median + 1 :], count - below)
        if target.positive:
            _two_clusters(x, keep, t, x[median], below - shift, y)
        else:
            with_cluster(x, keep, _spot(x, t, x[median], below == shift), y)
        reached = centre(y, middle, target)
        if reached > 0 and qn_at_most(y, target.low * reached):
            return True
    return False


@kernel
def attempt(
    ordered: Floats, middle: int, target: Target, goals: Goals, altered: Floats
) -> np.ndarray:
    """Try ``_gather`` with several shifts on each goal, and return a mask of the successes.

    Their witnesses are written to ``altered``.
    """
    rows, count, shift, least = goals
    worked, y = np.zeros(len(rows), np.bool_), np.empty(ordered.shape[1])
    for index, row in enumerate(rows):
        hint, j = shift[index], count[index]
        trials = distinct_trials((j, hint * j // least[index], 0, hint, -j), -j, j, len(y))
        if target.positive and len(y) <= SMALL:
            trials = np.arange(j, -j - 1, -1)
        for trial in trials:
            if _gather(ordered[row], middle, target, j, trial, y):
                worked[index] = True
                copy_to(y, altered[row])
                break
    return worked
