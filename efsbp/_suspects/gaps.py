"""Testing whether the k outermost values of a sample lie too far from the others.

Let L(k, c) be the highest log-likelihood with those k values censored at c. The gap that parts
them from the others has the statistic D = L(k, its inner edge) − L(k, its outer edge). With known
parameters D is exactly Exp(1), by Rényi's representation, and with fitted ones it stays close.

The gaps with k up to a quarter of the sample share the level, and the two ends of a sample share it
equally. So a gap has p = ends · exp(−D) / its share.
"""

from dataclasses import dataclass, replace

import numpy as np

from efsbp._core.model import Model
from efsbp._diagnostics.checks import rounding_steps
from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.cached import cached_property
from efsbp._suspects.censored import Censored

FEWEST = 10
"""A shorter sample is not tested: its fitted parameters are too far from known ones."""

_COARSE = 0.05
"""A rounding is coarse from this step on, in interquartile ranges."""

_ALWAYS_ASKED = 10
_ASKED_IN_A_STRETCH = 3
_VALUES_AT_ONCE = 500_000


@dataclass(frozen=True)
class Gaps:
    """The gaps at one end of samples that are sorted towards it: upwards if ``sign`` is 1.

    ``values`` and ``recorded`` are as in ``Rows``, and ``step`` is their resolution or 0.
    """

    model: Model
    sign: int
    values: Floats
    recorded: Floats
    step: float = 0.0

    @cached_property
    def k(self) -> Ints:
        return np.arange(1, self.values.shape[1] // 4 + 1)

    @cached_property
    def shares(self) -> Floats:
        """The share of this end's level at which each gap is tested.

        The power was chosen by simulation at 30 values: a lower one misses a single error more
        often, and a higher one five errors. The outermost gap has over 17 % at any size.
        """
        weights = self.k**-1.2
        return weights / weights.sum()

    @cached_property
    def edges(self) -> tuple[Floats, Floats]:
        """The inner and the outer edge of each gap, as close together as the rounding allows."""
        half = self.sign * self.step / 2
        return self.recorded[:, -self.k - 1] + half, self.recorded[:, -self.k] - half

    @cached_property
    def spacings(self) -> Ints:
        """How many spacings each gap stands for: as many as there are values on its inner edge.

        Ties show a rounding that was not given, which has joined their spacings into one gap.
        """
        place = np.arange(self.values.shape[1])
        new = np.diff(self.values, prepend=np.nan) != 0
        return (place + 1 - np.maximum.accumulate(np.where(new, place, 0), axis=1))[:, -self.k - 1]

    def statistics(self, least: Floats) -> Floats:
        """D for each sample and k. It may be 0 instead where it is below that k's ``least``."""
        inner, outer = self.edges
        found = np.zeros(inner.shape)
        row, gap = np.nonzero(self._worth_asking(least))
        near = self._censored(row, gap)
        points, highest, exists = near.maximise()
        # The inner edge's law is a candidate at the outer edge too, which bounds D from above.
        # A likelihood without a maximum, as a GEV's can be on few values, is no evidence.
        wide = exists & ~(self._at_law(near, points, gap[:, None])[:, 0] < least[gap])
        row, gap = row[wide], gap[wide]
        lower = replace(near[wide], cut=outer[row, gap]).maximise(points[:, wide])[1]
        found[row, gap] = (highest[wide] - lower) / self.spacings[row, gap]
        return np.where(np.isfinite(found), np.maximum(found, 0), 0)

    def _censored(self, row: Ints, gap: Ints) -> Censored:
        inner = self.edges[0][row, gap]
        return Censored(self.model, self.sign, self.values, row, self.k[gap], inner)

    def _at_law(self, fitted: Censored, points: Floats, gaps: Ints) -> Floats:
        """D of some gaps of each problem's sample, if the law at its point were known."""
        where = fitted.row[:, None], gaps
        inner, outer = (fitted.log_beyond(edge[where], points) for edge in self.edges)
        return self.k[gaps] * (inner - outer) / self.spacings[where]

    def _worth_asking(self, least: Floats) -> np.ndarray:
        """The outermost gaps, and the few widest of each stretch further in.

        Only the least p matters, and two fits for every gap would take time of order n². A
        stretch runs from k to 4k. Censoring a few more values changes the fit little, so one fit
        ranks the gaps of a stretch, and D is taken to be at most twice what that fit gives.
        """
        inner, outer = self.edges
        asked = self.sign * (outer - inner) > 1e-6 * self.step
        every, first = np.arange(len(asked)), _ALWAYS_ASKED
        while (stretch := np.arange(first, min(4 * first, len(self.k)))).size:
            fitted = self._censored(every, np.full(len(every), first - 1))
            rough = np.nan_to_num(self._at_law(fitted, fitted.maximise()[0], stretch[None]))
            rank = np.argsort(np.argsort(least[stretch] - rough))
            asked[:, stretch] &= (rank < _ASKED_IN_A_STRETCH) & (2 * rough > least[stretch])
            first *= 4
        return asked


def _ends(model: Model) -> tuple[int, ...]:
    """The GPD has no low end to test: its values crowd against 0 at every shape."""
    family = model.family
    return (1,) if np.isfinite(family.log_pdf(family.support_min, 1.0)) else (1, -1)


def _widest_gap(model: Model, values: Floats, recorded: Floats, step: float) -> tuple[Floats, Ints]:
    """The least p of each sorted sample, and its k, which is negative at the low end."""
    log_p, counts, ends = [], [], _ends(model)
    for sign in ends:
        gaps = Gaps(model, sign, values[:, ::sign], recorded[:, ::sign], step)
        log_share = -np.log(gaps.shares / len(ends))
        log_p.append(log_share - gaps.statistics(log_share))
        counts.append(sign * gaps.k)
    both = np.hstack(log_p)
    return np.exp(np.minimum(both.min(axis=1), 0)), np.hstack(counts)[both.argmin(axis=1)]


def find_suspects(model: Model, rows: Rows, level: float) -> tuple[Floats, Floats]:
    """The p of each sample's first test, and each value's own p, which is NaN unless it is suspect.

    A rounding that was not given is allowed for if it is coarse enough to distort the fits.
    """
    steps = rounding_steps(rows)
    if not rows.resolution:
        steps[steps < _COARSE * np.ptp(np.quantile(rows.values, [0.25, 0.75], axis=1), axis=0)] = 0
    first, own = np.empty(len(steps)), np.empty(rows.values.shape)
    for step in np.unique(steps).tolist():
        alike = rows[same := steps == step]
        if step and not rows.resolution:
            alike = alike.rounded_to(step, model.family.support_min)
        first[same], own[same] = _test_repeatedly(model, alike, level)
    return first, own


def _test_repeatedly(model: Model, rows: Rows, level: float) -> tuple[Floats, Floats]:
    """As ``find_suspects``. No test is made on less than half of a sample.

    The values beyond the gap with the least p are removed, and the rest is tested again. Taking
    the largest significant k at once would be wrong, as errors widen the gaps of true values too.
    """
    count, n = rows.values.shape
    order = np.argsort(rows.values)
    values, recorded = (np.take_along_axis(it, order, 1) for it in (rows.values, rows.recorded))
    first, own = np.full(count, np.nan), np.full((count, n), np.nan)
    pieces = np.array_split(np.arange(count), min(count * n // _VALUES_AT_ONCE + 1, count))
    due = [(some, 0, n) for some in pieces]
    while due:
        some, start, stop = due.pop()
        if stop - start < max(FEWEST, n / 2):
            continue
        with np.errstate(all="ignore"):
            centre = values[some, n // 2, None] if model.estimates_location else 0.0
            left = values[some, start:stop] - centre, recorded[some, start:stop] - centre
            p, counts = _widest_gap(model, *left, rows.resolution or 0.0)
        if stop - start == n:
            first[some] = p
        for k in np.unique(counts[p < 1 - level]).tolist():
            these = (counts == k) & (p < 1 - level)
            beyond = slice(stop - k, stop) if k > 0 else slice(start, start - k)
            own[some[these, None], order[some[these], beyond]] = p[these, None]
            due.append((some[these], start - min(k, 0), stop - max(k, 0)))
    return first, own
