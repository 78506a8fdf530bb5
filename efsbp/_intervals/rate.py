"""A quantile's interval when the rate of exceeding the threshold is estimated.

The number of excesses is independent of their values, so the quantile has two independent errors.
One gives the width of the interval at a known rate. The other gives the shift of the estimate when
the rate moves to its Jeffreys limit. On each side the two are added in quadrature. That is done in
the logarithm of the excess, where the errors are more nearly symmetric and the two ends miss about
equally often.

See docs/guides/uncertainty.md, "The rate of exceedance".
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from efsbp._core.estimates import Estimates
from efsbp._core.family import Family
from efsbp._inputs.rows import exceeded_with
from efsbp._numerics.arrays import Floats

_AT_THRESHOLD = 0.999  # the tail probability of an excess that stands in for the threshold


def rate_limits(count: int, total: ArrayLike, confidence: float) -> tuple[Floats, Floats]:
    """Return Jeffreys' interval for a rate, from ``count`` successes in ``total`` trials."""
    failures, side = np.asarray(total) - count, (1 - confidence) / 2
    low, high = (betaincinv(count + 0.5, failures + 0.5, p) for p in (side, 1 - side))
    return low, np.where(failures > 0, high, 1.0)


def tail_of_excesses(
    tail: Floats | float, count: int, total: ArrayLike, confidence: float
) -> Floats:
    """Convert a quantile's ``tail`` probability among all values to that among the excesses.

    ``count`` of the ``total`` values are excesses. If the estimated rate puts the quantile short of
    the threshold, a point just beyond the threshold stands in for it. If the rate's upper limit
    does so too, the fit says nothing about the quantile, and the result is NaN.
    """
    rate = count / np.asarray(total)
    short = np.where(tail < rate_limits(count, total, confidence)[1], _AT_THRESHOLD, np.nan)
    return np.where(tail < rate, tail / rate, short)


def allow_for_rate(
    ends: Floats,
    estimates: Estimates,
    family: Family,
    tail: Floats | float,
    count: int,
    total: ArrayLike,
    confidence: float,
) -> Floats:
    """Return the ``ends`` that hold at a known rate, widened for the error of the rate.

    ``ends`` must be those for the quantile of ``tail_of_excesses``. The lower end becomes −∞ if the
    rate's lower limit puts the quantile short of the threshold, since the model does not describe
    the values there.
    """
    limits = np.array(rate_limits(count, total, confidence)).reshape(2, -1)
    estimate = exceeded_with(family, estimates, tail_of_excesses(tail, count, total, confidence))
    shifted = exceeded_with(family, estimates, tail / limits)
    forth, back = (np.log, np.exp) if family.support_min == 0 else (np.arcsinh, np.sinh)
    with np.errstate(all="ignore"):
        centre, known, moved = (forth(z / estimates.scale) for z in (estimate, ends, shifted))
        widths = np.hypot(known - centre, moved - centre)
        low, high = estimates.scale * back(centre + [[-1], [1]] * widths)
    # If the estimate overflows or underflows, the widths are NaN. Then use the outer of the two
    # separate ends.
    low = np.where(tail < limits[0], np.fmin.reduce([low, ends[0], shifted[0]]), -np.inf)
    high = np.fmax.reduce([high, ends[1], shifted[1]])
    return np.where(np.isnan(ends), np.nan, [low, high])
