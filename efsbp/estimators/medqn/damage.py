"""Bounds on the damage to MedQn.

Call two points *close* if they are within a distance t. A point's *degree* is the number of points
close to it. Qn ≤ t exactly when at least K = C(⌊n/2⌋ + 1, 2) pairs are close.

The possible new medians are cut into intervals, the *boxes*. For each box, this module bounds the
number of close pairs after j replacements, and bisects for the t at which that bound crosses K.
This bounds Qn, and ``efsbp._damage.frontier`` turns the bounds into ranges of estimates.

See docs/proofs/damage.md, "MedQn".
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from efsbp._breakdown.graph import neighbourhoods
from efsbp._core.estimator import DamageProblem
from efsbp._damage.frontier import Frontier, Frontiers
from efsbp._damage.ranks import Ranks, between, median_boxes
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel, twin_of
from efsbp._numerics.neighbours import pairs_within
from efsbp._numerics.quantiles import median_position
from efsbp.estimators.medqn.sample import qn_rank


@kernel
def _ascending(values: Ints, bound: int) -> Ints:
    """Return the indices that sort integers between 0 and ``bound``, by a stable counting sort."""
    places, order = np.zeros(bound + 2, np.int64), np.empty(len(values), np.int64)
    for value in values:
        places[value + 1] += 1
    for value in range(bound):
        places[value + 1] += places[value]
    for index, value in enumerate(values):
        order[places[value]] = index
        places[value] += 1
    return order


@twin_of(_ascending)
def _by_sorting(values: Ints, bound: int) -> Ints:
    return np.argsort(values, kind="stable")


@kernel
def _least_losses(degree: Ints, j: int, n: int) -> Floats:
    """Return lower bounds on the close pairs lost by removing 0, 1, …, j points (Lemma D13).

    The points to choose from have these degrees. An entry is ∞ if there are too few of them.
    """
    order, losses = _ascending(degree, n), np.full(j + 1, np.inf)
    losses[0] = 0.0
    for count in range(min(j, len(degree))):
        lost = degree[order[count]]
        losses[count + 1] = losses[count] + lost - min(lost, j - 1) / 2
    return losses


@kernel
def _most_pairs(x: Floats, t: float, j: int, passed: int, room: int) -> float:
    """Return an upper bound on the close pairs after j replacements (Lemma D13).

    To keep the median in its box, the number of values up to x[passed − 1] may grow by at most
    ``room``.
    """
    n, (start, stop) = len(x), neighbourhoods(x, t)
    degree, window_end = stop - start - 1, np.empty(len(x), np.int64)
    pairs_within(x, 2 * t * (1 + 1e-15), window_end)
    # The most originals that one outlier can be close to: anywhere, and above x[passed − 1].
    anywhere = higher = 0
    for i in range(n):
        anywhere = max(anywhere, window_end[i] - i)
        if x[max(passed - 1, 0)] - x[i] <= t:
            higher = max(higher, window_end[i] - i)
    below, above = _least_losses(degree[:passed], j, n), _least_losses(degree[passed:], j, n)
    most = -np.inf
    for removed in range(max(-room, 0), j + 1):
        free = min(room + removed, j)
        gained = free * anywhere + (j - free) * higher
        most = max(most, gained - below[removed] - above[j - removed])
    return degree.sum() / 2 + most + j * (j - 1) / 2


@kernel
def _greatest_losses(degree: Ints, stop: Ints, first: int, j: int, n: int) -> Floats:
    """Return upper bounds on the close pairs lost by removing 0, 1, …, j points (Lemma D14).

    The points to choose from start at the index ``first`` and have these degrees. ``stop`` comes
    from ``neighbourhoods``. An entry is −∞ if there are too few points.
    """
    size, cell = len(degree), np.empty(len(degree), np.int64)
    # Cut the points into cells of width t, each labelled by its first point.
    head = 0
    for i in range(size):
        head = i if first + i >= stop[first + head] else head
        cell[i] = head
    # Points of one cell are all close, so each loses one pair less for each removed before it.
    removed, loss, order = np.zeros(size, np.int64), np.empty(size, np.int64), _ascending(degree, n)
    for place in range(size - 1, -1, -1):
        i = order[place]
        loss[i] = degree[i] - removed[cell[i]]
        removed[cell[i]] += 1
    order, losses = _ascending(loss, n), np.full(j + 1, -np.inf)
    losses[0] = 0.0
    for count in range(min(j, size)):
        losses[count + 1] = losses[count] + loss[order[size - 1 - count]]
    return losses


@kernel
def _emptiest(x: Floats, t: float, low: float, high: float) -> int:
    """Return the fewest originals within t of any position between ``low`` and ``high``."""
    left = right = 0
    fewest, place = len(x), low
    while place <= high:
        while left < len(x) and x[left] + t <= place:
            left += 1
        while right < len(x) and x[right] < place + t:
            right += 1
        fewest, place = min(fewest, right - left), x[left] + t if left < len(x) else np.inf
    return max(fewest, 0)


@kernel
def _fewest_pairs(x: Floats, t: float, j: int, last: int, room: int, positive: bool) -> float:
    """Return a lower bound on the close pairs after j replacements (Lemma D14).

    To keep the median in its box, the number of values from x[last + 1] upwards may grow by at most
    ``room``. The other outliers must lie lower, where on positive data they make new close pairs.
    """
    n, (start, stop) = len(x), neighbourhoods(x, t)
    degree = stop - start - 1
    below = _greatest_losses(degree[: last + 1], stop, 0, j, n)
    above = _greatest_losses(degree[last + 1 :], stop, last + 1, j, n)
    # The fewest originals close to an outlier that lies more than t below ``edge``, and less than
    # t.
    deep = shallow = 0
    edge = x[min(last + 1, n - 1)]
    if positive:
        deep, shallow = _emptiest(x, t, 0.0, edge - t), _emptiest(x, t, max(edge - t, 0), edge)
    fewest, cells = np.inf, np.ceil(edge / t * (1 + 1e-15))
    for removed in range(max(-room, 0), j + 1):
        # ``low`` outliers lie below the edge. They pair with originals, and among themselves.
        low = max(j - removed - room, 0) if positive and last + 1 < n else 0
        with_originals = low * max(min(deep - (j - removed), shallow - j), 0)
        among = low * max(low / cells - 1, 0.0) / 2 if low else 0.0
        fewest = min(fewest, with_originals + among - above[removed] - below[j - removed])
    return degree.sum() / 2 + fewest


@kernel
def _least_qn(ordered: Floats, qn: Floats, j: int, passed: Ints, room: Ints, steps: int) -> Floats:
    """Return a lower bound on Qn for each row and box, from ``steps`` steps of bisection."""
    result, wanted = np.zeros((len(ordered), len(passed))), qn_rank(ordered.shape[1])
    for row, x in enumerate(ordered):
        for box in range(len(passed)):
            low, high = 0.0, 2 * qn[row]
            for _ in range(steps):
                t = (low + high) / 2
                if _most_pairs(x, t, j, passed[box], room[box]) < wanted:
                    low = t
                else:
                    high = t
            result[row, box] = low
    return result


@kernel
def _greatest_qn(
    ordered: Floats, qn: Floats, j: int, last: Ints, room: Ints, positive: bool, steps: int
) -> Floats:
    """Return an upper bound on Qn for each row and box, from ``steps`` steps of bisection."""
    result, wanted = np.empty((len(ordered), len(last))), qn_rank(ordered.shape[1])
    for row, x in enumerate(ordered):
        for box in range(len(last)):
            # At t = the sample's range, the originals that stay have K close pairs by themselves.
            low, high = qn[row] / 2, x[-1] - x[0]
            for _ in range(steps if low > 0 else 0):
                t = min(3 * low, (low + high) / 2)
                if _fewest_pairs(x, t, j, last[box], room[box], positive) >= wanted:
                    high = t
                else:
                    low = t
            result[row, box] = high
    return result


@kernel
def _thinned(ordered: Floats, widths: Floats, j: int, first: Ints) -> np.ndarray:
    """Return masks, as (rows, tries, n), of the j points that each try removes.

    A try has a distance t in ``widths``, and removes points from its index ``first`` on. It always
    takes the remaining point of highest degree.
    """
    rows, n = ordered.shape
    gone = np.zeros((rows, len(first), n), np.bool_)
    for row in range(rows):
        for attempt in range(len(first)):
            start, stop = neighbourhoods(ordered[row], widths[row, attempt])
            degree = stop - start
            for _ in range(j):
                i = first[attempt] + np.argmax(degree[first[attempt] :])
                gone[row, attempt, i], degree[i] = True, -n
                for neighbour in range(start[i], stop[i]):
                    degree[neighbour] -= 1
    return gone


def _scattered(ranks: Ranks, j: int, qn: Floats, bound: Floats, thorough: bool) -> Iterator[Floats]:
    """Yield altered samples, as (rows, tries, n), that aim at a large Qn.

    ``_thinned`` chooses the points to replace, at several t between ``qn`` and its upper ``bound``.
    The outliers go far below, onto the new median, or far above and apart from each other.
    """
    n, shares = ranks.n, np.array([0.3, 0.6, 0.9] if thorough else [0.7])
    firsts = np.array([0, n // 2 + 1, n // 2 + 1 - j // 2, n // 2 + 1 - j])
    share, first = (np.ascontiguousarray(v.ravel()) for v in np.meshgrid(shares, firsts))
    gone = _thinned(ranks.x, between(qn[:, None], bound[:, None], share), j, first)
    number = gone.cumsum(axis=2)
    apart = 1 + number / n * (ranks.top < 1e306)[..., None]
    bottom, top = ranks.bottom[..., None] * apart, ranks.top[..., None] * apart
    # The first ``sunk`` outliers lower the median by as many ranks; ``at_bottom`` of them go far
    # below.
    for sunk in np.unique(np.rint(np.linspace(0, j, 6 if thorough else 4)).astype(int)):
        median = ranks.x[:, n // 2 - sunk, None, None]
        for at_bottom in {0, sunk // 2, sunk} if thorough else {(sunk + 1) // 2}:
            outliers = np.where(number <= at_bottom, bottom, np.where(number <= sunk, median, top))
            yield np.where(gone, outliers, ranks.x[:, None])


def _frontier(ranks: Ranks, problem: DamageProblem, upwards: bool) -> Frontier:
    """Return the upper bound on Qn in each box if ``upwards``, and otherwise the lower bound."""
    estimator, j = problem.estimator, problem.replaced
    median = median_position(ranks.n, estimator.interpolated)
    boxes, steps = (21, 15) if problem.thorough else (9, 11)
    first, last, centres = median_boxes(ranks, median, j, boxes)
    centre, quotient = estimator.sample.statistics(ranks.x, estimator)
    qn = np.nan_to_num(centre * quotient)
    if upwards:
        top, positive = median.above + last, problem.model.family.support_min == 0
        bound = _greatest_qn(ranks.x, qn, j, top, top - median.below, positive, steps)
        attacks = _scattered(ranks, j, qn, bound[:, len(last) // 2], problem.thorough)
        return Frontier(centres, bound[..., None], attacks=attacks)
    passed = median.below + first
    bound = _least_qn(ranks.x, qn, j, passed, median.above - passed, steps)
    return Frontier(centres, bound[..., None])


FRONTIERS = Frontiers(partial(_frontier, upwards=False), partial(_frontier, upwards=True))
damage_range = FRONTIERS.damage_range
