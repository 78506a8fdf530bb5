"""The damage to an estimator that sees a sample only through a centre M and a dispersion D.

Its *frontiers* are the least and the greatest D that replacements can give at each M. The extremes
of the estimate lie on them (Lemma D2). An estimator gives straight segments in the plane (M, D)
that cover its frontiers or lie beyond them, and this module finds the extremes on those segments.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from efsbp._core.estimator import DamageProblem
from efsbp._core.outcomes import DamageRange
from efsbp._damage import search
from efsbp._damage.quotients import QuotientInverse, inverse_for, quotient_of
from efsbp._damage.ranks import Ranks, between
from efsbp._damage.record import OPEN, Record, in_batches
from efsbp._numerics.arrays import Floats, Ints

_PIECES = np.linspace(0, 1, 17)
_DEPTH = 11
_MOST_PIECES = 256  # of one row; more stay alive only where the quantile is all but constant


class Frontier(NamedTuple):
    """Segments, as arrays (rows, segments, 2) of the values at their ends; NaN where unused.

    A dispersion that is the same at both ends may be given once. If the segments can be reached,
    ``witness(segment, share)`` builds each row's altered sample at that share of the way along one.
    Otherwise there may be ``attacks``: altered samples, as (rows, tries, n), that come close.
    """

    centre: Floats
    dispersion: Floats
    witness: Callable[[Ints, Floats], Floats] | None = None
    attacks: Iterable[Floats] = ()


def consecutive(points: Floats) -> Floats:
    """The segments that join the points along the last axis, all in one list for each row."""
    return np.stack([points[..., :-1], points[..., 1:]], axis=-1).reshape(len(points), -1, 2)


class _Segments(NamedTuple):
    """The segments in use, each with its ``place`` in its frontier, and its ends as (M or D, 2).

    Each belongs to an ``owner``, which is one frontier of one row. The lower frontiers are numbered
    first and have ``outwards`` = −1; the upper ones follow, with 1.
    """

    owner: Ints
    place: Ints
    ends: Floats
    outwards: Floats

    @classmethod
    def of(cls, lower: Frontier, upper: Frontier) -> "_Segments":
        rows, parts = len(lower.centre), []
        for first, frontier in ((0, lower), (rows, upper)):
            used = np.nonzero(~np.isnan(frontier.centre[..., 0]))
            both = np.broadcast_arrays(frontier.centre[used], frontier.dispersion[used])
            parts.append((first + used[0], used[1], np.stack(both, axis=1)))
        owner, index, ends = map(np.concatenate, zip(*parts, strict=True))
        return cls(owner, index, ends, np.repeat([-1.0, 1.0], rows))


class _Leaders:
    """For each owner, the highest value seen, and the segment and the share at which it was."""

    def __init__(self, count: int) -> None:
        self.value, self.share = np.full(count, -np.inf), np.zeros(count)
        self.segment = np.zeros(count, np.int64)

    def enter(self, owner: Ints, segment: Ints, shares: Floats, values: Floats) -> None:
        tops = values.max(axis=1)
        np.maximum.at(self.value, owner, tops)
        won = np.flatnonzero(tops == self.value[owner])
        self.segment[owner[won]] = segment[won]
        self.share[owner[won]] = shares[won, values[won].argmax(axis=1)]


def _extreme_quantiles(
    segments: _Segments, chosen: Ints, inverse: QuotientInverse, leaders: _Leaders
) -> Floats:
    """Split the ``chosen`` segments until no piece can beat the best quantile found (Lemma D3).

    Values are signed so that the highest is wanted. The result bounds the pieces that were dropped.
    """
    tolerance = 1e-7 if inverse.problem.thorough else 1e-3
    bound = np.full(len(segments.outwards), -np.inf)
    shares = np.tile([0.0, 1.0], (len(chosen), 1))
    for depth in range(_DEPTH + 1):
        if not len(chosen):
            break
        owner, ends = segments.owner[chosen], segments.ends[chosen]
        points = between(ends[..., :1], ends[..., 1:], shares[:, None]) if depth else ends
        outwards = segments.outwards[owner, None]
        ratio = inverse.ratio(quotient_of(points[:, 0], points[:, 1], outwards))
        ratio, centre = outwards * inverse.ratio_sign * ratio, np.maximum(points[:, 0], 0)
        values = np.fmax(centre * ratio, -np.inf)
        leaders.enter(owner, segments.place[chosen], shares, values)

        ratio = np.maximum(ratio[:, :-1], ratio[:, 1:])
        most = np.fmax(np.fmax(centre[:, :-1] * ratio, centre[:, 1:] * ratio), -np.inf)
        live = (most - leaders.value[owner, None] > tolerance * np.abs(most)) & (depth < _DEPTH)
        if depth and (flat := np.bincount(owner, live.sum(axis=1))[owner] > _MOST_PIECES).any():
            # Between close points a smooth function rises by an eighth of its second difference.
            peak = values[flat].max(axis=1) + np.abs(np.diff(values[flat], 2)).max(axis=1)
            most[flat], live[flat] = np.fmin(most[flat], peak[:, None]), False
        np.maximum.at(bound, owner, np.where(live, -np.inf, most).max(axis=1))
        parent, piece = np.nonzero(live)
        start, end = shares[parent, piece, None], shares[parent, piece + 1, None]
        chosen, shares = chosen[parent], start + (end - start) * _PIECES
    return bound


def _extremes(
    lower: Frontier, upper: Frontier, inverse: QuotientInverse
) -> tuple[Floats, list[Floats]]:
    """The four ends for each row, and the frontiers' witnesses for them if they have any."""
    segments, rows = _Segments.of(lower, upper), len(lower.centre)
    owner, index, ends, outwards = segments
    # Along a straight segment the quotient is monotone, so only the ends count (Lemma D3).
    for_shape, for_quantile, signs = _Leaders(2 * rows), _Leaders(2 * rows), outwards[owner, None]
    at_ends = signs * quotient_of(ends[:, 0], ends[:, 1], signs)
    for_shape.enter(owner, index, np.tile([0.0, 1.0], (len(index), 1)), at_ends)
    quotients = outwards * for_shape.value

    broken = np.isinf(inverse.side(quotients))
    bound = _extreme_quantiles(segments, np.flatnonzero(~broken[owner]), inverse, for_quantile)
    bound = np.where(broken, np.inf, np.fmax(bound, for_quantile.value))
    sign = int(inverse.ratio_sign)  # if R falls with q, the lower frontier gives the upper end
    quantiles = (outwards * sign * bound).reshape(2, rows)[::sign].T
    # Where R turns, its whole range is combined with that of M.
    ratios = inverse.turns(quotients[:rows], quotients[rows:])
    for row in np.flatnonzero(~np.isnan(ratios[:, 0])):
        centres = np.nanmin(upper.centre[row]).clip(0), np.nanmax(upper.centre[row])
        corners, kept = np.outer(centres, ratios[row]), np.isinf(quantiles[row])
        quantiles[row] = np.where(kept, quantiles[row], [corners.min(), corners.max()])

    for_quantile.segment[broken] = for_shape.segment[broken]
    for_quantile.share[broken] = for_shape.share[broken]
    witnesses = [
        frontier.witness(leaders.segment[half], leaders.share[half])
        for frontier, half in ((lower, slice(rows)), (upper, slice(rows, None)))
        for leaders in (for_shape, for_quantile)
        if frontier.witness
    ]
    shapes = np.sort(inverse.shape(quotients).reshape(2, rows).T)
    return np.hstack([shapes, quantiles]), witnesses


@dataclass(frozen=True)
class Frontiers:
    """The two functions that give an estimator's frontiers, and its damage from them.

    They hold for 1 to ``most(n, problem)`` replacements. More than that carry the centre away.
    """

    lower: Callable[[Ranks, DamageProblem], Frontier]
    upper: Callable[[Ranks, DamageProblem], Frontier]
    most: Callable[[int, DamageProblem], int] = lambda n, problem: (n - 1) // 2

    def damage_range(self, samples: Floats, problem: DamageProblem) -> DamageRange:
        return in_batches(self._of_batch, 4 * min(problem.replaced, 300) ** 2)(samples, problem)

    def _of_batch(self, samples: Floats, problem: DamageProblem) -> DamageRange:
        ranks, inverse = Ranks(np.sort(samples), problem.model), inverse_for(problem)
        record = Record(ranks.x, inverse.judge)
        if problem.replaced == 0:
            return record.result(record.reached)
        covered = min(problem.replaced, self.most(ranks.n, problem))
        bounds, witnesses = np.tile(OPEN, (len(samples), 1)), list[Floats]()
        if covered:
            asked = problem._replace(replaced=covered)
            lower, upper = self.lower(ranks, asked), self.upper(ranks, asked)
            bounds, witnesses = _extremes(lower, upper, inverse)
            for altered in upper.attacks:
                record.enter(altered)
        if witnesses:
            record.enter(np.stack(witnesses, axis=1))
        if covered < problem.replaced:
            bounds[:], record.broken[:] = OPEN, True
        if covered < problem.replaced or not witnesses:
            search.attack(record, ranks.x, problem)
            _try_to_break(record, ranks.x, bounds, problem)
        return record.result(bounds)

    def allowed(self, ordered: Floats, problem: DamageProblem) -> list[Floats]:
        """For the frontier of the least and that of the greatest shape: each segment's least and
        greatest centre, and its outermost shape, as (rows, segments, 3)."""
        ranks, inverse, result = Ranks(ordered, problem.model), inverse_for(problem), []
        for frontier, outwards in ((self.lower, -1.0), (self.upper, 1.0)):
            centre, dispersion, *_ = frontier(ranks, problem)
            used, quotient = ~np.isnan(centre[..., 0]), quotient_of(centre, dispersion, outwards)
            shape = np.full(used.shape, np.nan)
            shape[used] = inverse.shape(outwards * (outwards * quotient[used]).max(axis=1))
            result.append(np.dstack([np.sort(centre), shape]))
        return result[:: int(inverse.shape_sign)]


def _try_to_break(record: Record, ordered: Floats, bounds: Floats, problem: DamageProblem) -> None:
    """Where a break is neither ruled out nor reached, the search for the count may know of one."""
    rows = np.flatnonzero(np.isinf(bounds[:, :2]).any(axis=1) & ~record.broken)
    model, estimator, criterion = problem[:3]
    if problem.thorough:
        altered = ordered.copy()
        for row in rows:
            attack = estimator.breakdown.attack(ordered[row], model, estimator, criterion)
            if attack.upper <= problem.replaced:
                altered[row], record.broken[row] = attack.altered, True
        record.enter(altered[:, None])
    elif len(rows):
        quick = replace(criterion, work=0)
        upper = estimator.breakdown.counts(ordered[rows], model, estimator, quick)[1]
        record.broken[rows] = upper <= problem.replaced
