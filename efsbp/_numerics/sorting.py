"""Sorting the rows of a batch."""

from collections.abc import Iterator

import numpy as np

from efsbp._numerics.arrays import VALUES_IN_CACHE, Floats


def sorted_chunks(samples: Floats) -> Iterator[tuple[slice, Floats]]:
    """Yield the slice and the sorted rows of each chunk of ``samples``.

    The chunks are small, so that each is still in the CPU cache when the caller uses it.
    """
    step = max(VALUES_IN_CACHE // samples.shape[1], 1)
    for start in range(0, len(samples), step):
        rows = slice(start, start + step)
        yield rows, np.sort(samples[rows])
