"""The exact damage to MedkMAD.

This module computes the two *frontiers*: the least and the greatest kMAD D that j replacements can
give at each new median M. ``efsbp._damage.frontier`` turns them into ranges of estimates.

Let h = ⌈n/2⌉, and let d_K(M) be the least t for which the *window* [M − t, M + kt] holds K original
values. Then D lies between d_(h−j)(M) and d_(h+j)(M) (Lemma D6), and both are piecewise linear
(Lemma D5). Most of the code is for an averaged median, whose two middle values, the *anchors*, put
further limits on the window (Lemma D7).

An array of ``segments`` has the shape (coordinates, rows, segments, 2), where the last axis holds a
segment's two ends. The coordinates are M and D, and on the upper frontier also the two anchors.

See docs/proofs/damage.md, "MedkMAD and MedMAD".
"""

from typing import NamedTuple

import numpy as np

from efsbp._core.estimator import DamageProblem
from efsbp._damage.frontier import Frontier, Frontiers
from efsbp._damage.ranks import Ranks, between, positions_in, radii
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.quantiles import Position, median_position

_MOST_FOR_PAIRS = 300
"""The largest j at which all pairs of anchors are listed.

Beyond it there are too many. Their means are then so dense that the bound allows every M.
"""


class _Setting(NamedTuple):
    """What both frontiers need: the samples, j, k, the median's position, and ``half`` = h."""

    ranks: Ranks
    j: int
    k: float
    median: Position
    half: int

    @classmethod
    def of(cls, ranks: Ranks, problem: DamageProblem) -> "_Setting":
        median = median_position(ranks.n, problem.estimator.interpolated)
        k = float(problem.estimator.options["k"])
        return cls(ranks, problem.replaced, k, median, (ranks.n + 1) // 2)

    def runs(self, extra: int, anchors_inside: bool = True) -> tuple[Floats, Floats]:
        """Return the first and last value of each run of h + ``extra`` consecutive originals."""
        x, size, (below, above, _) = self.ranks.x, self.half + extra, self.median
        lows, highs = x[:, : self.ranks.n - size + 1].copy(), x[:, size - 1 :].copy()
        if extra >= 0 and anchors_inside:
            # The anchors and the values on one side of them can fill the window by themselves. Only
            # one arm matters for such a run, so both its ends are set to its outer value.
            left = max(above + 2 - self.half - extra, 0)
            right = len(lows.T) - max(self.ranks.n - below + 1 - self.half - extra, 0)
            highs[:, :left] = lows[:, :left]
            lows[:, max(right, left) :] = highs[:, max(right, left) :]
        return lows, highs

    def graph(self, extra: int, start: Floats, end: Floats) -> Floats:
        """Return the segments of d_(h+extra)(M), for M from ``start`` to ``end`` (Lemma D5).

        Each run is the best one between two peaks. It gives two segments, which meet at its valley.
        """
        (lows, highs), k = self.runs(extra), self.k
        valleys = (k * lows + highs) / (k + 1)
        peaks = (k * lows[:, :-1] + highs[:, 1:]) / (k + 1)
        edges = np.hstack([start, np.clip(peaks, start, end), end])
        used = edges[:, :-1] < edges[:, 1:]
        used[np.arange(len(used)), (peaks < start).sum(axis=1)] = True
        runs = np.flatnonzero(used.any(axis=0))
        first, last = np.where(used, edges[:, :-1], np.nan)[:, runs], edges[:, runs + 1]
        valley = np.clip(valleys[:, runs], first, last)
        centre = np.stack([first, valley, valley, last + 0 * first], axis=-1)  # NaN where unused
        dispersion = np.maximum(centre - lows[:, runs, None], (highs[:, runs, None] - centre) / k)
        return np.stack([centre, dispersion]).reshape(2, len(used), -1, 2)


def _limited(segments: Floats, line: Floats, limit: np.ufunc) -> Floats:
    """Return the segments with D replaced by limit(D, line), for ``np.minimum`` or ``np.maximum``.

    ``line`` has a value at each end of each segment. Every segment is split in two, at the point
    where it crosses the line if it does.
    """
    gap = segments[1] - line
    crossing = np.nan_to_num(gap[..., 0] / (gap[..., 0] - gap[..., 1])).clip(0, 1)
    shares = np.stack([0 * crossing, crossing, crossing, 0 * crossing + 1], axis=-1)
    split = between(segments[..., :1], segments[..., 1:], shares)
    split[1] = limit(split[1], between(line[..., :1], line[..., 1:], shares))
    return split.reshape(*segments.shape[:2], -1, 2)


def _along(segments: Floats, segment: Ints, share: Floats) -> Floats:
    """Return, for each row, the point at this ``share`` of the way along its chosen ``segment``."""
    ends = segments[:, np.arange(len(segment)), segment]
    return between(ends[..., 0], ends[..., 1], share)


def _beside_an_original(s: _Setting, lowest: int, anchor: int, towards: int) -> list[Floats]:
    """Return the lower frontier's segments on which one anchor is an original and one an outlier.

    The original has the index ``anchor``, and the outliers lie next to it on the side ``towards``
    (−1 or 1). They replace the ``lowest`` lowest values and the j − ``lowest`` highest. The window
    holds both anchors, or else one whole half of the sample (Lemma D7).
    """
    fixed = s.ranks.at(np.array([anchor]))
    ends = np.sort(np.hstack([fixed, fixed / 2 + s.ranks.at(np.array([anchor + towards])) / 2]))
    graph = s.graph(-s.j, ends[:, :1], ends[:, 1:])
    both = _limited(graph, np.abs(graph[0] - fixed[..., None]) / min(s.k, 1), np.maximum)
    spot = 2 * ends - fixed
    # The altered sample's least and greatest values are the outliers' value ``spot``, clamped to
    # the band of each of those two ranks (Lemma D1).
    band = np.array([[lowest - s.j], [lowest]])
    first, last = (np.clip(spot, *map(s.ranks.at, index + band)) for index in (0, s.ranks.n - 1))
    arms = ends - first, (last - ends) / s.k
    return [both, *(np.stack([ends, arm])[:, :, None] for arm in arms)]


def _lower(ranks: Ranks, problem: DamageProblem) -> Frontier:
    """Return the least kMAD at each median. Its witnesses gather the outermost values."""
    s = _Setting.of(ranks, problem)
    j, (below, above, averaged) = s.j, s.median
    parts = []
    if j > 1 or not averaged:
        ends = ranks.at(np.array([above - j, below + j]))  # outliers at M itself (Lemma D6)
        parts.append(s.graph(-j, ends[:, :1], ends[:, 1:]))
    if averaged:
        for towards in (-1, 1) if j == 1 else (-1,):
            parts += _beside_an_original(s, 0, above - j, towards)
            parts += _beside_an_original(s, j, below + j, -towards)
    segments = np.concatenate(parts, axis=2)

    def witness(segment: Ints, share: Floats) -> Floats:
        centre = _along(segments, segment, share)[0][:, None]
        lowest = np.clip(positions_in(ranks.x, centre) - below, 0, j)
        if averaged and j == 1:
            lowest = (centre > ranks.quantile(s.median, np.zeros(1, int))).astype(np.int64)
        nearest = np.clip(centre, ranks.each(above - j + lowest), ranks.each(below + lowest))
        return ranks.gathered(lowest[:, 0], j - lowest[:, 0], (2 * centre - nearest)[:, 0])

    return Frontier(segments[0], segments[1], witness)


def _pair_cost(median: Position, p: Ints, q: Ints) -> Ints:
    """Return the number of replacements that make x[p] and x[q] the two anchors (Lemma D7)."""
    return np.maximum(p - median.below, 0) + (q - p - 1) + np.maximum(median.above - q, 0)


def _on_originals(s: _Setting) -> Floats:
    """Return the upper frontier's points whose anchors are originals, as segments of length 0."""
    x, j, (below, above, averaged) = s.ranks.x, s.j, s.median
    p = q = np.arange(below - j, below + j + 1)
    if averaged:
        p, q = np.repeat(p, j + 1), (p[:, None] + np.arange(1, j + 2)).ravel()
        p, q = (index[_pair_cost(s.median, p, q) <= j] for index in (p, q))
    centre = between(x[:, p], x[:, q], 0.5)
    dispersion = radii(*s.runs(j, anchors_inside=not averaged), centre, s.k)
    if averaged:
        # A smaller window may do: one that holds a whole half of the sample, or the other anchor
        # and all of that half but its outermost value. It takes two outliers on that side to rule
        # out both (Lemma D7).
        half_gap = centre - x[:, p]
        for outliers, arms, anchor in (
            (j - np.maximum(q - above, 0), centre - x[:, :2].T[..., None], half_gap / s.k),
            (j - np.maximum(below - p, 0), (x[:, :-3:-1].T[..., None] - centre) / s.k, half_gap),
        ):
            with_none = np.minimum(arms[0], np.maximum(arms[1], anchor))
            limit = np.where(outliers == 0, with_none, np.maximum(arms[0], anchor))
            dispersion = np.minimum(dispersion, np.where(outliers > 1, np.inf, limit))
    return np.stack([centre, dispersion, x[:, p], x[:, q]])[..., None].repeat(2, axis=-1)


def _wide_apart(x: Floats, j: int, k: float) -> Floats:
    """Return the upper frontier's segments on which the gap between the anchors sets D.

    The lower anchor is an outlier, and one anchor is at the window's edge. D is smaller if one half
    of the sample gets no far outlier, and so fills a smaller window by itself (Lemma D7).
    """
    below = x.shape[1] // 2 - 1
    # Each entry has the index of the upper anchor, the two indices between which the lower anchor
    # moves, and whether the left half and the right half get no far outlier.
    legs = [
        (q, below - j, below - j + 1 if j > 1 else q, j == 1, True)
        for q in range(below + 1 - j, below + 2)
    ] + [
        (q, max(q - j - 1, below - j + 1), q, q == below + j, False)
        for q in range(below + 1 - j, below + j + 1)
        if j > 1
    ]
    upper, first, last, left_whole, right_whole = np.array(legs).T
    a, b = x[:, np.column_stack([first, last])], x[:, np.column_stack([upper, upper])]
    segments = np.stack([a / 2 + b / 2, (b / 2 - a / 2) / min(k, 1), a, b])
    arm = np.where(left_whole[:, None], segments[0] - x[:, :1, None], np.inf)
    segments = _limited(segments, arm, np.minimum)
    arm = np.where(right_whole.repeat(2)[:, None], (x[:, -1:, None] - segments[0]) / k, np.inf)
    return _limited(segments, arm, np.minimum)


def _anchors_for(s: _Setting, x: Floats, centre: float) -> tuple[float, float]:
    """Return two anchors for the median ``centre``, on a segment that does not specify them.

    They are the nearest original and its mirror image in the median. Beyond ``_MOST_FOR_PAIRS``,
    they are the pair of originals within j replacements whose mean is nearest to it.
    """
    if not s.median.weight:
        return centre, centre
    if s.j > _MOST_FOR_PAIRS:
        p = np.arange(s.median.below - s.j, s.median.below + s.j + 1)
        q: Ints = x.searchsorted(2 * centre - x[p]) - np.array([[0], [1]])
        q = np.minimum(np.maximum(q, p + 1), len(x) - 1)
        miss = np.where(_pair_cost(s.median, p, q) <= s.j, np.abs(x[p] + x[q] - 2 * centre), np.inf)
        side, best = np.unravel_index(miss.argmin(), miss.shape)
        return x[p[best]], x[q[side, best]]
    near = x[s.median.above - s.j : s.median.below + s.j + 1]
    nearest = near[np.abs(near - centre).argmin()]
    mirrored = np.clip(2 * centre - nearest, x[s.median.below - s.j], x[s.median.above + s.j])
    return min(nearest, mirrored), max(nearest, mirrored)


def _emptied(s: _Setting, row: int, a: float, b: float) -> Floats:
    """Return the row with the anchors a and b, and as many values out of the window as j allows."""
    x, n, (below, above, _) = s.ranks.x[row], s.ranks.n, s.median
    (first_a, first_b), (end_a, end_b) = x.searchsorted([a, b]), x.searchsorted([a, b], "right")
    if a == b:  # Copies of the anchor serve as anchors first, and then on either side.
        anchors = min(end_a - first_a, above - below + 1)
        lower = min(max(below, first_a), end_a - anchors)
        upper = lower + anchors
    else:
        anchors = int(end_a > first_a) + int(end_b > first_b)
        lower, upper = max(end_a - 1, first_a), min(first_b + 1, end_b)
    left, right = min(lower, below), min(n - upper, n - 1 - above)
    spare = s.j - (n - left - right - anchors)  # replacements left once the anchors are in place
    centre = a / 2 + b / 2
    # The spare replacements remove the values nearest to the median, as the window measures it.
    to_left, to_right = centre - x[:left][::-1][:spare], (x[n - right :][:spare] - centre) / s.k
    near = np.concatenate([to_left, to_right])
    from_left = int((np.argsort(near, kind="stable")[:spare] < min(spare, left)).sum())
    left, right = left - from_left, right - (min(spare, len(near)) - from_left)
    altered = np.where(np.arange(n) < below, s.ranks.bottom[row], s.ranks.top[row])
    altered[below - left : below], altered[below], altered[above] = x[:left], a, b
    altered[above + 1 : above + 1 + right] = x[n - right :]
    return altered


def _upper(ranks: Ranks, problem: DamageProblem) -> Frontier:
    """Return the greatest kMAD at each median. Its witnesses send the nearest values far away."""
    s = _Setting.of(ranks, problem)
    list_pairs = s.j <= _MOST_FOR_PAIRS or not s.median.weight
    medians = ranks.quantile(s.median, np.array([-s.j, s.j]))
    # A median that is not made of originals costs an outlier, which leaves j − 1 (Lemma D6).
    graph = s.graph(s.j - 1 if list_pairs else s.j, medians[:, :1], medians[:, 1:])
    # At n ≤ 4 the two anchors alone would fill the window, so they cannot both lie inside it.
    inside = ranks.n > 4 or not s.median.weight
    parts = [np.concatenate([graph, np.full_like(graph, np.nan)])] if inside else []
    if list_pairs:
        parts.append(_on_originals(s))
    if list_pairs and s.median.weight:
        # For an outlier as the upper anchor, mirror the sample. That swaps the anchors and the
        # arms.
        centre, dispersion, a, b = _wide_apart(-ranks.x[:, ::-1], s.j, 1 / s.k)
        parts += [_wide_apart(ranks.x, s.j, s.k), np.stack([-centre, dispersion / s.k, -b, -a])]
    segments = np.concatenate(parts, axis=2)

    def witness(segment: Ints, share: Floats) -> Floats:
        altered = np.empty_like(ranks.x)
        for row, (centre, _, a, b) in enumerate(_along(segments, segment, share).T):
            anchors = _anchors_for(s, ranks.x[row], centre) if np.isnan(a) else (a, b)
            altered[row] = _emptied(s, row, *anchors)
        return altered

    return Frontier(segments[0], segments[1], witness)


FRONTIERS = Frontiers(_lower, _upper)
damage_range = FRONTIERS.damage_range
