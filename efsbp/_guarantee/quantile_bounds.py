"""The band as fences on a law's quantiles, and what they allow at one fixed shape.

Levels are given as e = −log(1 − p), which keeps its precision in both tails.
"""

from typing import NamedTuple

import numpy as np

from efsbp._core.family import Family
from efsbp._guarantee.band import band_for
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel


class QuantileBounds(NamedTuple):
    """For each row, the quantile is ≥ ``floors`` at one set of levels, and ≤ ``ceilings``."""

    floor_levels: Floats
    floors: Floats
    ceiling_levels: Floats
    ceilings: Floats

    @classmethod
    def around(cls, ordered: Floats, outliers: int, level: float, step: float) -> "QuantileBounds":
        """The fences of sorted rows, rounded to ``step``, in which ``outliers`` may be wrong."""
        n = ordered.shape[1]
        indices, low = band_for(n, level)
        down, up = indices >= outliers, indices + outliers < n
        return cls(
            -np.log(low[::-1][down]),
            ordered[:, indices[down] - outliers] - step / 2,
            -np.log1p(-low[up]),
            ordered[:, indices[up] + outliers] + step / 2,
        )

    def of(self, rows: Ints) -> "QuantileBounds":
        return self._replace(floors=self.floors[rows], ceilings=self.ceilings[rows])

    def limits(self, level: float) -> tuple[Floats, Floats]:
        """What the fences say of one quantile without a model."""
        return (
            self.floors[:, self.floor_levels <= level].max(axis=1, initial=-np.inf),
            self.ceilings[:, self.ceiling_levels >= level].min(axis=1, initial=np.inf),
        )


class Allowed(NamedTuple):
    """For each row, at one shape: whether a law ``fits``, and the range of its quantile if so.

    ``heavier`` has three rows, which say whether it takes a heavier tail to come nearer to fitting,
    to lower ``low``, and to raise ``high``. Where a lighter one does, they are false.
    """

    fits: np.ndarray
    low: Floats
    high: Floats
    heavier: np.ndarray


def at_known_location(fences: QuantileBounds, family: Family, xi: Floats, level: float) -> Allowed:
    """Each fence bounds the scale from one side. Of two quantiles, the one at the higher level
    grows faster in size as the tail grows heavier, which gives the directions."""
    levels = np.concatenate([fences.floor_levels, fences.ceiling_levels])
    units = family.from_exponential(levels, xi[:, None])
    scales = np.hstack([fences.floors, fences.ceilings]) / units
    from_below = (np.arange(len(levels)) < len(fences.floor_levels)) == (units > 0)
    lows, highs = np.where(from_below, scales, 0.0), np.where(from_below, np.inf, scales)
    least, most = np.maximum(lows.max(axis=1), 0.0), highs.min(axis=1)
    least_at, most_at = levels[lows.argmax(axis=1)], levels[highs.argmin(axis=1)]
    unit = family.from_exponential(level, xi)
    ends = np.array([least * unit, most * unit])
    outwards = np.array([least_at > level, most_at < level])
    return Allowed(
        (least <= most) & (most > 0),
        ends.min(axis=0),
        ends.max(axis=0),
        np.vstack([least_at > most_at, np.where(unit > 0, outwards, outwards[::-1])]),
    )


# With a free location, the law's quantiles are c + β·s, where s are those at scale 1 less the one
# asked for. So c is that quantile, and a law is a line that passes over the floors and under the
# ceilings. A *side* holds the s and the values of one kind of fence, by rising level.
Side = tuple[Floats, Floats]
_STEEPEST = 1e280


@kernel
def _gap(floor: Side, ceiling: Side, beta: float) -> tuple[float, float, int, int]:
    """The least c over the floors less the greatest under the ceilings, which is convex in β.

    It gives the tangent at ``beta`` as an intercept and a slope, and the two fences that decide.
    """
    a = np.argmax(floor[1] - beta * floor[0])
    b = np.argmin(ceiling[1] - beta * ceiling[0])
    return floor[1][a] - ceiling[1][b], ceiling[0][b] - floor[0][a], int(a), int(b)


@kernel
def _least_gap(floor: Side, ceiling: Side, low: float, high: float) -> tuple[float, int, int]:
    """The gap's minimum over β in [low, high], by meeting tangents, and never more than it.

    Also the floor that decides left of the minimum and the ceiling that decides right of it; both
    are −1 if the minimum is at an end.
    """
    left, right = _gap(floor, ceiling, low), _gap(floor, ceiling, high)
    if left[1] >= 0:
        return left[0] + left[1] * low, -1, -1
    if right[1] <= 0:
        return right[0] + right[1] * high if right[1] else right[0], -1, -1
    least = -np.inf
    for _ in range(200):
        beta = (left[0] - right[0]) / (right[1] - left[1])
        gentler = left if -left[1] < right[1] else right
        least, new = gentler[0] + gentler[1] * beta, _gap(floor, ceiling, beta)
        if not left[1] < new[1] < right[1]:
            break
        if new[1] < 0:
            left = new
        else:
            right = new
    return least, left[2], right[3]


@kernel
def _last_slope(floor: Side, ceiling: Side, beta: float, inwards: float) -> float:
    """The first β without a gap from ``beta`` on. Newton's steps never pass it."""
    for _ in range(200):
        intercept, slope, _, _ = _gap(floor, ceiling, beta)
        if not (slope * inwards < 0 and (-intercept / slope - beta) * inwards > 0):
            break
        beta = -intercept / slope
    return beta


@kernel
def _lines(
    floors: Side, ceilings: Side, steepest: Floats, ends: Floats, deciding: Ints, inside: np.ndarray
) -> np.ndarray:
    """Whether a line fits in each row. If so write the range of c, and whether each of its ends
    has a slope inside the range of slopes; if not, the two fences of ``_least_gap``."""
    fits, origin = np.zeros(len(steepest), np.bool_), (np.zeros(1), np.zeros(1))
    for row in range(len(fits)):
        floor, ceiling = (floors[0][row], floors[1][row]), (ceilings[0][row], ceilings[1][row])
        gap, deciding[0, row], deciding[1, row] = _least_gap(floor, ceiling, 0.0, steepest[row])
        if not gap > 0:
            low = _last_slope(floor, ceiling, 0.0, 1.0)
            high = max(_last_slope(floor, ceiling, steepest[row], -1.0), low)
            least, a, _ = _least_gap(floor, origin, low, high)
            most, b, _ = _least_gap(origin, ceiling, low, high)
            fits[row], ends[0, row], ends[1, row] = True, least, -most
            inside[0, row], inside[1, row] = a >= 0, b >= 0
    return fits


def at_any_location(fences: QuantileBounds, family: Family, xi: Floats, level: float) -> Allowed:
    """A heavier tail bends the quantiles upwards against those of a lighter one. So it helps where
    a ceiling lies between two floors, lowers what lies between two fences, and raises the rest."""
    floor_units, ceiling_units = (
        family.from_exponential(levels, xi[:, None]) - family.from_exponential(level, xi[:, None])
        for levels in (fences.floor_levels, fences.ceiling_levels)
    )
    size = np.maximum(np.abs(floor_units).max(axis=1), np.abs(ceiling_units).max(axis=1))
    ends, deciding = np.full((2, len(xi)), np.nan), np.zeros((2, len(xi)), np.int64)
    inside = np.zeros((2, len(xi)), bool)
    fits = _lines(
        (floor_units, np.ascontiguousarray(fences.floors)),
        (ceiling_units, np.ascontiguousarray(fences.ceilings)),
        _STEEPEST / np.maximum(size, 1),
        ends,
        deciding,
        inside,
    )
    low, high = np.where(np.abs(ends) > 1e200, ends * np.inf, ends)
    between = fences.floor_levels[deciding[0]] >= fences.ceiling_levels[deciding[1]]
    return Allowed(fits, low, high, np.array([between, inside[0], ~inside[1]]))
