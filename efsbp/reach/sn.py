"""Bounds on the damage to MedSn.

The *radius* of a point is its distance to the i-th nearest, itself included, with i = ⌊n/2⌋ + 1.
Sn is the h-th smallest radius, with h = ⌈n/2⌉. Replacing j values moves both ranks by at most j.
"""

import numpy as np

from efsbp.arrays import Floats
from efsbp.dispersion.quantiles import median_position
from efsbp.reach.frontier import Frontier, Frontiers, consecutive
from efsbp.reach.ranks import Ranks, radii, shift_edges
from efsbp.reach.record import Question


def _radii(x: Floats, held: int) -> Floats:
    return radii(x[:, : x.shape[1] - held + 1], x[:, held - 1 :], x)


def _smallest(values: Floats, rank: int) -> Floats:
    return np.partition(values, rank - 1)[:, rank - 1]


def _lower(ranks: Ranks, question: Question) -> Frontier:
    n, j = ranks.n, question.replaced
    shifts = shift_edges(j, 40 if question.thorough else 8)
    edges = ranks.quantile(median_position(n, question.estimator.interpolated), shifts)
    least = np.empty((len(edges), len(shifts) - 1))
    for box in range(len(shifts) - 1):
        # Shifting the median takes values from one side, and the outermost are missed least.
        pool = ranks.x[:, max(shifts[box], 0) : n + min(shifts[box + 1], 0)]
        # Any i neighbours include the median, so a radius reaches it.
        to_median = np.maximum(edges[:, [box]] - pool, pool - edges[:, [box + 1]])
        radius = np.maximum(_radii(pool, n // 2 + 1 - j), to_median)
        least[:, box] = _smallest(radius, (n + 1) // 2 - j)
    return Frontier.level(edges, least)


def _upper(ranks: Ranks, question: Question) -> Frontier:
    x, n, j = ranks.x, ranks.n, question.replaced
    median, rank = median_position(n, question.estimator.interpolated), (n + 1) // 2 + j
    edges = ranks.quantile(median, shift_edges(j, 40 if question.thorough else 8))
    radius = _radii(x, n // 2 + 1 + j)
    if question.model.family.support_min < 0:
        return Frontier.level(edges[:, [0, -1]], _smallest(radius, rank)[:, None])
    # On positive data, a window from 0 to the upper middle value holds i points.
    centre = consecutive(edges)
    most = np.empty(centre.shape[:2])
    for box in range(centre.shape[1]):
        low, high = centre[:, box, :1], centre[:, box, 1:]
        rightwards = 1 - x / high
        if median.weight:
            top = np.minimum(2 * high - x[:, [median.below - j]], x[:, [median.above + j]])
            rightwards = (top - x) / low
        most[:, box] = _smallest(np.minimum(radius / low, np.maximum(x / low, rightwards)), rank)
    cap = _smallest(radius, rank)[:, None, None]
    flat = cap <= most[..., None] * centre[..., :1] * (1 + 1e-12)
    return Frontier(centre, np.where(flat, cap, most[..., None] * centre))


reach = Frontiers(_lower, _upper, lambda n, question: (n - 1) // 2).reach
