"""Testing whether the k outermost values of a sample lie too far from the others.

Let L(k, c) be the highest log-likelihood with those k values censored at c. The gap that separates
them from the others has the statistic D = L(k, its inner edge) − L(k, its outer edge). With known
parameters D is exactly Exp(1), by Rényi's representation, and with fitted ones it stays close.

Every k up to a quarter of the sample is tested, with a weighted Bonferroni correction: each gap has
a share of the level, and if both ends of the sample are tested, each end has half. So a gap has
p = (number of ends) · exp(−D) / (its share).

See docs/guides/suspects.md, "The test".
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
"""A rounding step counts as coarse if it is at least this share of the interquartile range."""

_ALWAYS_ASKED = 10  # the gaps up to this k are always tested
_ASKED_IN_A_STRETCH = 3  # further in, at most this many are tested between k and 4k
_VALUES_AT_ONCE = 500_000


@dataclass(frozen=True)
class Gaps:
    """The gaps at one end of a batch of samples: the high end if ``sign`` is 1, the low if −1.

    The samples are sorted so that this end comes last. ``values`` and ``recorded`` are as in
    ``Rows``, and ``step`` is their resolution or 0. Gaps are indexed from the outside in, so the
    gap with index i has k = i + 1 values beyond it.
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
        """How many spacings each gap stands for: the number of values tied at its inner edge.

        Such ties come from a rounding that was not given, which has merged their spacings into one
        gap. D is divided by this number.
        """
        place = np.arange(self.values.shape[1])
        new = np.diff(self.values, prepend=np.nan) != 0
        return (place + 1 - np.maximum.accumulate(np.where(new, place, 0), axis=1))[:, -self.k - 1]

    def statistics(self, least: Floats) -> Floats:
        """Return D for each sample and gap.

        ``least`` has for each gap the smallest D of interest. To save time, a D below it may be
        returned as 0.
        """
        inner, outer = self.edges
        result = np.zeros(inner.shape)
        row, gap = np.nonzero(self._worth_asking(least))
        at_inner = self._censored(row, gap)
        points, highest, converged = at_inner.maximise()
        # The law fitted at the inner edge is a candidate at the outer edge too, which bounds D from
        # above. So only the gaps that pass ``least`` by that bound need a second fit. A likelihood
        # without a maximum, as a GEV's can be on few values, is no evidence.
        wide = converged & ~(self._at_law(at_inner, points, gap[:, None])[:, 0] < least[gap])
        row, gap = row[wide], gap[wide]
        lower = replace(at_inner[wide], cut=outer[row, gap]).maximise(points[:, wide])[1]
        result[row, gap] = (highest[wide] - lower) / self.spacings[row, gap]
        return np.where(np.isfinite(result), np.maximum(result, 0), 0)

    def _censored(self, row: Ints, gap: Ints) -> Censored:
        """Return the problems of fitting each ``row`` censored at the inner edge of its ``gap``."""
        inner = self.edges[0][row, gap]
        return Censored(self.model, self.sign, self.values, row, self.k[gap], inner)

    def _at_law(self, fitted: Censored, points: Floats, gaps: Ints) -> Floats:
        """Return D for some ``gaps`` of each problem, taking the law at its point as known."""
        where = fitted.row[:, None], gaps
        inner, outer = (fitted.log_beyond(edge[where], points) for edge in self.edges)
        return self.k[gaps] * (inner - outer) / self.spacings[where]

    def _worth_asking(self, least: Floats) -> np.ndarray:
        """Return a mask of the gaps to test: the outermost, and the widest few in each stretch.

        Only the least p matters, and two fits for every gap would take time of order n². A
        *stretch* runs from k to 4k. Censoring a few more values changes the fit little, so one fit
        ranks all gaps of a stretch, and D is assumed to be at most twice what that fit gives.
        """
        inner, outer = self.edges
        wanted = self.sign * (outer - inner) > 1e-6 * self.step
        rows, first = np.arange(len(wanted)), _ALWAYS_ASKED
        while (stretch := np.arange(first, min(4 * first, len(self.k)))).size:
            fitted = self._censored(rows, np.full(len(rows), first - 1))
            rough = np.nan_to_num(self._at_law(fitted, fitted.maximise()[0], stretch[None]))
            rank = np.argsort(np.argsort(least[stretch] - rough))
            wanted[:, stretch] &= (rank < _ASKED_IN_A_STRETCH) & (2 * rough > least[stretch])
            first *= 4
        return wanted


def _ends(model: Model) -> tuple[int, ...]:
    """Return the signs of the ends to test: 1 for the high end, and −1 for the low.

    The GPD's low end is not tested, since its values crowd against 0 at every shape.
    """
    family = model.family
    return (1,) if np.isfinite(family.log_pdf(family.support_min, 1.0)) else (1, -1)


def _widest_gap(model: Model, values: Floats, recorded: Floats, step: float) -> tuple[Floats, Ints]:
    """Return each sorted sample's least p, and the k of that gap, negated at the low end."""
    log_p, counts, ends = [], [], _ends(model)
    for sign in ends:
        gaps = Gaps(model, sign, values[:, ::sign], recorded[:, ::sign], step)
        log_share = -np.log(gaps.shares / len(ends))
        log_p.append(log_share - gaps.statistics(log_share))
        counts.append(sign * gaps.k)
    both = np.hstack(log_p)
    return np.exp(np.minimum(both.min(axis=1), 0)), np.hstack(counts)[both.argmin(axis=1)]


def find_suspects(model: Model, rows: Rows, level: float) -> tuple[Floats, Floats]:
    """Return a p-value for each sample and for each of its values.

    A sample's is that of its first test. A suspect value has that of the gap which set it apart,
    and any other value has NaN. A rounding that was not given is allowed for if it is coarse enough
    to distort the fits.
    """
    steps = rounding_steps(rows)
    if not rows.resolution:
        steps[steps < _COARSE * np.ptp(np.quantile(rows.values, [0.25, 0.75], axis=1), axis=0)] = 0
    sample_p, value_p = np.empty(len(steps)), np.empty(rows.values.shape)
    for step in np.unique(steps).tolist():
        alike = rows[same := steps == step]
        if step and not rows.resolution:
            alike = alike.rounded_to(step, model.family.support_min)
        sample_p[same], value_p[same] = _test_repeatedly(model, alike, level)
    return sample_p, value_p


def _test_repeatedly(model: Model, rows: Rows, level: float) -> tuple[Floats, Floats]:
    """Return the p-values of ``find_suspects``, for rows that share one resolution.

    The values beyond the gap with the least p are removed if that p is significant, and the rest is
    tested again, as long as at least half of the sample remains. Taking the largest significant k
    at once would be wrong, since errors widen the gaps of correct values too.
    """
    count, n = rows.values.shape
    order = np.argsort(rows.values)
    values, recorded = (np.take_along_axis(x, order, 1) for x in (rows.values, rows.recorded))
    sample_p, value_p = np.full(count, np.nan), np.full((count, n), np.nan)
    pieces = np.array_split(np.arange(count), min(count * n // _VALUES_AT_ONCE + 1, count))
    pending = [(batch, 0, n) for batch in pieces]
    while pending:
        batch, start, stop = pending.pop()
        if stop - start < max(FEWEST, n / 2):
            continue
        with np.errstate(all="ignore"):
            centre = values[batch, n // 2, None] if model.estimates_location else 0.0
            rest = values[batch, start:stop] - centre, recorded[batch, start:stop] - centre
            p, counts = _widest_gap(model, *rest, rows.resolution or 0.0)
        if stop - start == n:
            sample_p[batch] = p
        for k in np.unique(counts[p < 1 - level]).tolist():
            matching = (counts == k) & (p < 1 - level)
            beyond = slice(stop - k, stop) if k > 0 else slice(start, start - k)
            value_p[batch[matching, None], order[batch[matching], beyond]] = p[matching, None]
            pending.append((batch[matching], start - min(k, 0), stop - max(k, 0)))
    return sample_p, value_p
