"""The worst-case count of MedQn.

Qn ≤ t exactly when C(⌊n/2⌋ + 1, 2) pairs lie within t. An attack upwards has to destroy pairs,
and one downwards has to create them. Upwards on positive data the count is exact, if the
criterion allows enough work. Otherwise it is bracketed.
"""

from functools import partial

import numpy as np

from efsbp._breakdown import bracket, certify
from efsbp._breakdown.target import Found, Target
from efsbp._breakdown.ties import collapse, tie_sizes
from efsbp._core.estimator import Criterion, Estimator
from efsbp._core.model import Model
from efsbp._core.outcomes import Attack
from efsbp._numerics.arrays import Floats, Ints
from efsbp._quotient.branches import EDGE
from efsbp.estimators.medqn import _exact as qn_exact
from efsbp.estimators.medqn import _lowering as qn_down
from efsbp.estimators.medqn import _raising as qn_up
from efsbp.estimators.medqn.sample import qn_rank


def _to_collapse(sizes: Ints) -> int:
    """Each value that moves leaves the rest of its own tie, and joins the largest and its gains."""
    moved = np.arange(len(sizes) - sizes[-1])
    left_behind = sizes[moved] - 1 - (moved - sizes.searchsorted(sizes[moved])) % sizes[moved]
    tied_pairs = (sizes - 1).sum() // 2 + np.cumsum(sizes[-1] + moved - left_behind)
    return int(tied_pairs.searchsorted(qn_rank(len(sizes)))) + 1


def _bound_down(
    ordered: Floats, rows: Ints, middle: int, target: Target, first: Ints, last: Ints, cap: Ints
) -> Ints:
    """Where only tied values can be close, nothing makes more pairs than the collapse does."""
    result = qn_down.bound(ordered, rows, middle, target, first, last, cap)
    for index in np.flatnonzero(result < cap) if target.positive and target.low < EDGE else ():
        x = ordered[rows[index]]
        gaps, highest = np.diff(x), x[min(max(middle + last[index], 0), len(x) - 1)]
        if (gaps == 0).any() and ((gaps == 0) | (gaps > 2 * target.low * highest)).all():
            result[index] = min(_to_collapse(np.sort(tie_sizes(x))), cap[index])
    return result


def _search(work: int, ordered: Floats, estimator: Estimator, target: Target) -> Found:
    up = bracket.Direction(qn_up.bound, qn_up.attempt, 20, partial(qn_exact.settle, work))
    down = bracket.Direction(_bound_down, qn_down.attempt, 20)
    found = bracket.search(up, down, ordered, estimator, target)
    collapse(ordered, _to_collapse, found)
    return found


def counts(
    ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion
) -> tuple[Ints, Ints]:
    return certify.counts(partial(_search, criterion.work), ordered, model, estimator, criterion)


def attack(ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion) -> Attack:
    return certify.attack(partial(_search, criterion.work), ordered, model, estimator, criterion)
