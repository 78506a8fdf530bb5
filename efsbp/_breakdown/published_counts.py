"""Counting the observations below a bound, in each sorted sample of a batch."""

import numpy as np

from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel


@kernel
def _below(ordered: Floats, bounds: Floats) -> Ints:
    result = np.empty(len(ordered), np.int64)
    for row in range(len(ordered)):
        result[row] = np.searchsorted(ordered[row], bounds[row])
    return result


def below(ordered: Floats, bounds: Floats, times: float = 1.0) -> Ints:
    """#{X < times · bound}."""
    with np.errstate(over="ignore"):
        return _below(ordered, times * bounds)


def up_to(ordered: Floats, bounds: Floats, times: float = 1.0) -> Ints:
    """#{X ≤ times · bound}."""
    with np.errstate(over="ignore"):
        return _below(ordered, np.nextafter(times * bounds, np.inf))
