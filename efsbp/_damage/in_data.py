"""The damage to a caller's own data, in whose units not every outlier can be written.

Bounds and witnesses are found in fitted units. But with a threshold, a location or a resolution, an
outlier may be rounded when it is written in the data's units (see ``_inputs.outliers``). So each
witness is written, read back as ``fit`` would read it, and fitted again. A user who refits a
witness then gets the end that was reported as reached.

See docs/proofs/damage.md, "The attacks".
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
    """Return the damage to each row, with witnesses in fitted units and in the samples' order.

    ``limits_outliers`` must be true for all of the rows, or for none.
    """
    limited = limits_outliers(rows).any()
    searched = problem.estimator.certainty("damage", problem.model) == "searched"
    # If the estimator has only a search, skip it here: ``_reach_again`` runs it on what is read
    # back.
    damage = damage_range(
        rows.values, problem._replace(replaced=0) if limited and searched else problem
    )
    for sample, witnesses in zip(rows.values, damage.witnesses, strict=True):
        witnesses[:] = _in_place(sample, witnesses, problem.replaced)
    if limited and problem.replaced:
        with np.errstate(all="ignore"):
            for batch in batches(rows.values):
                _reach_again(rows[batch], problem, damage[batch])
    return damage


def _in_place(sample: Floats, witnesses: Floats, replaced: int) -> Floats:
    """Return the witnesses in the sample's order. An estimator that ignores order may sort them."""
    if ((witnesses != sample).sum(axis=1) <= replaced).all():
        return witnesses
    order, placed = np.argsort(sample), np.empty_like(witnesses)
    ordered = sample[order]
    placed[:, order] = [aligned(ordered, witness) for witness in np.sort(witnesses)]
    if (placed != sample).sum(axis=1).max() > replaced:
        raise ArithmeticError("a witness replaces more values than it may")
    return placed


def _record_of(rows: Rows, problem: DamageProblem, damage: DamageRange) -> Record:
    """Return a record that fits altered samples as they are read back from the data.

    If the estimator has bounds, the witnesses of ``damage`` are entered in it.
    """

    def judge_read_back(altered: Floats) -> tuple[Floats, Estimates]:
        read = read_back(rows, altered, problem.model.family.support_min)
        ends, estimates = judge(problem, read.values)
        # With a resolution, the origin depends on the least value. An outlier can move it, if the
        # data do not lie on multiples of the resolution.
        moved = read.origin - rows.origin.repeat(len(altered) // len(rows.origin))
        ends[:, 2:] += rows.sign * moved[:, None]
        return ends, estimates

    distance = problem.criterion.distance if damage.proved is None else np.inf
    record = Record(rows.values, judge_read_back, distance)
    if damage.proved is not None:
        scores = record.enter(damage.witnesses)
        # An end stays open if its witness still has no estimate, and so no score for any end.
        no_estimate = np.isneginf(scores[..., 1])
        still_open = np.isinf(damage.reached) & no_estimate
        record.reached[still_open] = damage.reached[still_open]
        record.witnesses[still_open] = damage.witnesses[still_open]
    return record


def _reach_again(rows: Rows, problem: DamageProblem, damage: DamageRange) -> None:
    """Update ``damage``, in place, to what can be reached in the data's units.

    The search is run for the rows whose witnesses are weaker once read back, and for all rows if
    the estimator has no bounds.
    """
    record = _record_of(rows, problem, damage)
    as_strong = np.isclose(record.reached, damage.reached, rtol=1e-6, atol=0).all(axis=1)
    if (weak := np.flatnonzero(record.valid & (~as_strong | (damage.proved is None)))).size:
        further = _record_of(rows[weak], problem, damage[weak])
        search.attack(further, rows.values[weak], problem)
        record.reached[weak], record.witnesses[weak] = further.reached, further.witnesses
        record.broken[weak] = further.broken
    shown = record.result(None)
    for row in np.flatnonzero(damage.broken & ~shown.broken):
        # A breakdown can consist in a centre that has moved without limit, while the estimate stays
        # valid on every witness. The breakdown attack tells whether that is still possible.
        attack = attack_in_data(rows[row : row + 1], *problem[:3])
        shown.broken[row] = attack.upper <= problem.replaced
    damage.reached[:], damage.witnesses[:] = shown.reached, shown.witnesses
    damage.broken[:] = shown.broken
    if damage.proved is not None:
        passed = damage.reached * OUTWARDS > damage.proved * OUTWARDS
        if passed.any() and not rows.resolution:
            raise ArithmeticError("an altered sample left a range that was taken as proved")
        # With a resolution, ties are spread again after the attack. That also moves the values tied
        # with an outlier, which no bound allows for, so widen the bounds to what was reached.
        damage.proved[passed] = damage.reached[passed]
