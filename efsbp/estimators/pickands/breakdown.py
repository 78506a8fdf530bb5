"""The exact worst-case count of Pickands' estimator.

An attack drives the lower quantile to 0, drives the upper one to ∞, or squeezes the two together.
The count is that of the cheapest of the three.

See docs/proofs/worst-case.md, "Pickands".
"""

from functools import partial

from efsbp._breakdown import certify
from efsbp._breakdown.squeeze import squeeze
from efsbp._breakdown.target import Found, Target, pushed_away
from efsbp._core.estimator import Criterion, Estimator
from efsbp._numerics.arrays import Floats
from efsbp.estimators.pickands.sample import positions


def _search(ordered: Floats, estimator: Estimator, target: Target, criterion: Criterion) -> Found:
    """Return each row's exact count, as both bounds, and its witness."""
    lower, upper = positions(ordered.shape[1], estimator)
    found = pushed_away(ordered, lower, upper, target)
    squeeze(ordered, (lower, lower, upper), target.low, found.upper, found.altered)
    found.lower[:] = found.upper
    return found


counts = partial(certify.counts, _search)
attack = partial(certify.attack, _search)
