"""The damage to an estimator that matches a quotient: bounds from its frontiers, and attacks."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from efsbp._core.estimator import DamageProblem
from efsbp._core.outcomes import DamageRange
from efsbp._damage import search
from efsbp._damage.frontier import Frontier, extremes
from efsbp._damage.quotients import gauge_for, quotient_of
from efsbp._damage.ranks import Ranks
from efsbp._damage.record import OPEN, Record, in_batches
from efsbp._numerics.arrays import Floats


@dataclass(frozen=True)
class Frontiers:
    """An estimator's way to its frontiers, ``lower(ranks, problem)`` and ``upper``.

    They hold for 1 to ``most(n, problem)`` replacements. More than that carry the centre away.
    """

    lower: Callable[[Ranks, DamageProblem], Frontier]
    upper: Callable[[Ranks, DamageProblem], Frontier]
    most: Callable[[int, DamageProblem], int]

    def damage_range(self, samples: Floats, problem: DamageProblem) -> DamageRange:
        size = 32 * samples.shape[1] + 4 * min(problem.replaced, 300) ** 2
        return in_batches(self._reach, samples, problem, size)

    def _reach(self, samples: Floats, problem: DamageProblem) -> DamageRange:
        ranks, gauge = Ranks(np.sort(samples), problem.model), gauge_for(problem)
        record = Record(ranks.x, gauge.judge)
        if problem.replaced == 0:
            return record.closed(record.reached)
        covered = min(problem.replaced, self.most(ranks.n, problem))
        bounds, witnesses = np.tile(OPEN, (len(samples), 1)), list[Floats]()
        if covered:
            asked = problem._replace(replaced=covered)
            lower, upper = self.lower(ranks, asked), self.upper(ranks, asked)
            bounds, witnesses = extremes(lower, upper, gauge)
            for altered in upper.attacks:
                record.enter(altered)
        if witnesses:
            record.enter(np.stack(witnesses, axis=1))
        if covered < problem.replaced:
            bounds[:], record.broken[:] = OPEN, True
        if covered < problem.replaced or not witnesses:
            search.drive(record, ranks.x, problem)
            _try_to_break(record, ranks.x, bounds, problem)
        return record.closed(bounds)

    def allowed(self, ordered: Floats, problem: DamageProblem) -> list[Floats]:
        """For the frontier of the least and that of the greatest shape: each segment's least and
        greatest centre, and its outermost shape, as (rows, segments, 3)."""
        ranks, gauge, result = Ranks(ordered, problem.model), gauge_for(problem), []
        for frontier, outwards in ((self.lower, -1.0), (self.upper, 1.0)):
            centre, dispersion, *_ = frontier(ranks, problem)
            used, quotient = ~np.isnan(centre[..., 0]), quotient_of(centre, dispersion, outwards)
            shape = np.full(used.shape, np.nan)
            shape[used] = gauge.shape(outwards * (outwards * quotient[used]).max(axis=1))
            result.append(np.dstack([np.sort(centre), shape]))
        return result[:: int(gauge.shape_sign)]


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
