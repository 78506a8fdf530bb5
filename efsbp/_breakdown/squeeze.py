"""The attack on Pickands and MedIQR that squeezes two quantiles together.

It finds the fewest replacements that bring (upper quantile − lower quantile) / centre down to a
given value. It is best to move the u lowest values up and the v highest down, all to one value z.
The order statistic of rank r is then z clamped to [X₍r−v₎, X₍r+u₎]. A larger u or v never hurts, so
one walk along the border of the successful pairs (u, v) finds the least u + v. In the code, u is
``up`` and v is ``down``.

See docs/proofs/worst-case.md, "Lemma W2. Two quantiles are best squeezed from the extremes".
"""

import numpy as np

from efsbp._breakdown.target import blend
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel
from efsbp._numerics.quantiles import Position

Places = tuple[Position, Position, Position]
"""The positions of the lower quantile, the centre and the upper quantile in a sorted sample."""


@kernel
def _after(x: Floats, place: Position, up: int, down: int, z: float) -> float:
    """Return the quantile after the ``up`` lowest and ``down`` highest values have moved to z."""
    last = len(x) - 1
    below = min(max(z, x[max(place.below - down, 0)]), x[min(place.below + up, last)])
    above = min(max(z, x[max(place.above - down, 0)]), x[min(place.above + up, last)])
    return blend(below, above, place.weight)


@kernel
def _meeting_point(x: Floats, places: Places, up: int, down: int, most: float) -> float:
    """Return a z that brings the quotient down to ``most``, or NaN if there is none.

    The best z is an end of one of the clamping intervals, so only those ends are tried.
    """
    lower, centre, upper = places
    for place in places:
        for rank in range(place.below, place.above + 1):
            for index in (rank + up, rank - down):
                z = x[min(max(index, 0), len(x) - 1)]
                spread = _after(x, upper, up, down, z) - _after(x, lower, up, down, z)
                if spread <= most * _after(x, centre, up, down, z):
                    return z
        if lower.below == centre.below and lower.weight == upper.weight == 0:
            # The lower quantile is the centre, as in Pickands' estimator, and both quantiles are
            # single order statistics. Then the ends of the lower one's interval are enough.
            break
    return np.nan


@kernel
def squeeze(ordered: Floats, places: Places, most: float, best: Ints, altered: Floats) -> None:
    """Update each row's count ``best`` and witness ``altered``, if this attack is cheaper.

    The attack succeeds if the quotient falls to ``most`` or below.
    """
    for row in range(len(ordered)):
        x = ordered[row]
        up, down, best_up, best_z = 0, best[row] - 1, -1, 0.0
        # Keep up + down at one below the best count. After a failure, trade a down for an up.
        # After a success, the best count has fallen, so try one fewer.
        while down >= 0:
            z = _meeting_point(x, places, up, down, most)
            if np.isnan(z):
                up += 1
            else:
                best[row], best_up, best_z = up + down, up, z
            down -= 1
        for i in range(len(x) if best_up >= 0 else 0):
            raised = i < best_up and x[i] < best_z
            lowered = i >= len(x) - (best[row] - best_up) and x[i] > best_z
            altered[row, i] = best_z if raised or lowered else x[i]
