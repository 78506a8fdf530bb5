"""The worst-case count of MedQn.

Qn ≤ t exactly when C(⌊n/2⌋ + 1, 2) pairs lie within t. An attack upwards has to destroy pairs,
and one downwards has to create them. Upwards on positive data the count is exact, if the
criterion allows enough work. Otherwise it is bracketed.
"""

from functools import partial

import numpy as np

from efsbp._breakdown import bracket, certify
from efsbp._breakdown.target import Found, Target, collapse, tie_sizes
from efsbp._core.estimator import Criterion, Estimator
from efsbp._numerics.arrays import Floats, Ints
from efsbp._quotient.branches import EDGE
from efsbp.estimators.medqn import _exact, _lowering, _raising
from efsbp.estimators.medqn.sample import qn_rank


def _to_collapse(sizes: Ints) -> int:
    """How many values must move to the largest tie for Qn to be 0 (Lemma Q9)."""
    moved = np.arange(len(sizes) - sizes[-1])
    # A value that moves loses its pairs with those still in its own tie.
    left_behind = sizes[moved] - 1 - (moved - sizes.searchsorted(sizes[moved])) % sizes[moved]
    tied_pairs = (sizes - 1).sum() // 2 + np.cumsum(sizes[-1] + moved - left_behind)
    return int(tied_pairs.searchsorted(qn_rank(len(sizes)))) + 1


def _bound_down(
    ordered: Floats, rows: Ints, middle: int, target: Target, first: Ints, last: Ints, cap: Ints
) -> Ints:
    """Where only tied values can be close, nothing makes more pairs than the collapse does."""
    result = _lowering.bound(ordered, rows, middle, target, first, last, cap)
    if not target.positive or target.low >= EDGE:
        return result
    for index in np.flatnonzero(result < cap):
        x = ordered[rows[index]]
        gaps, highest = np.diff(x), x[min(max(middle + last[index], 0), len(x) - 1)]
        if (gaps == 0).any() and ((gaps == 0) | (gaps > 2 * target.low * highest)).all():
            result[index] = min(_to_collapse(np.sort(tie_sizes(x))), cap[index])
    return result


def _search(ordered: Floats, estimator: Estimator, target: Target, criterion: Criterion) -> Found:
    settle = partial(_exact.settle, criterion.work)
    up = bracket.Direction(_raising.bound, _raising.attempt, budget=20, settle=settle)
    down = bracket.Direction(_bound_down, _lowering.attempt, budget=20)
    found = bracket.search(up, down, ordered, estimator, target)
    collapse(ordered, _to_collapse, found)
    return found


counts = partial(certify.counts, _search)
attack = partial(certify.attack, _search)
