"""The damage to an estimator with a quotient, from the frontiers of what outliers can reach.

The estimate depends on the sample through its centre M and its dispersion D alone. At a given M,
the shape and the quantile are monotone in D. So their extremes lie on the upper and the lower edge
of the reachable region in the plane (M, D), and each estimator gives straight segments that cover
these two *frontiers*, or lie beyond them.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from efsbp._damage.quotients import QuotientInverse, quotient_of
from efsbp._damage.ranks import between
from efsbp._numerics.arrays import Floats, Ints

_PIECES = np.linspace(0, 1, 17)
_DEPTH = 11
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


class _Segments(NamedTuple):
    """The segments in use, each with its ``place`` in its frontier, and its ends as (M or D, 2).

    A ``problem`` is one frontier of one row: the lower ones come first, and then the upper ones.
    """

    problem: Ints
    place: Ints
    ends: Floats
    outwards: Floats

    @classmethod
    def of(cls, lower: Frontier, upper: Frontier) -> "_Segments":
        rows, parts = len(lower.centre), []
        for first, frontier in ((0, lower), (rows, upper)):
            used = np.nonzero(~np.isnan(frontier.centre[..., 0]))
            ends = np.stack([frontier.centre[used], frontier.dispersion[used]], axis=1)
            parts.append((first + used[0], used[1], ends))
        problem, index, ends = map(np.concatenate, zip(*parts, strict=True))
        return cls(problem, index, ends, np.repeat([-1.0, 1.0], rows))


class _Leaders:
    """For each problem, the highest value seen, and the segment and the share at which it was."""

    def __init__(self, count: int) -> None:
        self.value, self.share = np.full(count, -np.inf), np.zeros(count)
        self.segment = np.zeros(count, np.int64)

    def enter(self, problem: Ints, segment: Ints, shares: Floats, values: Floats) -> None:
        tops = values.max(axis=1)
        np.maximum.at(self.value, problem, tops)
        won = np.flatnonzero(tops == self.value[problem])
        self.segment[problem[won]] = segment[won]
        self.share[problem[won]] = shares[won, values[won].argmax(axis=1)]


def _extreme_quantiles(
    segments: _Segments, chosen: Ints, gauge: QuotientInverse, leaders: _Leaders
) -> Floats:
    """Branch and bound: on a piece of a segment, M·R(q) lies between the products of their ends.

    Values are signed so that the highest is wanted. The result bounds the pieces that were dropped.
    """
    tolerance = 1e-7 if gauge.problem.thorough else 1e-3
    bound = np.full(len(segments.outwards), -np.inf)
    shares = np.tile([0.0, 1.0], (len(chosen), 1))
    for depth in range(_DEPTH + 1):
        if not len(chosen):
            break
        problem, ends = segments.problem[chosen], segments.ends[chosen]
        points = between(ends[..., :1], ends[..., 1:], shares[:, None]) if depth else ends
        outwards = segments.outwards[problem, None]
        ratio = gauge.ratio(quotient_of(points[:, 0], points[:, 1], outwards))
        ratio, centre = outwards * gauge.ratio_sign * ratio, np.maximum(points[:, 0], 0)
        values = np.fmax(centre * ratio, -np.inf)
        leaders.enter(problem, segments.place[chosen], shares, values)

        ratio = np.maximum(ratio[:, :-1], ratio[:, 1:])
        most = np.fmax(np.fmax(centre[:, :-1] * ratio, centre[:, 1:] * ratio), -np.inf)
        live = (most - leaders.value[problem, None] > tolerance * np.abs(most)) & (depth < _DEPTH)
        if depth and (flat := np.bincount(problem, live.sum(axis=1))[problem] > _MOST_PIECES).any():
            # Between close points a smooth function rises by an eighth of its second difference.
            peak = values[flat].max(axis=1) + np.abs(np.diff(values[flat], 2)).max(axis=1)
            most[flat], live[flat] = np.fmin(most[flat], peak[:, None]), False
        np.maximum.at(bound, problem, np.where(live, -np.inf, most).max(axis=1))
        parent, piece = np.nonzero(live)
        start, end = shares[parent, piece, None], shares[parent, piece + 1, None]
        chosen, shares = chosen[parent], start + (end - start) * _PIECES
    return bound


def extremes(
    lower: Frontier, upper: Frontier, gauge: QuotientInverse
) -> tuple[Floats, list[Floats]]:
    """The four ends for each row, and the frontiers' witnesses for them if they have any."""
    segments, rows = _Segments.of(lower, upper), len(lower.centre)
    problem, index, ends, outwards = segments
    # Along a straight segment the quotient is monotone, so only the ends count.
    for_shape, for_quantile, signs = _Leaders(2 * rows), _Leaders(2 * rows), outwards[problem, None]
    at_ends = signs * quotient_of(ends[:, 0], ends[:, 1], signs)
    for_shape.enter(problem, index, np.tile([0.0, 1.0], (len(index), 1)), at_ends)
    quotients = outwards * for_shape.value

    broken = np.isinf(gauge.side(quotients))
    bound = _extreme_quantiles(segments, np.flatnonzero(~broken[problem]), gauge, for_quantile)
    bound = (
        outwards * gauge.ratio_sign * np.where(broken, np.inf, np.fmax(bound, for_quantile.value))
    )
    quantiles = bound.reshape(2, rows)[:: int(gauge.ratio_sign)].T
    ratios = gauge.turns(quotients[:rows], quotients[rows:])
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
    shapes = np.sort(gauge.shape(quotients).reshape(2, rows).T)
    return np.hstack([shapes, quantiles]), witnesses
