"""A 64-bit hash of each cell's result, which tells a cube that needs the cell whether it changed.

The hash is the sum of the constant ``OK`` and one term for each variable.

- A variable that the cell did not return adds nothing. So a cell keeps its hash when the cube gains
  a variable.
- A NaN that the cell did return adds a term, so that a change of that variable's name or labels is
  noticed.
- A cell that is not applicable has the hash 0.
"""

import numpy as np
from numpy.typing import NDArray

from pipeline.store.marks import RETURNED_NAN_BITS

Hashes = NDArray[np.uint64]

OK = np.uint64(0x9E3779B97F4A7C15)


def mixed(x: Hashes) -> Hashes:
    """Scramble 64-bit integers by SplitMix64's last step: each bit then depends on all of them."""
    x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return x ^ x >> np.uint64(31)


def by_position(items: Hashes, salt: int) -> Hashes:
    """Hash each item together with its position along the last axis, and with ``salt``.

    The salt identifies what the items are, such as which variable they belong to.
    """
    return mixed(items ^ mixed(np.arange(items.shape[-1], dtype=np.uint64) + np.uint64(salt)))


def of_variable(values: NDArray[np.float64], salt: int) -> Hashes:
    """Return one variable's term in the hash of each cell. The cells lie along the first axis."""
    rows = np.ascontiguousarray(values).reshape(len(values), -1)
    bits = rows.view(np.uint64)
    return by_position(bits, salt).sum(axis=1, where=~np.isnan(rows) | (bits == RETURNED_NAN_BITS))
