"""The exact worst-case count of MedIQR.

The quotient's range has no finite upper end. So an attack has to drive the first or the third
quartile to infinity, drive the median to 0, or squeeze the quartiles together.

The argument is that for Pickands' estimator. See docs/proofs/worst-case.md, "Pickands".
"""

from functools import partial

import numpy as np

from efsbp._breakdown import certify
from efsbp._breakdown.squeeze import squeeze
from efsbp._breakdown.target import FAR, Found, Target, pushed_away
from efsbp._core.estimator import Criterion, Estimator
from efsbp._numerics.arrays import Floats
from efsbp._numerics.quantiles import Position
from efsbp.estimators.mediqr.sample import quartiles


def _sink_first_quartile(ordered: Floats, first: Position, found: Found) -> None:
    """Drive the first quartile to −∞ in the rows where that beats ``found``, and update it."""
    count = first.below + 1
    rows = np.flatnonzero(found.upper > count)
    size = np.abs(ordered[rows, first.below : -first.below or None]).max(axis=1, keepdims=True)
    found.altered[rows] = ordered[rows]
    found.altered[rows, :count] = -FAR * size
    found.upper[rows] = count


def _search(ordered: Floats, estimator: Estimator, target: Target, criterion: Criterion) -> Found:
    """Return each row's exact count, as both bounds, and its witness."""
    first, median, third = places = quartiles(ordered.shape[1], estimator)
    found = pushed_away(ordered, median, third, target)
    if not target.positive:
        _sink_first_quartile(ordered, first, found)
    squeeze(ordered, places, target.low, found.upper, found.altered)
    found.lower[:] = found.upper
    return found


counts = partial(certify.counts, _search)
attack = partial(certify.attack, _search)
