"""The fewest replacements that raise Qn / median to 1 on positive data, by branch and bound.

An attack puts the median M on a run of e tied originals (e = 1 for a single one) and keeps the a
lowest originals (Lemma Q1). A *box* holds the attacks with a and e in two ranges, and one *pass*
of ``best_attack`` bounds their count. The box with the least bound is always refined next, so the
first attack found is the best, and the least bound is valid whenever the work runs out (Lemma Q5).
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
_FREE_PASSES = 64
_FIRST_GROUPS = 24  # the first pass over a box cuts the sample into about this many groups
_DEAR = 100_000  # the steps from which a pass counts as expensive
_GROWTH = 3.3  # the steps of a pass grow like about this power of the number of groups

Range = tuple[int, int]
"""The least and the most."""


class _Box(NamedTuple):
    """No attack in the box has fewer than ``bound`` replacements.

    M's run fills the altered sample up to ``rank``: the median's, or that of the lower of two
    averaged values. The box's next pass takes groups of ``group`` points, at ``price``.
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
        """The start and the stop of the first run from ``index`` on whose size is in ``e``."""
        k = int(self.starts.searchsorted(index))
        if k < len(self.sizes) and not e[0] <= self.sizes[k] <= e[1]:
            suits = (e[0] <= self.sizes[k:]) & (self.sizes[k:] <= e[1])
            k = k + int(suits.argmax()) if suits.any() else len(self.sizes)
        return (int(self.starts[k]), int(self.stops[k])) if k < len(self.sizes) else None


def _halves(values: Range) -> tuple[Range, Range]:
    cut = sum(values) // 2
    return (values[0], cut), (cut + 1, values[1])


class _Search:
    """The search on one sorted sample, for attacks with fewer than ``upper`` replacements."""

    def __init__(self, x: Floats, target: Target, upper: int, work: int) -> None:
        self.x, self.n, self.target = x, len(x), target
        self.lower = self.upper = upper
        self.witness: Floats | None = None
        self.runs, self.keep = _Runs(x), np.empty(self.n, bool)
        self.boxes: list[_Box] = []
        self.setting_up = self.n // 16  # in steps, for each pass
        self.work = max(work, _LEAST_WORK) + _FREE_PASSES * self.setting_up
        middle, e = self.n // 2, self.runs.all_sizes
        # With j replacements M ≤ x[middle + j], beside which lost[j] originals count as 0⁺.
        self.lost = x.searchsorted(target.blur * x[middle:], "right")
        # An averaged median is either a tie of both middle values, or lies above the lower one.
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
        """The bound on the value, and the cost, the originals kept and the c of the best found."""
        t = self.target.high * self.x[case[0]]
        least, value, kept, cluster, steps = best_attack(
            self.x, t, case, price, group, margin, wanted, self.work, self.keep
        )
        self.work -= steps + self.setting_up
        if self.work < 0:
            raise _OutOfWorkError
        return least, value + price * kept, kept, cluster

    def _proved(self, least: float, price: float) -> int:
        """An attack has cost ≤ −1, and cost − price × kept ≥ least (Lemma Q2)."""
        return ceil(self.n + (least + 1) / price)

    def _decide(self, case: Case, count: int, price: float) -> tuple[int, int, float]:
        """Decide whether ``count`` is enough for one a and e. Returns a bound, its c and a price.

        The bound is ``count`` only if an attack reaches it. The price is first tuned until the
        best selection keeps about the number wanted.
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
        # An attack that keeps ``wanted`` is at most this far above the least (Lemma Q4).
        # Values are multiples of 1/2, so the extra 1/4 only makes the comparison strict.
        margin = -1 - price * wanted - least + 0.25
        _, cost, _, cluster = self._pass(case, price, 1, margin, wanted)
        return count + (cost >= 0), cluster, price

    def _confirm(self, case: Case, cluster: int, count: int) -> None:
        """Build the attack of the last pass. It can fail where the case is a relaxation."""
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
        """Bound the box, and put its halves in its place, or itself with smaller groups."""
        count, a, e, rank, group, price = box
        if (run := self.runs.first(a[0], e)) is None:
            return
        price, cluster, work = max(round(2 * price), 1) / 2, self.least_cluster[rank], self.work
        tiny = int(self.lost[count])
        if self.x[tiny] < (near := (1 - self.target.high) * self.x[run[0]]):
            tiny = int(self.x.searchsorted(near))  # these are as far from M as a witness needs
        # A bound holds for the counts that lose no more originals than that.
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
            # Smaller groups can at best prove what the selection found here allows.
            split |= width > 0 and self._proved(cost - price * kept, price) <= count
            # Where nearly all pairs are close even the first groups are dear, and splitting is not.
            split |= width > 0 and group >= self.n // _FIRST_GROUPS and work - self.work > _DEAR
            # The bound is best at the price whose selection has a cost of about 0.
            price *= min(max(1 - cost / (3 * price**2), 0.75), 1.33)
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
        """Search until the count is known or the work is spent. Returns the weakest shift."""
        while self.boxes and self.boxes[0].bound < self.upper:
            box = heappop(self.boxes)
            try:
                self._refine(box)
            except _OutOfWorkError:
                self.lower = min(self.lower, box.bound)
                return box.rank - box.a[1] - box.e[1]
        return 0


def settle(work: int, ordered: Floats, target: Target, found: Found) -> tuple[Ints, Ints]:
    """Lower bounds, and the shifts at which to look for attacks; ``found`` gets those met here."""
    lower, shift = np.empty((2, len(ordered)), np.int64)
    for row, x in enumerate(ordered):
        search = _Search(x, target, int(found.upper[row]), work)
        shift[row] = search.run()
        lower[row] = search.lower
        if search.witness is not None:
            found.upper[row], found.altered[row] = search.upper, search.witness
    return lower, shift
