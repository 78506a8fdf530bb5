"""The exact worst-case count of Pickands.

Besides driving a quantile to 0 or ∞, an attack can bring the two together. It is best to move the
u lowest values up and the v highest down, all to one value z, after which the order statistic of
rank r is z clamped to [X₍r−v₎, X₍r+u₎]. More of either never hurts, so one walk along the border
of the successful (u, v) finds the best split.
"""

from functools import partial

import numpy as np

from efsbp.arrays import Floats, Ints
from efsbp.compiled import kernel
from efsbp.definitions import Estimator
from efsbp.dispersion.pickands import positions
from efsbp.dispersion.quantiles import Position
from efsbp.worst_case import certify
from efsbp.worst_case.target import Found, Target, blend, pushed_away


@kernel
def _after(x: Floats, place: Position, up: int, down: int, z: float) -> float:
    last = len(x) - 1
    below = min(max(z, x[max(place.below - down, 0)]), x[min(place.below + up, last)])
    above = min(max(z, x[max(place.above - down, 0)]), x[min(place.above + up, last)])
    return blend(below, above, place.weight)


@kernel
def _meeting_point(
    x: Floats, lower: Position, upper: Position, up: int, down: int, most: float
) -> float:
    """A z that brings the quotient down to ``most``, or NaN. The best z is at an end of a clamp."""
    for rank in (lower.below, lower.above, upper.below, upper.above):
        for index in (rank + up, rank - down):
            z = x[min(max(index, 0), len(x) - 1)]
            bottom = _after(x, lower, up, down, z)
            if _after(x, upper, up, down, z) - bottom <= most * bottom:
                return z
        if lower.weight == upper.weight == 0:
            break  # between two order statistics, the first z is as good as any
    return np.nan


@kernel
def _squeeze(
    ordered: Floats, lower: Position, upper: Position, most: float, best: Ints, altered: Floats
) -> None:
    for row in range(len(ordered)):
        x = ordered[row]
        up, down, best_up, best_z = 0, best[row] - 1, -1, 0.0
        while down >= 0:
            z = _meeting_point(x, lower, upper, up, down, most)
            if np.isnan(z):
                up += 1
            else:
                best[row], best_up, best_z = up + down, up, z
            down -= 1
        for i in range(len(x) if best_up >= 0 else 0):
            raised = i < best_up and x[i] < best_z
            lowered = i >= len(x) - (best[row] - best_up) and x[i] > best_z
            altered[row, i] = best_z if raised or lowered else x[i]


def _search(ordered: Floats, estimator: Estimator, target: Target) -> Found:
    lower, upper = positions(ordered.shape[1], estimator)
    found = pushed_away(ordered, lower, upper, target)
    _squeeze(ordered, lower, upper, target.low, found.upper, found.altered)
    found.lower[:] = found.upper
    return found


counts = partial(certify.counts, _search)
attack = partial(certify.attack, _search)
