"""Interpolation of an expensive function of the shape between evenly spaced, cached nodes.

A node is computed when it is first needed. The nodes used for an argument depend only on that
argument, so no result depends on the rest of its batch, or on earlier calls.
"""

from collections.abc import Callable
from functools import cache
from math import prod

import numpy as np

from efsbp._numerics.arrays import Floats


class Lattice:
    """Interpolates ``function``, whose values are arrays, between nodes ``step`` apart.

    >>> Lattice(lambda t: np.array([t**3, 1.0]), 0.25)(np.array([0.1]), points=4).round(12)
    array([[0.001, 1.   ]])
    """

    def __init__(self, function: Callable[[float], Floats], step: float) -> None:
        self._node = cache(lambda index: function(index * step))
        self._step = step

    def __call__(self, t: Floats, points: int) -> Floats:
        """Return the Lagrange polynomial through the ``points`` nearest nodes, at each t.

        ``t`` must be finite and not empty, and ``points`` even.
        """
        offsets = range(1 - points // 2, 1 + points // 2)
        cell = np.floor(t / self._step)
        cells, cell_of_t = np.unique(cell.astype(np.int64), return_inverse=True)
        within, total = t / self._step - cell, np.zeros(())
        for offset in offsets:
            values = np.array([self._node(index + offset) for index in cells.tolist()])
            others = (other for other in offsets if other != offset)
            weight = prod((within - other) / (offset - other) for other in others)
            total = total + (values[cell_of_t].T * weight).T
        return total
