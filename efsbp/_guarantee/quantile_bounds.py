"""The band as bounds on a law's quantiles, and the laws of one fixed shape that respect them.

With j outliers, the band says that the true law's quantile at aᵢ is at most xᵢ₊ⱼ, and that at bᵢ at
least xᵢ₋ⱼ (Lemma G3). Such an upper bound is a *ceiling*, and a lower one a *floor*. At a fixed
shape all quantiles are linear in the location and the scale, so the range of any one of them is a
small linear programme (Lemma G4).

See docs/proofs/guarantee.md, "The laws that fit".
"""

from typing import NamedTuple, Self

import numpy as np

from efsbp._core.family import Family
from efsbp._guarantee.band import band_for
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel


class QuantileBounds(NamedTuple):
    """Bounds on a law's quantiles, with a row of ``floors`` and of ``ceilings`` for each sample.

    The quantiles at ``floor_hazards`` are ≥ ``floors``, and those at ``ceiling_hazards``
    are ≤ ``ceilings``.
    """

    floor_hazards: Floats
    floors: Floats
    ceiling_hazards: Floats
    ceilings: Floats

    @classmethod
    def around(cls, ordered: Floats, outliers: int, confidence: float, step: float) -> Self:
        """Return the bounds for sorted rows that are rounded to ``step`` (Lemma G3)."""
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
        """Return the limits on one quantile that follow from the bounds alone, without a model."""
        return (
            self.floors[:, self.floor_hazards <= hazard].max(axis=1, initial=-np.inf),
            self.ceilings[:, self.ceiling_hazards >= hazard].min(axis=1, initial=np.inf),
        )


class Allowed(NamedTuple):
    """For each row, at one shape: whether a law ``fits``, and if so the range of its quantile.

    ``heavier`` guides the search over shapes. Its three rows answer three questions: would a
    heavier tail come nearer to fitting, would it lower ``low``, and would it raise ``high``? False
    means that a lighter tail would.
    """

    fits: np.ndarray
    low: Floats
    high: Floats
    heavier: np.ndarray


def at_known_location(bounds: QuantileBounds, family: Family, xi: Floats, hazard: float) -> Allowed:
    """Return what is allowed at the shape ``xi`` of each row, if the location is known.

    Each bound limits the scale from one side (Lemma G4). Of two quantiles, the higher grows faster
    in size as the tail grows heavier. So comparing the hazards of the deciding bounds and of the
    quantile gives ``heavier`` (Lemma G5).
    """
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


# With an estimated location, write the law's quantiles as c + β·s. Here s is a quantile at scale 1
# minus the one that is asked for, so c is the quantile that is asked for. A law is then a line with
# intercept c and slope β, which must pass over the floors and under the ceilings (Lemma G4). A
# *side* is the pair (s, values) of either the floors or the ceilings, in rising order.
Side = tuple[Floats, Floats]
_STEEPEST = 1e280


@kernel
def _gap(floor: Side, ceiling: Side, beta: float) -> tuple[float, float, int, int]:
    """Return the tangent to the *gap* at the slope ``beta``, and the two bounds that decide it.

    The gap is the least c that clears all floors, minus the greatest c that stays under all
    ceilings. It is convex in β, and a line with that slope fits if it is ≤ 0. The result is the
    tangent's intercept and slope, and then the indices of the floor and the ceiling.
    """
    a = np.argmax(floor[1] - beta * floor[0])
    b = np.argmin(ceiling[1] - beta * ceiling[0])
    return floor[1][a] - ceiling[1][b], ceiling[0][b] - floor[0][a], int(a), int(b)


@kernel
def _least_gap(floor: Side, ceiling: Side, low: float, high: float) -> tuple[float, int, int]:
    """Return the gap's minimum over β in [low, high], found by intersecting tangents.

    The value never exceeds the true minimum. Also return the index of the floor that decides left
    of the minimum, and of the ceiling that decides right of it. Both are −1 if the minimum is at an
    end.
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
    """Return the first β at which a line fits, going from ``beta`` in the direction ``inwards``.

    The gap is convex, so Newton's steps never overshoot.
    """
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
    """Return a mask of the rows in which a line with a slope from 0 to ``steepest`` fits.

    This also fills three arrays of shape (2, rows). ``deciding`` gets the floor and the ceiling
    from ``_least_gap``. Where a line fits, ``ends`` gets the least and the greatest c, and
    ``inside`` says whether each is reached strictly inside the range of the slopes that fit.
    """
    fits, origin = np.zeros(len(steepest), np.bool_), (np.zeros(1), np.zeros(1))
    for row in range(len(fits)):
        floor, ceiling = (floors[0][row], floors[1][row]), (ceilings[0][row], ceilings[1][row])
        gap, deciding[0, row], deciding[1, row] = _least_gap(floor, ceiling, 0.0, steepest[row])
        if not gap > 0:
            low = _last_slope(floor, ceiling, 0.0, 1.0)
            high = max(_last_slope(floor, ceiling, steepest[row], -1.0), low)
            # Against the single bound ``origin``, the gap is just the limit on c from the other
            # side.
            least, a, _ = _least_gap(floor, origin, low, high)
            most, b, _ = _least_gap(origin, ceiling, low, high)
            fits[row], ends[0, row], ends[1, row] = True, least, -most
            inside[0, row], inside[1, row] = a >= 0, b >= 0
    return fits


def at_any_location(bounds: QuantileBounds, family: Family, xi: Floats, hazard: float) -> Allowed:
    """Return what is allowed at the shape ``xi`` of each row, if the location is estimated.

    A heavier tail makes the quantile function more convex (Lemma G5), which gives ``heavier``. It
    comes nearer to fitting if the conflict is a ceiling between two floors. It lowers a quantile
    that lies between its two deciding bounds, and raises one that lies outside them.
    """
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
