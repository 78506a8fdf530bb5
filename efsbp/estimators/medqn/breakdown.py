"""The worst-case count of MedQn.

Call two points *close* if they are within a distance t. Then Qn ≤ t exactly when at least
K = C(⌊n/2⌋ + 1, 2) pairs are close. So an attack that raises the quotient has to destroy close
pairs, and one that lowers it has to create them. The work is divided as follows:

``_lowering``  lower bounds and attacks downwards
``_raising``   attacks upwards, and lower bounds for data on the whole line
``_exact``     the exact count upwards on positive data, if ``criterion.work`` allows enough steps;
               it calls ``_priced``, which calls ``_programme``

Where the count is not known exactly, the result is a lower and an upper bound.

See docs/proofs/medqn.md, "The count of MedQn".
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
    """Return how many values must move onto the largest tie for Qn to be 0 (Lemma Q9).

    ``sizes`` has the size of each value's tie, in ascending order. The values move in that order.
    """
    moved = np.arange(len(sizes) - sizes[-1])
    # A value that moves loses its pairs with those still in its own tie.
    left_behind = sizes[moved] - 1 - (moved - sizes.searchsorted(sizes[moved])) % sizes[moved]
    tied_pairs = (sizes - 1).sum() // 2 + np.cumsum(sizes[-1] + moved - left_behind)
    return int(tied_pairs.searchsorted(qn_rank(len(sizes)))) + 1


def _bound_down(
    ordered: Floats, rows: Ints, middle: int, target: Target, first: Ints, last: Ints, cap: Ints
) -> Ints:
    """Return ``_lowering.bound``, made exact in the rows where only tied values can be close.

    There, no attack makes more close pairs than moving values onto the largest tie (Lemma Q9).
    """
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
    """Return bounds on each row's count, and the witness of the upper bound."""
    settle = partial(_exact.settle, criterion.work)
    up = bracket.Direction(_raising.bound, _raising.attempt, budget=20, settle=settle)
    down = bracket.Direction(_bound_down, _lowering.attempt, budget=20)
    found = bracket.search(up, down, ordered, estimator, target)
    collapse(ordered, _to_collapse, found)
    return found


counts = partial(certify.counts, _search)
attack = partial(certify.attack, _search)
