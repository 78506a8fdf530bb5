"""The damage to an estimator that matches a quotient: bounds from its frontiers, and attacks."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from efsbp.arrays import Floats
from efsbp.reach import search
from efsbp.reach.frontier import Frontier, extremes
from efsbp.reach.quotients import gauge_for, quotient_of
from efsbp.reach.record import OPEN, Reach, Record, Threat, in_batches
from efsbp.reach.shifts import Ranks


@dataclass(frozen=True)
class Frontiers:
    """An estimator's way to its frontiers, ``lower(ranks, threat)`` and ``upper``.

    They hold for 1 to ``most(n, threat)`` replacements. More than that carry the centre away.
    """

    lower: Callable[[Ranks, Threat], Frontier]
    upper: Callable[[Ranks, Threat], Frontier]
    most: Callable[[int, Threat], int]

    def reach(self, samples: Floats, threat: Threat) -> Reach:
        size = 32 * samples.shape[1] + 4 * min(threat.replaced, 300) ** 2
        return in_batches(self._reach, samples, threat, size)

    def _reach(self, samples: Floats, threat: Threat) -> Reach:
        ranks, gauge = Ranks(np.sort(samples), threat.model), gauge_for(threat)
        record = Record(ranks.x, gauge.judge)
        if threat.replaced == 0:
            return record.closed(record.reached)
        covered = min(threat.replaced, self.most(ranks.n, threat))
        bounds, witnesses = np.tile(OPEN, (len(samples), 1)), list[Floats]()
        if covered:
            asked = threat._replace(replaced=covered)
            lower, upper = self.lower(ranks, asked), self.upper(ranks, asked)
            bounds, witnesses = extremes(lower, upper, gauge)
            for altered in upper.attacks:
                record.enter(altered)
        if witnesses:
            record.enter(np.stack(witnesses, axis=1))
        if covered < threat.replaced:
            bounds[:], record.broken[:] = OPEN, True
        if covered < threat.replaced or not witnesses:
            search.drive(record, ranks.x, threat)
            _try_to_break(record, ranks.x, bounds, threat)
        return record.closed(bounds)

    def allowed(self, ordered: Floats, threat: Threat) -> list[Floats]:
        """For the frontier of the least and that of the greatest shape: each segment's least and
        greatest centre, and its outermost shape, as (rows, segments, 3)."""
        ranks, gauge, result = Ranks(ordered, threat.model), gauge_for(threat), []
        for frontier, outwards in ((self.lower, -1.0), (self.upper, 1.0)):
            centre, dispersion, *_ = frontier(ranks, threat)
            used, quotient = ~np.isnan(centre[..., 0]), quotient_of(centre, dispersion, outwards)
            shape = np.full(used.shape, np.nan)
            shape[used] = gauge.shape(outwards * (outwards * quotient[used]).max(axis=1))
            result.append(np.dstack([np.sort(centre), shape]))
        return result[:: int(gauge.shape_sign)]


def _try_to_break(record: Record, ordered: Floats, bounds: Floats, threat: Threat) -> None:
    """Where a break is neither ruled out nor reached, the search for the count may know of one."""
    rows = np.flatnonzero(np.isinf(bounds[:, :2]).any(axis=1) & ~record.broken)
    model, estimator, criterion = threat[:3]
    if threat.thorough:
        altered = ordered.copy()
        for row in rows:
            attack = estimator.worst_case.attack(ordered[row], model, estimator, criterion)
            if attack.upper <= threat.replaced:
                altered[row], record.broken[row] = attack.altered, True
        record.enter(altered[:, None])
    elif len(rows):
        quick = replace(criterion, work=0)
        upper = estimator.worst_case.counts(ordered[rows], model, estimator, quick)[1]
        record.broken[rows] = upper <= threat.replaced
