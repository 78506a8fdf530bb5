"""Attacks that raise Qn / median, and a lower bound on their count.

Two points are *close*, or *neighbours*, if they are within a distance t. An attack upwards keeps as
many originals as it can while leaving fewer than K close pairs, where K is Qn's rank.

``attempt`` builds such attacks at any model. ``bound`` is used for data on the whole line; on
positive data ``_exact`` takes its place. ``efsbp._breakdown.bracket`` calls both and explains their
arguments. In this module, a *shift* is the number of ranks by which the median falls.

See docs/proofs/medqn.md, "Upwards on real data" and "The attacks".
"""

import numpy as np

from efsbp._breakdown.bracket import Goals
from efsbp._breakdown.graph import centre, copy_to, distinct_trials, neighbourhoods
from efsbp._breakdown.target import Target, near_zero
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel
from efsbp.estimators.medqn.sample import qn_at_most, qn_rank

_PARTS = 4
"""Costs are counted in quarters of a pair, so that they are integers and allow a counting sort."""
_MOST_GROUPS = 256
"""The most groups of points that ``_thin`` works with."""
_UNIT, _KEPT = np.int32(1 << 10), np.int32(1 << 28)
"""``_thin`` packs each point into one key: kept·_KEPT + neighbours·_UNIT + index.

The largest key is then the kept point with the most neighbours, and the smallest key the removed
point with the fewest.
"""


@kernel
def _most_kept(weight: Ints, cell: Ints, cells: int, largest: int, budget: int) -> tuple[int, int]:
    """Return how many points fit in ``budget``, cheapest first, and the cost at which it runs out.

    Keeping a point costs its ``weight``, plus one pair for each cheaper point of its ``cell``.
    ``cells`` is the number of cells, and ``largest`` the most points in one.
    """
    heaviest = 0
    for value in weight:
        heaviest = max(heaviest, value)
    # A counting sort: head[w] is a point of weight w, and chain[i] the next one after point i.
    head, chain = np.full(heaviest + 1, -1, np.int32), np.empty(len(weight), np.int32)
    for i in range(len(weight)):
        chain[i], head[weight[i]] = head[weight[i]], i
    taken = np.zeros(cells, np.int64)
    costs = np.zeros(heaviest + _PARTS * (largest + 1), np.int32)
    for value in range(heaviest + 1):
        i = head[value]
        while i >= 0:
            costs[value + _PARTS * taken[cell[i]]] += 1
            taken[cell[i]] += 1
            i = chain[i]
    kept = 0
    for cost in range(len(costs)):
        if cost * costs[cost] > budget:
            return kept + budget // cost, cost
        kept, budget = kept + costs[cost], budget - cost * costs[cost]
    return kept, len(costs)


@kernel
def _fewest_removed(x: Floats, t: float) -> int:
    """Return a lower bound on the originals that must go for Qn to exceed t (Lemma Q7).

    It holds wherever the outliers are put.
    """
    n = len(x)
    start, stop = neighbourhoods(x, t)
    # Cut the line into cells of width t, within which all points are close. crossing[c] close pairs
    # join the cells c and c + 1. back[i] and forth[i] count the neighbours of point i in the cell
    # before and the cell after its own.
    cell, crossing = np.empty(n, np.int64), np.zeros(n + 2, np.int64)
    back, forth = np.empty(n, np.int64), np.empty(n, np.int64)
    first, end, cells, largest = 0, stop[0], 0, 0
    while first < n:
        for i in range(first, end):
            cell[i], back[i], forth[i] = cells, first - start[i], stop[i] - end
            crossing[cells] += stop[i] - end
        largest = max(largest, end - first)
        first, end, cells = end, stop[min(end, n - 1)], cells + 1
    # ``share`` is the lemma's θ at each boundary between cells, in quarters. The first round takes
    # θ = 1, which suits cells that keep most points. The second lowers it where most go.
    share, weight = np.full(cells + 1, _PARTS, np.int64), np.empty(n, np.int64)
    kept = n
    for _ in range(2):
        for i in range(n):
            weight[i] = share[cell[i]] * back[i] + share[cell[i] + 1] * forth[i]
        allowed = _PARTS * (qn_rank(n) - 1)
        for c in range(cells):
            allowed += share[c + 1] * crossing[c]
        most, price = _most_kept(weight, cell, cells + 1, largest, allowed)
        kept, changed = min(kept, most), False
        for c in range(cells):
            best = price / np.sqrt(2.0 * crossing[c] + 1e-9) - _PARTS / 2
            share[c + 1] = int(min(max(best + 0.5, 0.0), _PARTS))
            changed |= share[c + 1] < _PARTS
        if not changed:
            break
    return n - kept


@kernel
def bound(
    ordered: Floats, rows: Ints, middle: int, target: Target, first: Ints, last: Ints, cap: Ints
) -> Ints:
    """Return each row's lower bound on the count, over the shifts ``first`` to ``last``."""
    result = np.minimum(first, cap)
    for index, row in enumerate(rows):
        x = ordered[row]
        lowest = x[middle - min(last[index], middle)]
        if lowest > 0:
            removed = _fewest_removed(x, target.high * lowest)
            result[index] = min(max(removed, first[index]), cap[index])
    return result


@kernel
def _toggle(key: np.ndarray, start: Ints, stop: Ints, g: int, sign: int) -> None:
    """Update the keys to remove point g if ``sign`` is −1, or to put it back if ``sign`` is 1."""
    reached = key[start[g] : stop[g]]
    for i in range(len(reached)):
        reached[i] += np.int32(sign * _UNIT)
    key[g] += sign * (_KEPT - _UNIT)


@kernel
def _thin(x: Floats, t: float, median: int, below: int, above: int, cluster: int) -> np.ndarray:
    """Return a mask of the points to keep, chosen so that few close pairs are left.

    ``below`` points are removed below the index ``median``, and ``above`` points above it.
    ``cluster`` is about how many points will lie at the median.

    The search starts by removing the blocks next to the median. It then swaps the kept point with
    the most neighbours for the removed one with the fewest, for as long as that helps. This opens
    gaps of width t, which leave fewer pairs than thinning evenly does. Large samples are handled in
    groups of consecutive points.
    """
    n = len(x)
    group = (n + _MOST_GROUPS - 1) // _MOST_GROUPS
    offset = (median + 1) % group
    size, split = (n - offset) // group, (median + 1) // group
    points = np.empty(size)
    for g in range(size):
        points[g] = x[offset + g * group + group // 2]
    start, stop = neighbourhoods(points, t)
    key = np.empty(size, np.int32)
    for g in range(size):
        near_cluster = g >= split and points[g] - x[median] <= t
        key[g] = _KEPT + _UNIT * (stop[g] - start[g] - 1 + near_cluster * cluster // group) + g
    sides = (0, max(split - 1, 0), below // group), (split, size, above // group)
    for side, (first, end, count) in enumerate(sides):
        for i in range(min(count, end - first)):
            _toggle(key, start, stop, first + i if side else end - 1 - i, -1)
    for first, end, count in sides:
        pool = key[first:end]
        while 0 < count < len(pool):
            most = np.int32(0)
            for i in range(len(pool)):
                most = max(most, pool[i])
            _toggle(key, start, stop, int(most % _UNIT), -1)
            fewest = _KEPT
            for i in range(len(pool)):
                fewest = min(fewest, pool[i])
            _toggle(key, start, stop, int(fewest % _UNIT), 1)
            if fewest // _UNIT >= (most - _KEPT) // _UNIT:
                break
    keep = np.ones(n, np.bool_)
    for g in range(size):
        if key[g] < _KEPT:
            keep[offset + g * group : offset + (g + 1) * group] = False
            below, above = (below - group, above) if g < split else (below, above - group)
    for left, i, step in ((below, median - 1, -1), (above, median + 1, 1)):
        while left > 0:  # the remainder that makes no whole group
            left -= keep[i]
            keep[i] = False
            i += step
    return keep


@kernel
def _spread(x: Floats, middle: int, target: Target, count: int, shift: int, y: Floats) -> bool:
    """Try an attack that lowers the median by ``shift`` ranks, and return whether it succeeds.

    The outliers go where they make the fewest close pairs. The altered sample is written to y.
    """
    n, median = len(x), middle - shift
    above = count if target.positive else shift
    if median < count - above or median + above >= n or x[median] <= 0:
        return False
    t = target.high * x[median]
    ties = median + 1 - np.searchsorted(x, x[median])
    keep = _thin(x, t, median, count - above, above, (shift + ties) // 2 if target.positive else 0)
    size = count
    if target.positive:
        # In the lower half, the only pairs that are not close join a point next to 0 with one at
        # the median. So the outliers there are divided between the two; ``size`` go next to 0.
        close = 0
        for i in range(median + 1, n):
            close += keep[i] and x[i] - x[median] <= t
        size = min(shift, (shift + ties + close + 1) // 2)
        if middle < n // 2:  # an averaged median lies above the lower half, which is all close
            size = shift
        y[:size] = min(x[0], near_zero(x[median]))
    else:
        for i in range(count):
            y[i] = x[0] - (count - i) * (abs(x[0]) + 2 * t)
    for i in range(n):
        if keep[i]:
            y[size] = x[i]
            size += 1
        if i == median:
            y[size : middle + 1] = x[median]
            size = middle + 1
    for i in range(size, n):
        y[i] = x[n - 1] + (i - size + 1) * (x[n - 1] + 2 * t)
    return not qn_at_most(y, target.high * centre(y, middle, target))


@kernel
def attempt(
    ordered: Floats, middle: int, target: Target, goals: Goals, altered: Floats
) -> np.ndarray:
    """Try ``_spread`` with several shifts on each goal, and return a mask of the successes.

    Their witnesses are written to ``altered``.
    """
    rows, count, shift, least = goals
    n = ordered.shape[1]
    worked, y = np.zeros(len(rows), np.bool_), np.empty(n)
    for index, row in enumerate(rows):
        j = count[index]
        other = j - (least[index] - shift[index]) if target.positive else j // 2
        for trial in distinct_trials((j, other, j - 1, j - 2, j - 3, 0), 0, j, n):
            if _spread(ordered[row], middle, target, j, trial, y):
                worked[index] = True
                copy_to(y, altered[row])
                break
    return worked
