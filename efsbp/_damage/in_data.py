"""The damage that can be shown in a caller's data, which may not hold every outlier.

Bounds are found in fitted units. But with a threshold, a location or a resolution, an altered
sample is judged by what ``fit`` reads back from the data, so each reached end is its witness's fit.
"""

import numpy as np

from efsbp._breakdown.certify import aligned
from efsbp._breakdown.in_data import attack_in_data
from efsbp._core.estimates import Estimates
from efsbp._core.estimator import DamageProblem
from efsbp._core.outcomes import DamageRange
from efsbp._damage import search
from efsbp._damage.ranges import damage_range, judge
from efsbp._damage.record import OUTWARDS, Record, batches
from efsbp._inputs.outliers import limits_outliers, read_back
from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats


def damage_in_data(rows: Rows, problem: DamageProblem) -> DamageRange:
    """The damage to rows that all do, or all do not, limit their outliers.

    The witnesses are in fitted units and in the order of the samples.
    """
    limited = limits_outliers(rows).any()
    searched = problem.estimator.certainty("damage", problem.model) == "searched"
    # Where there is only a search, it is run just once, on what is read back.
    found = damage_range(
        rows.values, problem._replace(replaced=0) if limited and searched else problem
    )
    for sample, witnesses in zip(rows.values, found.witnesses, strict=True):
        witnesses[:] = _in_place(sample, witnesses, problem.replaced)
    if limited and problem.replaced:
        with np.errstate(all="ignore"):
            for some in batches(rows.values):
                _reach_again(rows[some], problem, found[some])
    return found


def _in_place(sample: Floats, witnesses: Floats, replaced: int) -> Floats:
    """The witnesses in the sample's order. An estimator that ignores order may give them sorted."""
    if ((witnesses != sample).sum(axis=1) <= replaced).all():
        return witnesses
    order, placed = np.argsort(sample), np.empty_like(witnesses)
    ordered = sample[order]
    placed[:, order] = [aligned(ordered, witness) for witness in np.sort(witnesses)]
    if (placed != sample).sum(axis=1).max() > replaced:
        raise ArithmeticError("a witness replaces more values than it may")
    return placed


def _record_of(rows: Rows, problem: DamageProblem, found: DamageRange) -> Record:
    """A record that judges altered samples as they are read back, with the witnesses entered."""

    def judge_read_back(altered: Floats) -> tuple[Floats, Estimates]:
        read = read_back(rows, altered, problem.model.family.support_min)
        ends, estimates = judge(problem, read.values)
        # With a resolution, the origin follows the least value of data that are not on its steps.
        moved = read.origin - rows.origin.repeat(len(altered) // len(rows.origin))
        ends[:, 2:] += rows.sign * moved[:, None]
        return ends, estimates

    distance = problem.criterion.distance if found.proved is None else np.inf
    record = Record(rows.values, judge_read_back, distance)
    if found.proved is not None:
        scores = record.enter(found.witnesses)
        # An end stays open if its witness still has no estimate, and so no score for any end.
        no_estimate = np.isneginf(scores[..., 1])
        still_open = np.isinf(found.reached) & no_estimate
        record.reached[still_open] = found.reached[still_open]
        record.witnesses[still_open] = found.witnesses[still_open]
    return record


def _reach_again(rows: Rows, problem: DamageProblem, found: DamageRange) -> None:
    """Update ``found`` to what can be reached in the data, searching where its witnesses weaken."""
    record = _record_of(rows, problem, found)
    as_strong = np.isclose(record.reached, found.reached, rtol=1e-6, atol=0).all(axis=1)
    if (weak := np.flatnonzero(record.valid & (~as_strong | (found.proved is None)))).size:
        further = _record_of(rows[weak], problem, found[weak])
        search.attack(further, rows.values[weak], problem)
        record.reached[weak], record.witnesses[weak] = further.reached, further.witnesses
        record.broken[weak] = further.broken
    shown = record.result(None)
    for row in np.flatnonzero(found.broken & ~shown.broken):
        # The estimate may be valid on every witness, although its centre has been carried away.
        attack = attack_in_data(rows[row : row + 1], *problem[:3])
        shown.broken[row] = attack.upper <= problem.replaced
    found.reached[:], found.witnesses[:] = shown.reached, shown.witnesses
    found.broken[:] = shown.broken
    if found.proved is not None:
        passed = found.reached * OUTWARDS > found.proved * OUTWARDS
        if passed.any() and not rows.resolution:
            raise ArithmeticError("an altered sample left a range that was taken as proved")
        # Spreading the ties anew also moves the outliers' neighbours, which no bound allows for.
        found.proved[passed] = found.reached[passed]
