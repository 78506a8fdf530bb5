"""Bounds on the damage to MedSn.

The *radius* of a point is its distance to its i-th nearest point, itself included, with
i = ⌊n/2⌋ + 1. Sn is the h-th smallest radius, with h = ⌈n/2⌉. Replacing j values moves each of
these two ranks by at most j.

The possible new medians are cut into intervals, the *boxes*, and Sn is bounded from below and from
above in each. ``efsbp._damage.frontier`` turns these bounds into ranges of estimates.

See docs/proofs/damage.md, "MedSn".
"""

import numpy as np

from efsbp._core.estimator import DamageProblem
from efsbp._damage.frontier import Frontier, Frontiers
from efsbp._damage.ranks import Ranks, median_boxes, radii
from efsbp._numerics.arrays import Floats
from efsbp._numerics.quantiles import median_position


def _radii(x: Floats, rank: int) -> Floats:
    """Return each point's distance to its ``rank``-th nearest point, itself included."""
    return radii(x[:, : x.shape[1] - rank + 1], x[:, rank - 1 :], x)


def _smallest(values: Floats, rank: int) -> Floats:
    """Return the ``rank``-th smallest value of each row, counted from 1."""
    return np.partition(values, rank - 1)[:, rank - 1]


def _lower(ranks: Ranks, problem: DamageProblem) -> Frontier:
    """Return a lower bound on Sn in each box of medians (Lemma D12)."""
    n, j = ranks.n, problem.replaced
    median = median_position(n, problem.estimator.interpolated)
    first, last, centre = median_boxes(ranks, median, j, 41 if problem.thorough else 9)
    least = np.empty(centre.shape[:2])
    for box in range(len(first)):
        # Shifting the median removes values from one side, at best the outermost ones.
        pool = ranks.x[:, max(first[box], 0) : n + min(last[box], 0)]
        # Any i consecutive values include the median, so a radius is at least the distance to it.
        to_median = np.maximum(centre[:, box, :1] - pool, pool - centre[:, box, 1:])
        radius = np.maximum(_radii(pool, n // 2 + 1 - j), to_median)
        least[:, box] = _smallest(radius, (n + 1) // 2 - j)
    return Frontier(centre, least[..., None])


def _upper(ranks: Ranks, problem: DamageProblem) -> Frontier:
    """Return an upper bound on Sn in each box of medians (Lemma D11)."""
    x, n, j = ranks.x, ranks.n, problem.replaced
    median, rank = median_position(n, problem.estimator.interpolated), (n + 1) // 2 + j
    positive = problem.model.family.support_min == 0
    centre = median_boxes(ranks, median, j, (41 if problem.thorough else 9) if positive else 1)[2]
    radius = _radii(x, n // 2 + 1 + j)
    cap = _smallest(radius, rank)[:, None, None]  # this bound holds at any median
    if not positive:
        return Frontier(centre, cap)
    # On positive data, i values lie between 0 and the upper middle value. That limits every radius
    # again, and gives the bound ``most`` on the quotient Sn / M.
    most = np.empty(centre.shape[:2])
    for box in range(centre.shape[1]):
        low, high = centre[:, box, :1], centre[:, box, 1:]
        rightwards = 1 - x / high
        if median.weight:
            top = np.minimum(2 * high - x[:, [median.below - j]], x[:, [median.above + j]])
            rightwards = (top - x) / low
        most[:, box] = _smallest(np.minimum(radius / low, np.maximum(x / low, rightwards)), rank)
    # Use the constant bound where it is the lower one throughout the box.
    use_cap = cap <= most[..., None] * centre[..., :1] * (1 + 1e-12)
    return Frontier(centre, np.where(use_cap, cap, most[..., None] * centre))


FRONTIERS = Frontiers(_lower, _upper)
damage_range = FRONTIERS.damage_range
