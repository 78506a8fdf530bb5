"""The fewest replacements that raise Qn / median to 1 on positive data, by branch and bound.

A best attack puts the median M on a run of e tied originals (e = 1 without a tie), and keeps the a
lowest originals below it. It has c values at M, and fills the other places below M with *zeros*,
which are outliers next to 0 (Lemma Q1).

A *box* is the set of attacks whose a and e lie in two ranges. One call of ``best_attack``, a
*pass*, gives a lower bound on their counts; ``_priced`` explains its cost, price and value. The
search always refines the box with the least bound. So the first attack that it finds is the best,
and if the allowed work runs out, the least bound holds for all attacks (Lemma Q5).

Work is measured in steps of the dynamic programme, not in time, so results are reproducible.

See docs/proofs/medqn.md, "Upwards on positive data".
"""

from heapq import heappop, heappush
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from efsbp._breakdown.graph import centre
from efsbp._breakdown.target import BLUR, Found, Target, near_zero
from efsbp._numerics.arrays import Floats, Ints
from efsbp.estimators.medqn._priced import Case, best_attack
from efsbp.estimators.medqn.sample import qn_at_most

_LEAST_WORK = 20_000  # with ``_FREE_PASSES``, enough for a first bound at any n
_FREE_PASSES = 64  # the passes whose overhead is granted on top of the allowed work
_FIRST_GROUPS = 24  # the first pass over a box cuts the sample into about this many groups
_COSTLY = 100_000  # a pass with more steps than this counts as expensive
_GROWTH = 3.3  # the steps of a pass grow like about this power of the number of groups

Range = tuple[int, int]
"""The least and the greatest value, both included."""


class _Box(NamedTuple):
    """The attacks with ``a`` and ``e`` in these ranges. Each needs at least ``bound`` replacements.

    ``rank`` is the rank, from 1, of the last value at M in the altered sample: that of the median,
    or of the lower of two averaged values. The next pass over the box takes the points in groups of
    ``group``, at this ``price``. ``bound`` comes first, because the heap sorts by it.
    """

    bound: int
    a: Range
    e: Range
    rank: int
    group: int
    price: float


class _OutOfWorkError(Exception):
    pass


class _Runs:
    """The runs of tied values in a sorted sample. Values a rounding error apart are tied."""

    def __init__(self, x: Floats) -> None:
        edges = np.flatnonzero(np.concatenate(([True], x[1:] - x[:-1] > BLUR * x[:-1], [True])))
        self.starts, self.stops = edges[:-1], edges[1:]
        self.sizes = self.stops - self.starts
        self.all_sizes: Range = int(self.sizes.min()), int(self.sizes.max())

    def first(self, index: int, e: Range) -> Range | None:
        """Return the start and stop of the first run from ``index`` on whose size is in ``e``."""
        k = int(self.starts.searchsorted(index))
        if k < len(self.sizes) and not e[0] <= self.sizes[k] <= e[1]:
            fits = (e[0] <= self.sizes[k:]) & (self.sizes[k:] <= e[1])
            k = k + int(fits.argmax()) if fits.any() else len(self.sizes)
        return (int(self.starts[k]), int(self.stops[k])) if k < len(self.sizes) else None


def _halves(values: Range) -> tuple[Range, Range]:
    cut = sum(values) // 2
    return (values[0], cut), (cut + 1, values[1])


class _Search:
    """The search on one sorted sample, for attacks with fewer than ``upper`` replacements.

    After ``run``, the count lies between ``lower`` and ``upper``. ``witness`` is the altered sample
    if the search has found a better attack. ``work`` is the number of steps left.
    """

    def __init__(self, x: Floats, target: Target, upper: int, work: int) -> None:
        self.x, self.n, self.target = x, len(x), target
        self.lower = self.upper = upper
        self.witness: Floats | None = None
        self.runs, self.keep = _Runs(x), np.empty(self.n, bool)
        self.boxes: list[_Box] = []
        self.overhead = self.n // 16  # the steps charged for setting up each pass
        self.work = max(work, _LEAST_WORK) + _FREE_PASSES * self.overhead
        middle, e = self.n // 2, self.runs.all_sizes
        # With j replacements M ≤ x[middle + j]. Next to that, lost[j] originals are so small that
        # rounding may treat them as zeros.
        self.lost = x.searchsorted(target.blur * x[middle:], "right")
        # The least c for each rank. An averaged median either has both middle values at M, or lies
        # above the lower one.
        self.least_cluster = {middle + 1: 2, middle: 1} if target.averaged else {middle + 1: 1}
        for rank, cluster in self.least_cluster.items():
            a = max(rank - e[1] - upper + 1, 0), rank - cluster
            if a[0] <= a[1]:
                self._add(1, a, e, rank, max(self.n // _FIRST_GROUPS, 1), self.n / 8)

    def _add(self, bound: int, a: Range, e: Range, rank: int, group: int, price: float) -> None:
        bound = max(bound, rank - a[1] - e[1])  # the places up to the rank that no original fills
        heappush(self.boxes, _Box(bound, a, e, rank, group, price))

    def _pass(
        self, case: Case, price: float, group: int, margin: float = 0.0, wanted: int = 0
    ) -> tuple[float, float, int, int]:
        """Run one pass, and charge its steps to the work left.

        Return the lower bound on the value, and then the cost, the number of originals kept and the
        c of the best selection.
        """
        t = self.target.high * self.x[case[0]]
        least, value, kept, cluster, steps = best_attack(
            self.x, t, case, price, group, margin, wanted, self.work, self.keep
        )
        self.work -= steps + self.overhead
        if self.work < 0:
            raise _OutOfWorkError
        return least, value + price * kept, kept, cluster

    def _proved(self, least: float, price: float) -> int:
        """Return the lower bound on the count that a lower bound ``least`` on the value proves.

        An attack has cost ≤ −1, and cost − price × kept ≥ least (Lemma Q2).
        """
        return ceil(self.n + (least + 1) / price)

    def _decide(self, case: Case, count: int, price: float) -> tuple[int, int, float]:
        """Decide whether ``count`` replacements are enough, for a single a and e (Lemma Q4).

        Return a lower bound, the c of the best selection, and the last price. The bound equals
        ``count`` only if an attack reaches it. The price is first tuned until the best selection
        keeps about n − count originals. If that does not decide, a last pass asks for exactly that
        many.
        """
        wanted, too_low, too_high = self.n - count, 0.0, inf
        while True:
            least, cost, kept, cluster = self._pass(case, price, 1)
            bound = max(self._proved(least, price), count)
            if bound > count or (cost < 0 and kept >= wanted):
                return bound, cluster, price
            too_low, too_high = (price, too_high) if kept < wanted else (too_low, price)
            if too_high - too_low <= 0.5:
                break
            price += (wanted - kept) / 2
            if not too_low < price < too_high:
                price = int(too_low + too_high) / 2
        # The value of an attack that keeps ``wanted`` originals is at most this far above the
        # least. Values are multiples of 1/2, so the extra 1/4 only makes the comparison strict.
        margin = -1 - price * wanted - least + 0.25
        _, cost, _, cluster = self._pass(case, price, 1, margin, wanted)
        return count + (cost >= 0), cluster, price

    def _confirm(self, case: Case, cluster: int, count: int) -> None:
        """Build the attack that the last pass selected, and record it if it breaks the estimator.

        It may not, where the pass solved only a relaxation. ``count`` is then just a lower bound.
        """
        (start, stop, ties, a, _, _, rank, _), x, target = case, self.x, self.target
        at_median, above = x[start : start + min(cluster, ties)], x[stop:][self.keep[stop:]]
        kept = np.concatenate([x[:a], at_median, above[::-1]])[: self.n - count]
        zeros = np.full(max(rank - a - cluster, 0), min(near_zero(x[start]), x[0]))
        copies = np.full(max(cluster - ties, 0), x[start])
        with np.errstate(over="ignore"):
            far = 3 * x[-1] * np.arange(1, count - len(zeros) - len(copies) + 1)
        y = np.sort(np.concatenate([kept, zeros, copies, far]))
        self.lower = min(self.lower, count)
        if y[-1] < inf and not qn_at_most(y, target.high * centre(y, self.n // 2, target)):
            self.witness, self.upper = y, count

    def _refine(self, box: _Box) -> None:
        """Bound the box by a pass. Queue its two halves, or else the box again with smaller groups.

        A box with a single a and e, and groups of one point, is decided exactly.
        """
        count, a, e, rank, group, price = box
        if (run := self.runs.first(a[0], e)) is None:
            return
        price, cluster, work = max(round(2 * price), 1) / 2, self.least_cluster[rank], self.work
        # ``tiny`` originals count as zeros: those lost to rounding, or far enough from M for a
        # witness.
        tiny = int(self.lost[count])
        if self.x[tiny] < (near := (1 - self.target.high) * self.x[run[0]]):
            tiny = int(self.x.searchsorted(near))
        # From the count ``horizon`` on, more originals may be lost, so no bound can exceed it.
        horizon = int(self.lost.searchsorted(tiny, "right"))
        width = max(a[1] - a[0], e[1] - e[0])
        single, split = group == 1 and width == 0, width >= group
        if single and rank - a[1] - count > cluster:  # more new zeros would exceed the count
            cluster, horizon = rank - a[1] - count, count + 1
        case = *run, e[1], *a, cluster, rank, min(tiny, a[1])
        if single:
            bound, cluster, price = self._decide(case, count, price)
            if bound == count:
                return self._confirm(case, cluster, count)
        else:
            # A wide box is a rough relaxation anyway, and gains little from small groups.
            least, cost, kept, _ = self._pass(case, price, max(group, (width + 1) // 2))
            bound = self._proved(least, price)
            # Smaller groups can prove no more than the selection just found allows. Split if that
            # is no progress.
            split |= width > 0 and self._proved(cost - price * kept, price) <= count
            # Where nearly all pairs are close, even large groups are expensive, but splitting is
            # cheap.
            split |= width > 0 and group >= self.n // _FIRST_GROUPS and work - self.work > _COSTLY
            # The bound is best at the price whose selection has a cost of about 0.
            price *= min(max(1 - cost / (3 * price**2), 0.75), 1.33)
        # ``share`` compares the steps of this pass with the work left, and sets the next group
        # size.
        count, share = max(min(bound, horizon), count), (work - self.work) / (self.work + 1)
        if not split:
            affordable = group * (2 * share) ** (1 / _GROWTH)
            finer = max(min(ceil(max(affordable, group / 2)), group - 1), 1)
            return self._add(count, a, e, rank, finer, price)
        group += ceil(group / 2) * (share > 1 / 12)
        for half in _halves(a if width == a[1] - a[0] else e):
            ranges = (half, e) if width == a[1] - a[0] else (a, half)
            self._add(count, *ranges, rank, group, price)

    def run(self) -> int:
        """Search until the count is known or the work is spent.

        Return the shift of the median in the box with the least bound, as a hint for heuristic
        attacks. It is 0 if the search has finished.
        """
        while self.boxes and self.boxes[0].bound < self.upper:
            box = heappop(self.boxes)
            try:
                self._refine(box)
            except _OutOfWorkError:
                self.lower = min(self.lower, box.bound)
                return box.rank - box.a[1] - box.e[1]
        return 0


def settle(work: int, ordered: Floats, target: Target, found: Found) -> tuple[Ints, Ints]:
    """Search each row in at most about ``work`` steps. Return the lower bounds, and shifts to try.

    Any better attack that the search finds is recorded in ``found``.
    """
    lower, shift = np.empty((2, len(ordered)), np.int64)
    for row, x in enumerate(ordered):
        search = _Search(x, target, int(found.upper[row]), work)
        shift[row] = search.run()
        lower[row] = search.lower
        if search.witness is not None:
            found.upper[row], found.altered[row] = search.upper, search.witness
    return lower, shift
