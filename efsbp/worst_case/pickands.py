"""The exact worst-case count of Pickands: a quantile driven away, or the two squeezed together."""

from functools import partial

from efsbp.arrays import Floats
from efsbp.definitions import Estimator
from efsbp.dispersion.pickands import positions
from efsbp.worst_case import certify
from efsbp.worst_case.squeeze import squeeze
from efsbp.worst_case.target import Found, Target, pushed_away


def _search(ordered: Floats, estimator: Estimator, target: Target) -> Found:
    lower, upper = positions(ordered.shape[1], estimator)
    found = pushed_away(ordered, lower, upper, target)
    squeeze(ordered, (lower, lower, upper), target.low, found.upper, found.altered)
    found.lower[:] = found.upper
    return found


counts = partial(certify.counts, _search)
attack = partial(certify.attack, _search)
