"""Type aliases for arrays, and splitting a batch into chunks that fit the CPU cache."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

VALUES_IN_CACHE = 32_768
"""How many float64 values are assumed to fit in the CPU cache together."""


def row_chunks(rows: int, n: int) -> Iterator[slice]:
    """Split ``rows`` rows of ``n`` values into slices, and return at least one slice.

    The slices are small enough that the temporary arrays of a formula fit in the CPU cache too.
    """
    step = max(VALUES_IN_CACHE // 4 // n, 1)
    return (slice(start, start + step) for start in range(0, max(rows, 1), step))
