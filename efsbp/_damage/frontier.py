"""The damage to an estimator that sees a sample only through a centre M and a dispersion D.

Picture each altered sample as a point in the plane (M, D). The lower and the upper *frontier* are
the least and the greatest D that replacements can give at each M. The extremes of the estimate lie
on them (Lemma D2). An estimator supplies straight segments that cover its frontiers or lie beyond
them, and this module finds the extremes on those segments.

The estimated shape is a function of the quotient q = D/M, and the estimated quantile is M·R(q); see
``quotients``. A point on a segment is given by its *share* of the way along it, from 0 to 1.

See docs/proofs/damage.md, "Estimators with a quotient".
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

_PIECES = np.linspace(0, 1, 17)  # each round cuts a piece of a segment into 16
_DEPTH = 11  # the most rounds of cutting
_MOST_PIECES = 256  # for one frontier; more are left only where the quantile is nearly constant


class Frontier(NamedTuple):
    """The segments that cover one frontier, for each row of a batch.

    ``centre`` and ``dispersion`` have the shape (rows, segments, 2), and hold M and D at both ends
    of each segment. An unused segment has NaN. If D is the same at both ends, its last axis may
    have length 1.

    If altered samples can reach the segments, ``witness(segment, share)`` builds the sample at that
    point for each row. Otherwise the upper frontier may offer ``attacks``: arrays (rows, tries, n)
    of altered samples that come close.
    """

    centre: Floats
    dispersion: Floats
    witness: Callable[[Ints, Floats], Floats] | None = None
    attacks: Iterable[Floats] = ()


def consecutive(points: Floats) -> Floats:
    """Return the segments that join neighbours along the last axis, as (rows, segments, 2)."""
    return np.stack([points[..., :-1], points[..., 1:]], axis=-1).reshape(len(points), -1, 2)


class _Segments(NamedTuple):
    """The used segments of both frontiers of all rows, in one flat list.

    For each segment, ``ends`` holds [[M₀, M₁], [D₀, D₁]], ``place`` is its index within its
    frontier, and ``owner`` is the number of that frontier. The lower frontiers of all rows are
    numbered first, and then the upper ones. ``outwards`` has an entry for each owner: −1 for a
    lower frontier and 1 for an upper one.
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
    """For each owner, the highest value seen so far, with its segment and share."""

    def __init__(self, count: int) -> None:
        self.value, self.share = np.full(count, -np.inf), np.zeros(count)
        self.segment = np.zeros(count, np.int64)

    def enter(self, owner: Ints, segment: Ints, shares: Floats, values: Floats) -> None:
        """Take in a row of ``values`` for each segment, found at these ``shares`` of the way."""
        tops = values.max(axis=1)
        np.maximum.at(self.value, owner, tops)
        won = np.flatnonzero(tops == self.value[owner])
        self.segment[owner[won]] = segment[won]
        self.share[owner[won]] = shares[won, values[won].argmax(axis=1)]


def _extreme_quantiles(
    segments: _Segments, chosen: Ints, inverse: QuotientInverse, leaders: _Leaders
) -> Floats:
    """Find each owner's extreme quantile on the ``chosen`` segments, by branch and bound.

    Segments are cut into pieces, and a piece is dropped once its bound (Lemma D3) is within the
    tolerance of the best quantile found, or below it. Values are signed so that the highest is
    wanted. The best points go to ``leaders``, and the result is each owner's highest bound on a
    dropped piece.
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
        caps = np.fmax(np.fmax(centre[:, :-1] * ratio, centre[:, 1:] * ratio), -np.inf)
        live = (caps - leaders.value[owner, None] > tolerance * np.abs(caps)) & (depth < _DEPTH)
        if depth and (flat := np.bincount(owner, live.sum(axis=1))[owner] > _MOST_PIECES).any():
            # The quantile is nearly constant here, so stop cutting. Between close points a smooth
            # function exceeds them by about an eighth of its second difference; allow all of it.
            peak = values[flat].max(axis=1) + np.abs(np.diff(values[flat], 2)).max(axis=1)
            caps[flat], live[flat] = np.fmin(caps[flat], peak[:, None]), False
        np.maximum.at(bound, owner, np.where(live, -np.inf, caps).max(axis=1))
        parent, piece = np.nonzero(live)
        start, end = shares[parent, piece, None], shares[parent, piece + 1, None]
        chosen, shares = chosen[parent], start + (end - start) * _PIECES
    return bound


def _extremes(
    lower: Frontier, upper: Frontier, inverse: QuotientInverse
) -> tuple[Floats, list[Floats]]:
    """Return bounds on the four ends of each row, and the frontiers' witnesses if they have any."""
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
    # Where R is not monotone, combine its whole range with that of M (Lemma D2).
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
    """Computes an estimator's damage from the two functions that give its frontiers.

    ``lower`` and ``upper`` must hold for 1 to ``most(n, problem)`` replacements. Any more can move
    the centre without limit, and then all bounds are infinite.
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
            capped = problem._replace(replaced=covered)
            lower, upper = self.lower(ranks, capped), self.upper(ranks, capped)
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
        """Return the centres and shapes that replacements allow, for bounding a one-step estimator.

        The first array is for the frontier with the least shapes, and the second for that with the
        greatest. Both have the shape (rows, segments, 3), and hold each segment's least centre,
        greatest centre and most extreme shape.
        """
        ranks, inverse, result = Ranks(ordered, problem.model), inverse_for(problem), []
        for frontier, outwards in ((self.lower, -1.0), (self.upper, 1.0)):
            centre, dispersion, *_ = frontier(ranks, problem)
            used, quotient = ~np.isnan(centre[..., 0]), quotient_of(centre, dispersion, outwards)
            shape = np.full(used.shape, np.nan)
            shape[used] = inverse.shape(outwards * (outwards * quotient[used]).max(axis=1))
            result.append(np.dstack([np.sort(centre), shape]))
        return result[:: int(inverse.shape_sign)]


def _try_to_break(record: Record, ordered: Floats, bounds: Floats, problem: DamageProblem) -> None:
    """Update the record with the estimator's breakdown search, which may find a stronger attack.

    This concerns the rows where the bounds allow a breakdown that no witness has shown yet.
    """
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
