"""The fewest replacements that raise Qn / median to 1 on positive data, by branch and bound.

The names follow docs/medqn.md. An attack puts the median on a run of e tied originals (e = 1 for a
single one) and keeps the a lowest originals. A *box* holds the attacks with one e and a range of a,
and ``qn_priced`` bounds their count. The box with the least bound is always refined next, so the
first attack found is the best, and the least bound is valid whenever the work runs out.
"""

from heapq import heappop, heappush
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from efsbp.arrays import Floats, Ints
from efsbp.worst_case.graph import centre, qn_at_most
from efsbp.worst_case.qn_priced import Case, best_attack
from efsbp.worst_case.target import BLUR, Found, Target, near_zero

_LEAST_WORK = 20_000  # enough for a first bound at any n
_FIRST_GROUPS = 24
_GROWTH = 3.3  # the steps of a pass grow like about this power of the number of groups


class _Box(NamedTuple):
    """No attack in the box has fewer than ``bound`` replacements.

    Its next pass takes groups of ``group`` points, at ``price``. ``rank`` is that of the run's
    place in the altered sample: the median's, or that of the lower of two averaged values.
    """

    bound: int
    a_least: int
    a_most: int
    ties: int
    rank: int
    group: int
    price: float


class _OutOfWorkError(Exception):
    pass


def _runs(x: Floats) -> dict[int, Ints]:
    """For each number of tied values, where such runs start. The last digit breaks no tie."""
    edges = np.flatnonzero(x[1:] - x[:-1] > BLUR * x[:-1]) + 1
    if len(edges) == len(x) - 1:
        return {1: np.arange(len(x))}
    starts = np.append(0, edges)
    sizes = np.append(edges, len(x)) - starts
    return {int(size): starts[sizes == size] for size in np.unique(sizes)}


class _Search:
    """The search on one sorted sample, for attacks with fewer than ``upper`` replacements."""

    def __init__(self, x: Floats, target: Target, upper: int, work: int) -> None:
        self.x, self.n, self.target, self.work = x, len(x), target, work
        self.lower = self.upper = upper
        self.witness: Floats | None = None
        self.runs, self.keep = _runs(x), np.empty(len(x), bool)
        self.boxes: list[_Box] = []
        middle = self.n // 2
        # With j replacements M ≤ x[middle + j], beside which lost[j] originals count as 0⁺.
        self.lost = x.searchsorted(target.blur * x[middle:], "right")
        # An averaged median is either a tie of both middle values, or lies above the lower one.
        self.least_cluster = {middle + 1: 2, middle: 1} if target.averaged else {middle + 1: 1}
        group = max(self.n // _FIRST_GROUPS, 1)
        for ties, starts in self.runs.items():
            for rank, cluster in self.least_cluster.items():
                a_least, a_most = max(rank - ties - upper + 1, 0), min(rank - cluster, starts[-1])
                if a_least <= a_most:
                    self._add(1, a_least, int(a_most), ties, rank, group, self.n / 8)

    def _add(
        self, count: int, a_least: int, a_most: int, ties: int, rank: int, group: int, price: float
    ) -> None:
        count = max(count, rank - a_most - ties)  # the places up to the rank that no original fills
        heappush(self.boxes, _Box(count, a_least, a_most, ties, rank, group, price))

    def _pass(
        self, case: Case, price: float, group: int, margin: float = 0.0, wanted: int = 0
    ) -> tuple[float, float, int, int]:
        """The bound on the value, and the cost, the originals kept and the c of the best found."""
        t = self.target.high * self.x[case[0]]
        least, value, kept, cluster, steps = best_attack(
            self.x, t, case, price, group, margin, wanted, self.work, self.keep
        )
        self.work -= steps
        if self.work < 0:
            raise _OutOfWorkError
        return least, value + price * kept, kept, cluster

    def _proved(self, least: float, price: float) -> int:
        """An attack has cost ≤ −1, and cost − price × kept ≥ least."""
        return ceil(self.n + (least + 1) / price)

    def _decide(self, case: Case, count: int, price: float) -> tuple[int, int, float]:
        """For a single a: a bound, which is ``count`` only if that is reached; then its c; a price.

        The price is first tuned until the best selection keeps about the number wanted.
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
                price = (too_low + too_high) // 1 / 2
        # An attack that keeps ``wanted`` is at most this far from the least value; all are halves.
        margin = -1 - price * wanted - least + 0.25
        _, cost, _, cluster = self._pass(case, price, 1, margin, wanted)
        return count + (cost >= 0), cluster, price

    def _confirm(self, case: Case, cluster: int, count: int) -> None:
        """Build the attack of the last pass. It can fail where the case is a relaxation."""
        (median, ties, a, _, _, rank, _), x = case, self.x
        below = np.r_[x[:a], x[median : median + min(cluster, ties)]]
        above = x[median + ties :][self.keep[median + ties :]][::-1][: self.n - count - len(below)]
        zeros = np.full(max(rank - a - cluster, 0), min(near_zero(x[median]), x[0]))
        copies = np.full(max(cluster - ties, 0), x[median])
        far = 3 * x[-1] * np.arange(1, count - len(zeros) - len(copies) + 1)
        y = np.sort(np.concatenate([zeros, below, copies, above, far]))
        self.lower = min(self.lower, count)
        if not qn_at_most(y, self.target.high * centre(y, self.n // 2, self.target)):
            self.witness, self.upper = y, count

    def _refine(self) -> None:
        """Bound the weakest box, and replace it by its halves or by itself with smaller groups."""
        count, a_least, a_most, ties, rank, group, price = self.boxes[0]
        starts, price = self.runs[ties], max(round(2 * price), 1) / 2
        median = int(starts[starts.searchsorted(a_least)])
        tiny = int(self.lost[count])
        if self.x[tiny] < (near := (1 - self.target.high) * self.x[median]):
            tiny = int(self.x.searchsorted(near))  # these are as far from M as a witness needs
        cluster, work = self.least_cluster[rank], self.work
        # The bound holds for the counts that lose no more originals than ``tiny``.
        horizon = int(self.lost.searchsorted(tiny, "right"))
        single = group == 1 and a_least == a_most
        if single and rank - a_most - count > cluster:  # more new zeros would exceed the count
            cluster, horizon = rank - a_most - count, count + 1
        case = median, ties, a_least, a_most, cluster, rank, min(tiny, a_most)
        split = a_most - a_least >= group
        if single:
            bound, cluster, price = self._decide(case, count, price)
            if bound == count:
                heappop(self.boxes)
                return self._confirm(case, cluster, count)
        else:
            # A wide box is a rough relaxation anyway, and gains little from small groups.
            least, cost, kept, _ = self._pass(case, price, max(group, (a_most - a_least + 1) // 2))
            bound = self._proved(least, price)
            # Smaller groups can at best prove what the selection found here allows.
            split |= a_least < a_most and self._proved(cost - price * kept, price) <= count
            # The bound is best at the price whose selection has a cost of about 0.
            price *= min(max(1 - cost / (3 * price**2), 0.75), 1.33)
        heappop(self.boxes)
        count = max(min(bound, horizon), count)
        share = (work - self.work) / (self.work + 1)
        if split:
            group += ceil(group / 2) * (share > 1 / 12)
            cut = (a_least + a_most) // 2
            self._add(count, a_least, cut, ties, rank, group, price)
            self._add(count, cut + 1, a_most, ties, rank, group, price)
        else:
            affordable = group * (2 * share) ** (1 / _GROWTH)
            finer = max(min(ceil(max(affordable, group / 2)), group - 1), 1)
            self._add(count, a_least, a_most, ties, rank, finer, price)

    def run(self) -> int:
        """Search until the count is known or the work is spent; the shift of the weakest box."""
        try:
            while self.boxes and self.boxes[0].bound < self.upper:
                self._refine()
        except _OutOfWorkError:
            weakest = self.boxes[0]
            self.lower = min(self.lower, weakest.bound)
            return weakest.rank - weakest.a_most - weakest.ties
        return 0


def settle(work: int, ordered: Floats, target: Target, found: Found) -> tuple[Ints, Ints]:
    """Lower bounds, and the shifts at which to look for attacks; ``found`` gets those met here."""
    lower, shift = np.empty((2, len(ordered)), np.int64)
    for row, x in enumerate(ordered):
        search = _Search(x, target, int(found.upper[row]), max(work, _LEAST_WORK))
        shift[row], lower[row] = search.run(), search.lower
        if search.witness is not None:
            found.upper[row], found.altered[row] = search.upper, search.witness
    return lower, shift
