"""The damage to an estimator with a quotient, from the frontiers of what outliers can reach.

The estimate depends on the sample through its centre M and its dispersion D alone. At a given M,
the shape and the quantile are monotone in D. So their extremes lie on the upper and the lower edge
of the reachable region in the plane (M, D), and each estimator gives straight segments that cover
these two *frontiers*, or lie beyond them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from efsbp.arrays import Floats, Ints
from efsbp.reach import search
from efsbp.reach.quotients import Gauge, gauge_for, quotient_of
from efsbp.reach.record import OPEN, Reach, Record, Threat, in_batches
from efsbp.reach.shifts import Ranks, between

_PIECES = np.linspace(0, 1, 17)
_MOST_PIECES = 256  # of one row; more stay alive only where the quantile is all but constant


class Frontier(NamedTuple):
    """Segments, as arrays (rows, segments, 2) of the values at their ends; NaN where unused.

    If they can be reached, ``witness(segment, share)`` builds for each row the altered sample at
    that share of the way along one of them. Otherwise there may be ``attacks``: batches of
    altered samples, as (rows, tries, n), that are likely to come close.
    """

    centre: Floats
    dispersion: Floats
    witness: Callable[[Ints, Floats], Floats] | None = None
    attacks: Iterable[Floats] = ()

    @classmethod
    def level(cls, centre: Floats, dispersion: Floats) -> "Frontier":
        """One bound on the dispersion for each range of the centre."""
        return cls(centre, np.stack([dispersion, dispersion], axis=-1))


def consecutive(points: Floats) -> Floats:
    """The segments that join the points along the last axis, all in one list for each row."""
    return np.stack([points[..., :-1], points[..., 1:]], axis=-1).reshape(len(points), -1, 2)


class _Extreme(NamedTuple):
    """For each row, a bound, and the place on a frontier that comes closest to it."""

    bound: Floats
    segment: Ints
    share: Floats


def _extreme_quotient(frontier: Frontier, outwards: float) -> _Extreme:
    """Along a straight segment the quotient is monotone, so only the ends count."""
    quotient = outwards * quotient_of(frontier.centre, frontier.dispersion, outwards)
    quotient = np.where(np.isnan(frontier.centre), -np.inf, quotient).reshape(len(quotient), -1)
    segment, end = np.divmod(quotient.argmax(axis=1), 2)
    return _Extreme(outwards * quotient.max(axis=1), segment, end.astype(float))


def _extreme_quantile(
    frontier: Frontier, outwards: float, gauge: Gauge, start: _Extreme
) -> _Extreme:
    """Branch and bound: on a piece of a segment, M·R(q) lies between the products of their ends."""
    sign, tolerance = outwards * gauge.ratio_sign, 1e-7 if gauge.threat.thorough else 1e-3
    broken = np.isinf(gauge.side(start.bound))
    best, bound = (np.where(broken, np.inf, -np.inf) for _ in range(2))
    at_segment, at_share = start.segment.copy(), start.share.copy()
    row, segment = np.nonzero(~np.isnan(frontier.centre[..., 0]) & ~broken[:, None])
    shares = np.tile([0.0, 1.0], (len(row), 1))
    for depth in range(12):
        centre, dispersion = (
            between(ends[row, segment, :1], ends[row, segment, 1:], shares)
            for ends in (frontier.centre, frontier.dispersion)
        )
        ratio = sign * gauge.ratio(quotient_of(centre, dispersion, outwards))
        centre = np.maximum(centre, 0)
        values = np.fmax(centre * ratio, -np.inf)
        tops = values.max(axis=1)
        np.maximum.at(best, row, tops)
        won = np.flatnonzero((tops == best[row]) & (tops > -np.inf))
        at_segment[row[won]] = segment[won]
        at_share[row[won]] = shares[won, values[won].argmax(axis=1)]

        ratio = np.maximum(ratio[:, :-1], ratio[:, 1:])
        most = np.fmax(np.fmax(centre[:, :-1] * ratio, centre[:, 1:] * ratio), -np.inf)
        live = (most - best[row, None] > tolerance * np.abs(most)) & (depth < 11)
        if depth and (flat := np.bincount(row, live.sum(axis=1))[row] > _MOST_PIECES).any():
            # Between close points a smooth function rises by an eighth of its second difference.
            bend = np.abs(np.diff(values[flat], 2)).max(axis=1, keepdims=True)
            most[flat], live[flat] = np.fmin(most[flat], tops[flat, None] + bend), False
        np.maximum.at(bound, row, np.where(live, -np.inf, most).max(axis=1))
        parent, piece = np.nonzero(live)
        if not len(parent):
            break
        row, segment = row[parent], segment[parent]
        shares = between(shares[parent, piece, None], shares[parent, piece + 1, None], _PIECES)
    return _Extreme(sign * np.maximum(bound, best), at_segment, at_share)


@dataclass(frozen=True)
class Frontiers:
    """An estimator's way to its frontiers, ``lower(ranks, threat)`` and ``upper``.

    They hold for 1 to ``most(n, threat)`` replacements. More than that carry the centre away.
    """

    lower: Callable[[Ranks, Threat], Frontier]
    upper: Callable[[Ranks, Threat], Frontier]
    most: Callable[[int, Threat], int]

    def reach(self, samples: Floats, threat: Threat) -> Reach:
        size = 32 * samples.shape[1] + 4 * min(threat.replaced, 300) ** 2
        return in_batches(self._reach, samples, threat, size)

    def _reach(self, samples: Floats, threat: Threat) -> Reach:
        ranks, gauge = Ranks(np.sort(samples), threat.model), gauge_for(threat)
        record = Record(ranks.x, gauge.judge)
        if threat.replaced == 0:
            return record.closed(record.reached)
        covered = min(threat.replaced, self.most(ranks.n, threat))
        bounds, witnesses = np.tile(OPEN, (len(samples), 1)), list[Floats]()
        if covered:
            asked = threat._replace(replaced=covered)
            lower, upper = self.lower(ranks, asked), self.upper(ranks, asked)
            bounds, witnesses = _bounds(lower, upper, gauge)
            for altered in upper.attacks:
                record.enter(altered)
        if witnesses:
            record.enter(np.stack(witnesses, axis=1))
        if covered < threat.replaced:
            bounds[:], record.broken[:] = OPEN, True
        if covered < threat.replaced or not witnesses:
            search.drive(record, ranks.x, threat)
            _try_to_break(record, ranks.x, bounds, threat)
        return record.closed(bounds)

    def allowed(self, ordered: Floats, threat: Threat) -> list[Floats]:
        """For the frontier of the least and that of the greatest shape: each segment's least and
        greatest centre, and its outermost shape, as (rows, segments, 3)."""
        ranks, gauge, result = Ranks(ordered, threat.model), gauge_for(threat), []
        for frontier, outwards in ((self.lower, -1.0), (self.upper, 1.0)):
            centre, dispersion, *_ = frontier(ranks, threat)
            used, quotient = ~np.isnan(centre[..., 0]), quotient_of(centre, dispersion, outwards)
            shape = np.full(used.shape, np.nan)
            shape[used] = gauge.shape(outwards * (outwards * quotient[used]).max(axis=1))
            result.append(np.dstack([np.sort(centre), shape]))
        return result[:: int(gauge.shape_sign)]


def _try_to_break(record: Record, ordered: Floats, bounds: Floats, threat: Threat) -> None:
    """Where a break is neither ruled out nor reached, the search for the count may know of one."""
    rows = np.flatnonzero(np.isinf(bounds[:, :2]).any(axis=1) & ~record.broken)
    model, estimator, criterion = threat[:3]
    if threat.thorough:
        altered = ordered.copy()
        for row in rows:
            attack = estimator.worst_case.attack(ordered[row], model, estimator, criterion)
            if attack.upper <= threat.replaced:
                altered[row], record.broken[row] = attack.altered, True
        record.enter(altered[:, None])
    elif len(rows):
        quick = replace(criterion, work=0)
        upper = estimator.worst_case.counts(ordered[rows], model, estimator, quick)[1]
        record.broken[rows] = upper <= threat.replaced


def _bounds(lower: Frontier, upper: Frontier, gauge: Gauge) -> tuple[Floats, list[Floats]]:
    quotients, quantiles, witnesses = [], [], []
    for frontier, outwards in ((lower, -1.0), (upper, 1.0)):
        quotient = _extreme_quotient(frontier, outwards)
        quantile = _extreme_quantile(frontier, outwards, gauge, quotient)
        quotients.append(quotient.bound)
        quantiles.append(quantile.bound)
        if frontier.witness:
            witnesses += [frontier.witness(at.segment, at.share) for at in (quotient, quantile)]
    shapes = np.sort(gauge.shape(np.column_stack(quotients)))
    ranges = np.column_stack(quantiles[:: int(gauge.ratio_sign)])
    ratios = gauge.turns(*quotients)
    for row in np.flatnonzero(~np.isnan(ratios[:, 0])):
        centres = np.nanmin(upper.centre[row]).clip(0), np.nanmax(upper.centre[row])
        corners = np.outer(centres, ratios[row])
        ranges[row] = np.where(np.isinf(ranges[row]), ranges[row], [corners.min(), corners.max()])
    return np.hstack([shapes, ranges]), witnesses
