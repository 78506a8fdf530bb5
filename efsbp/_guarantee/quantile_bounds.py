"""The band as bounds on a law's quantiles, and the laws of one fixed shape that keep them.

A lower bound is a *floor*, and an upper one a *ceiling*. The quantile of probability p is named by
its cumulative ``hazard`` −log(1 − p), which keeps its precision in both tails.
"""

from typing import NamedTuple, Self

import numpy as np

from efsbp._core.family import Family
from efsbp._guarantee.band import band_for
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel


class QuantileBounds(NamedTuple):
    """For each row, the quantile is ≥ ``floors`` at one set of hazards, and ≤ ``ceilings``."""

    floor_hazards: Floats
    floors: Floats
    ceiling_hazards: Floats
    ceilings: Floats

    @classmethod
    def around(cls, ordered: Floats, outliers: int, confidence: float, step: float) -> Self:
        """The bounds from sorted rows, rounded to ``step``, with so many outliers (Lemma G3)."""
        n = ordered.shape[1]
        indices, low = band_for(n, confidence)
        down, up = indices >= outliers, indices + outliers < n
        return cls(
            -np.log(low[::-1][down]),
            ordered[:, indices[down] - outliers] - step / 2,
            -np.log1p(-low[up]),
            ordered[:, indices[up] + outliers] + step / 2,
        )

    def of(self, rows: Ints) -> "QuantileBounds":
        return self._replace(floors=self.floors[rows], ceilings=self.ceilings[rows])

    def limits(self, hazard: float) -> tuple[Floats, Floats]:
        """What the bounds say of one quantile without a model."""
        return (
            self.floors[:, self.floor_hazards <= hazard].max(axis=1, initial=-np.inf),
            self.ceilings[:, self.ceiling_hazards >= hazard].min(axis=1, initial=np.inf),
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


def at_known_location(bounds: QuantileBounds, family: Family, xi: Floats, hazard: float) -> Allowed:
    """Each bound limits the scale from one side (Lemma G4). Of two quantiles, the higher grows
    faster in size as the tail grows heavier, which gives the directions (Lemma G5)."""
    hazards = np.concatenate([bounds.floor_hazards, bounds.ceiling_hazards])
    units = family.from_exponential(hazards, xi[:, None])
    scales = np.hstack([bounds.floors, bounds.ceilings]) / units
    from_below = (np.arange(len(hazards)) < len(bounds.floor_hazards)) == (units > 0)
    lows, highs = np.where(from_below, scales, 0.0), np.where(from_below, np.inf, scales)
    least, most = np.maximum(lows.max(axis=1), 0.0), highs.min(axis=1)
    least_at, most_at = hazards[lows.argmax(axis=1)], hazards[highs.argmin(axis=1)]
    unit = family.from_exponential(hazard, xi)
    ends = np.array([least * unit, most * unit])
    outwards = np.array([least_at > hazard, most_at < hazard])
    return Allowed(
        (least <= most) & (most > 0),
        ends.min(axis=0),
        ends.max(axis=0),
        np.vstack([least_at > most_at, np.where(unit > 0, outwards, outwards[::-1])]),
    )


# With a free location, the law's quantiles are c + β·s, where s are those at scale 1 less the one
# asked for. So c is that quantile, and a law is a line that passes over the floors and under the
# ceilings (Lemma G4). A *side* holds the s and the values of one kind of bound, in rising order.
Side = tuple[Floats, Floats]
_STEEPEST = 1e280


@kernel
def _gap(floor: Side, ceiling: Side, beta: float) -> tuple[float, float, int, int]:
    """The least c over the floors less the greatest under the ceilings, which is convex in β.

    It gives the tangent at ``beta`` as an intercept and a slope, and the two bounds that decide.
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
    has a slope inside the range of slopes; if not, the two bounds of ``_least_gap``."""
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


def at_any_location(bounds: QuantileBounds, family: Family, xi: Floats, hazard: float) -> Allowed:
    """A heavier tail bends the quantiles upwards (Lemma G5). So it helps where a ceiling lies
    between two floors, lowers what lies between two bounds, and raises the rest."""
    floor_units, ceiling_units = (
        family.from_exponential(hazards, xi[:, None]) - family.from_exponential(hazard, xi[:, None])
        for hazards in (bounds.floor_hazards, bounds.ceiling_hazards)
    )
    size = np.maximum(np.abs(floor_units).max(axis=1), np.abs(ceiling_units).max(axis=1))
    ends, deciding = np.full((2, len(xi)), np.nan), np.zeros((2, len(xi)), np.int64)
    inside = np.zeros((2, len(xi)), bool)
    floors = floor_units, np.ascontiguousarray(bounds.floors)
    ceilings = ceiling_units, np.ascontiguousarray(bounds.ceilings)
    fits = _lines(floors, ceilings, _STEEPEST / np.maximum(size, 1), ends, deciding, inside)
    low, high = np.where(np.abs(ends) > 1e200, ends * np.inf, ends)
    between = bounds.floor_hazards[deciding[0]] >= bounds.ceiling_hazards[deciding[1]]
    return Allowed(fits, low, high, np.array([between, inside[0], ~inside[1]]))
