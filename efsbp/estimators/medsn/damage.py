"""Bounds on the damage to MedSn.

The *radius* of a point is its distance to the i-th nearest, itself included, with i = ⌊n/2⌋ + 1.
Sn is the h-th smallest radius, with h = ⌈n/2⌉. Replacing j values moves both ranks by at most j.
"""

import numpy as np

from efsbp._core.estimator import DamageProblem
from efsbp._damage.frontier import Frontier, Frontiers
from efsbp._damage.ranks import Ranks, median_boxes, radii
from efsbp._numerics.arrays import Floats
from efsbp._numerics.quantiles import median_position


def _radii(x: Floats, held: int) -> Floats:
    return radii(x[:, : x.shape[1] - held + 1], x[:, held - 1 :], x)


def _smallest(values: Floats, rank: int) -> Floats:
    return np.partition(values, rank - 1)[:, rank - 1]


def _lower(ranks: Ranks, problem: DamageProblem) -> Frontier:
    n, j = ranks.n, problem.replaced
    median = median_position(n, problem.estimator.interpolated)
    first, last, centre = median_boxes(ranks, median, j, 41 if problem.thorough else 9)
    least = np.empty(centre.shape[:2])
    for box in range(len(first)):
        # Shifting the median takes values from one side, at best the outermost (Lemma D12).
        pool = ranks.x[:, max(first[box], 0) : n + min(last[box], 0)]
        # Any i neighbours include the median, so a radius reaches it (Lemma D12).
        to_median = np.maximum(centre[:, box, :1] - pool, pool - centre[:, box, 1:])
        radius = np.maximum(_radii(pool, n // 2 + 1 - j), to_median)
        least[:, box] = _smallest(radius, (n + 1) // 2 - j)
    return Frontier(centre, least[..., None])


def _upper(ranks: Ranks, problem: DamageProblem) -> Frontier:
    x, n, j = ranks.x, ranks.n, problem.replaced
    median, rank = median_position(n, problem.estimator.interpolated), (n + 1) // 2 + j
    positive = problem.model.family.support_min == 0
    centre = median_boxes(ranks, median, j, (41 if problem.thorough else 9) if positive else 1)[2]
    radius = _radii(x, n // 2 + 1 + j)
    cap = _smallest(radius, rank)[:, None, None]  # (Lemma D11)
    if not positive:
        return Frontier(centre, cap)
    # On positive data, a window from 0 to the upper middle value holds i points (Lemma D11).
    most = np.empty(centre.shape[:2])
    for box in range(centre.shape[1]):
        low, high = centre[:, box, :1], centre[:, box, 1:]
        rightwards = 1 - x / high
        if median.weight:
            top = np.minimum(2 * high - x[:, [median.below - j]], x[:, [median.above + j]])
            rightwards = (top - x) / low
        most[:, box] = _smallest(np.minimum(radius / low, np.maximum(x / low, rightwards)), rank)
    flat = cap <= most[..., None] * centre[..., :1] * (1 + 1e-12)
    return Frontier(centre, np.where(flat, cap, most[..., None] * centre))


FRONTIERS = Frontiers(_lower, _upper)
damage_range = FRONTIERS.damage_range
