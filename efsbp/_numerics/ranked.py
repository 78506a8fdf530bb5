"""Quickselect: finding the value of a given rank without sorting."""

import numpy as np

from efsbp._numerics.arrays import Floats
from efsbp._numerics.compiled import kernel


@kernel
def select(values: Floats, rank: int) -> float:
    """Return ``sorted(values)[rank]``, with NaN sorted last. This overwrites ``values``.

    All copies of the pivot are dropped in one pass, so ties do not slow it down.
    """
    # The pivot's relative position moves on by the golden ratio in each pass. Any fixed position
    # would be slow on values that first fall and then rise.
    place = 0.3
    while rank < len(values):
        pivot, place = values[int(place * len(values))], (place + 0.6180339887498949) % 1
        pivot = np.inf if np.isnan(pivot) else pivot
        below = not_above = 0
        for i in range(len(values)):
            below += values[i] < pivot
            not_above += values[i] <= pivot
        if below <= rank < not_above:
            return pivot
        side = 1.0 if rank < below else -1.0
        rank -= 0 if rank < below else not_above
        kept = 0
        for value in values:
            values[kept] = value
            kept += side * value < side * pivot
        values = values[:kept]
    return np.nan
