"""Sorting the rows of a batch."""

from collections.abc import Iterator

import numpy as np

from efsbp._numerics.arrays import VALUES_IN_CACHE, Floats


def sorted_chunks(samples: Floats) -> Iterator[tuple[slice, Floats]]:
    """The rows sorted, a few at a time, so that each is still in the cache when it is used."""
    step = max(VALUES_IN_CACHE // samples.shape[1], 1)
    for start in range(0, len(samples), step):
        rows = slice(start, start + step)
        yield rows, np.sort(samples[rows])
