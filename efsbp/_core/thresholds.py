"""Telling a user's estimator the threshold over which its sample was taken.

Estimators get excesses, and the built-in ones need nothing more. But an estimator such as Hill's
needs the values themselves. So code that takes excesses announces their thresholds here, and the
code that calls a user's function looks them up. The searches in between need not pass them on.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from efsbp._numerics.arrays import Floats
from efsbp.errors import UserFunctionError

_ANNOUNCED: ContextVar[tuple[Floats, Floats] | None] = ContextVar("thresholds", default=None)


@contextmanager
def excesses_over(thresholds: Floats, samples: Floats) -> Iterator[None]:
    """Within the block, each row of ``samples`` counts as the excesses over its threshold."""
    token = _ANNOUNCED.set((thresholds, samples))
    try:
        yield
    finally:
        _ANNOUNCED.reset(token)


def thresholds_of(samples: Floats) -> Floats:
    """Return the threshold of each row, or 0 if none was announced.

    The rows may also be altered copies of the announced ones, if those all have one threshold.
    """
    thresholds, announced = _ANNOUNCED.get() or (np.zeros(1), None)
    if samples is announced:
        return thresholds
    if (thresholds != thresholds[0]).any():
        raise UserFunctionError(
            "your estimator takes `threshold`, and these samples have different ones. Only the fit "
            "itself allows that. For anything else, pass one sample at a time."
        )
    return np.full(len(samples), thresholds[0])
