"""The guarantee by the band: the ranges of the shape and of a quantile over all laws that fit.

A law *fits* if its quantiles respect the bounds that the band gives. ``quantile_bounds`` decides
that at one shape, and this module searches over the shapes. Those that fit form an interval, and
over it each end of the quantile's range has a single peak. Any trial shape tells on which side the
interval and the peaks lie, so bisection finds them all (Lemma G5).

The search runs in t = ``family.from_shape(ξ)``.

See docs/proofs/guarantee.md, "The laws that fit".
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from efsbp._core.model import Model
from efsbp._guarantee.quantile_bounds import (
    Allowed,
    QuantileBounds,
    at_any_location,
    at_known_location,
)
from efsbp._numerics.arrays import Floats, Ints

_HALVINGS = 36  # these reduce a span of t, which is at most 40 wide, to under 1e-9
_MARGIN = 1e-8  # the ends of the shapes are moved outwards by this much in t
_HAZARDS = np.array([1e-12, 30.0])  # the outermost hazards of any band
_WITH_LOCATION = (-3.0, 12.0)  # beyond these shapes, rounding merges the outer quantiles


@cache
def shape_span(model: Model) -> tuple[float, float]:
    """Return the range of t in which double precision can tell whether a law fits."""
    family = model.family
    if model.estimates_location:
        low, high = family.from_shape(_WITH_LOCATION)
        return float(low), float(high)
    t = np.linspace(-20, 20, 401)
    with np.errstate(all="ignore"):
        sizes = np.abs(family.from_exponential(_HAZARDS, family.to_shape(t)[:, None]))
    usable = t[((sizes > 1e-290) & (sizes < 1e290)).all(axis=1)]
    usable = usable[family.to_shape(usable) >= model.shape_min]
    return float(usable[0]), float(usable[-1])


def _hopeless(bounds: QuantileBounds, model: Model) -> np.ndarray:
    """Return a mask of the rows that no law can fit, whatever its shape.

    Either so many values are tied that the law would need a jump, or the share of values below the
    known location is not the model's.
    """
    last = np.searchsorted(bounds.floor_hazards, bounds.ceiling_hazards, "right") - 1
    tied = bounds.floors[:, last[last >= 0]] >= bounds.ceilings[:, last >= 0]
    hopeless = np.asarray(tied.any(axis=1))
    if model.estimates_location:
        return hopeless
    low, high = bounds.limits(-float(model.family.log_sf(0.0, 1.0)))
    return hopeless | (low >= 0) | (high <= 0)


class _Search:
    """Bisection over the shapes, for all rows at once. ``hazard`` is that of the quantile."""

    def __init__(self, bounds: QuantileBounds, model: Model, hazard: float) -> None:
        floors, ceilings = bounds.floors, bounds.ceilings
        # The margin keeps rounding from ruling out a law that only just fits.
        self.bounds = bounds._replace(
            floors=floors - 1e-10 * np.abs(floors), ceilings=ceilings + 1e-10 * np.abs(ceilings)
        )
        self.model, self.hazard, self.count = model, hazard, len(floors)
        self.hopeless = _hopeless(bounds, model)

    def at(self, rows: Ints, t: Floats) -> Allowed:
        """Return what is allowed at the shape t of each row.

        In the result, ``heavier`` means "at a larger shape", also where that is a lighter tail.
        """
        family = self.model.family
        judge = at_any_location if self.model.estimates_location else at_known_location
        with np.errstate(all="ignore"):
            allowed = judge(self.bounds.of(rows), family, family.to_shape(t), self.hazard)
        return allowed._replace(heavier=allowed.heavier == family.heavy_at_large_shape)

    def some_fit(self) -> Floats:
        """Return for each row a t at which some law fits, or NaN if there is none.

        If the search is led to an end of the span, a law beyond it may fit, so that end is
        returned.
        """
        first, last = shape_span(self.model)
        low, high = np.full(self.count, first), np.full(self.count, last)
        fitting, rows = np.full(self.count, np.nan), np.flatnonzero(~self.hopeless)
        for _ in range(_HALVINGS + 8):
            if not len(rows):
                break
            t = (low[rows] + high[rows]) / 2
            fits, _, _, (larger, _, _) = self.at(rows, t)
            fitting[rows[fits]] = t[fits]
            low[rows[larger]], high[rows[~larger]] = t[larger], t[~larger]
            rows = rows[~fits]
        fitting[rows[high[rows] == last]] = last
        if self.model.shape_min == self.model.family.shape_min:
            fitting[rows[low[rows] == first]] = first
        return fitting

    def bracket(
        self, rows: Ints, low: Floats, high: Floats, go_up: Callable[[Allowed], np.ndarray]
    ) -> tuple[Floats, Floats]:
        """Bisect each interval of t, going up where ``go_up`` holds, and return its ends."""
        for _ in range(_HALVINGS):
            t = (low + high) / 2
            up = go_up(self.at(rows, t))
            low, high = np.where(up, t, low), np.where(up, high, t)
        return low, high


def _prepared(
    ordered: Floats, outliers: int, confidence: float, step: float, model: Model
) -> tuple[QuantileBounds, Floats, Floats]:
    """Return the bounds, standardised so that no product overflows, and each row's origin and unit.

    A standardised value z stands for origin + unit · z.
    """
    bounds = QuantileBounds.around(ordered, outliers, confidence, step)
    origin = ordered[:, [ordered.shape[1] // 2]] * model.estimates_location
    sizes = np.abs(ordered - origin) + step
    unit = np.median(sizes, axis=1, keepdims=True)
    unit = np.where(unit > 0, unit, np.maximum(sizes.max(axis=1, keepdims=True), 1e-300))
    with np.errstate(over="ignore"):
        floors = np.clip((bounds.floors - origin) / unit, -1e300, 1e300)
        ceilings = np.clip((bounds.ceilings - origin) / unit, -1e300, 1e300)
    return bounds._replace(floors=floors, ceilings=ceilings), origin[:, 0], unit[:, 0]


def fewest(fits: Callable[[Ints, int], np.ndarray], count: int, n: int, in_turn: int = 0) -> Ints:
    """Return for each of ``count`` rows of n values the least j at which some law fits.

    ``fits(rows, j)`` returns a mask of the rows that some law fits with j outliers. Each j up
    to ``in_turn`` is tried. Beyond that, j is doubled until a law fits, and then bisected.
    """
    ruled_out, enough = np.full(count, -1), np.full(count, n)
    while len(open_rows := np.flatnonzero(ruled_out + 1 < enough)):
        tried = np.minimum(2 * ruled_out + 2, (ruled_out + enough) // 2)
        tried = np.where(ruled_out < in_turn, ruled_out + 1, tried)
        for outliers in np.unique(tried[open_rows]):
            rows = open_rows[tried[open_rows] == outliers]
            passed = fits(rows, int(outliers))
            enough[rows[passed]], ruled_out[rows[~passed]] = outliers, outliers
    return enough


def least_outliers(ordered: Floats, model: Model, confidence: float, step: float) -> Ints:
    """Return for each sorted row the least j at which some law of the model fits."""

    def fits(rows: Ints, outliers: int) -> np.ndarray:
        bounds = _prepared(ordered[rows], outliers, confidence, step, model)[0]
        return ~np.isnan(_Search(bounds, model, 1.0).some_fit())

    return fewest(fits, *ordered.shape)


def ranges(
    ordered: Floats, model: Model, outliers: int, hazard: float, confidence: float, step: float
) -> Floats:
    """Return four columns: the least and greatest shape, and the least and greatest quantile.

    A row is NaN if no law fits it. ``hazard`` is −log(1 − p) for the quantile of probability p, and
    ``step`` is the data's resolution, or 0.
    """
    family, result = model.family, np.full((len(ordered), 4), np.nan)
    if outliers >= ordered.shape[1]:
        result[:] = model.shape_min, np.inf, family.support_min, np.inf
        return result
    bounds, origin, unit = _prepared(ordered, outliers, confidence, step, model)
    search = _Search(bounds, model, hazard)
    start = search.some_fit()
    fitting = np.flatnonzero(~np.isnan(start))
    # First find the ends of the shapes that fit. Each row appears twice from here on: for its lower
    # end in the first half of each array, and for its upper end in the second.
    rows, upper = np.tile(fitting, 2), np.repeat([False, True], len(fitting))
    edge, start = np.repeat(shape_span(model), len(fitting)), start[rows]
    low, high = search.bracket(
        rows, np.minimum(start, edge), np.maximum(start, edge), lambda a: a.fits == upper
    )
    outer, inner = np.where(upper, high, low), np.where(upper, low, high)
    shapes = family.to_shape(outer + np.where(upper, _MARGIN, -_MARGIN))
    unbounded = outer == edge
    shapes[unbounded] = np.where(upper, np.inf, model.shape_min)[unbounded]
    shapes = np.maximum(shapes, model.shape_min)

    first, last = (np.tile(half, 2) for half in np.split(inner, 2))
    # Then, between those shapes, find the peak of each end of the quantile's range.
    low, high = search.bracket(rows, first, last, lambda a: np.where(upper, *a.heavier[[2, 1]]))
    sign = np.where(upper, 1.0, -1.0)
    allowed = search.at(rows, low), search.at(rows, high)
    at_low, at_high = (sign * np.where(upper, a.high, a.low) for a in allowed)
    with np.errstate(invalid="ignore", over="ignore"):
        peak = np.maximum(at_low, at_high)
        peak += 1e-6 * np.abs(peak) + 1e-7 * model.estimates_location
        # A peak at an end of the span may continue beyond it, where the model cannot be evaluated.
        # There only the bounds themselves limit the quantile.
        open_below, open_above = (np.tile(half, 2) for half in np.split(unbounded, 2))
        open_below &= model.shape_min == family.shape_min
        peak[open_below & (low == first) | open_above & (high == last)] = np.inf
        free_low, free_high = bounds.of(rows).limits(hazard)
        peak = np.fmin(peak, np.where(upper, free_high, -free_low))
        quantiles = np.maximum(origin[rows] + unit[rows] * sign * peak, family.support_min)
    result[fitting] = np.concatenate([shapes, quantiles]).reshape(4, -1).T
    return result
