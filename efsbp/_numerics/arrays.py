"""The types of arrays, and working through a batch in pieces that stay in the cache."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

VALUES_IN_CACHE = 32_768


def row_chunks(rows: int, n: int) -> Iterator[slice]:
    """Rows of n values, so few at a time that the temporary arrays of a formula stay cached."""
    step = max(VALUES_IN_CACHE // 4 // n, 1)
    return (slice(start, start + step) for start in range(0, max(rows, 1), step))
