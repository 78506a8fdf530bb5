"""Telling a variable that a cell returned as NaN from one that it did not return at all.

The cells of a user's study may return different variables, and the cube keeps a variable only while
some result has it. So the two cases must be told apart. Both are stored as NaN, so that every
reader sees a missing value, but they differ in the NaN's spare bits, as R's NA and NaN do.

A plain NaN in a result was stored by release 0.3.0 or earlier. It counts as returned.
"""

import numpy as np
from numpy.typing import NDArray

_NOT_RETURNED_BITS = np.uint64(0x7FF8_0000_0000_0001)
RETURNED_NAN_BITS = np.uint64(0x7FF8_0000_0000_0002)

NOT_RETURNED: np.float64 = _NOT_RETURNED_BITS.view(np.float64)
RETURNED_NAN: np.float64 = RETURNED_NAN_BITS.view(np.float64)


def is_returned(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Return a mask of the cells that returned this variable. They lie along the first axis."""
    first_values = values.reshape(len(values), -1)[:, 0]
    return first_values.view(np.uint64) != _NOT_RETURNED_BITS
