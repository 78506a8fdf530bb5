"""Collapsing a sample onto its largest tie, until the dispersion is 0.

Taking the values from the smallest ties first is best: it leaves the other tied pairs in place.
"""

from collections.abc import Callable

import numpy as np

from efsbp._breakdown.target import Found
from efsbp._numerics.arrays import Floats, Ints

Needed = Callable[[Ints], int]
"""From the size of each value's tie, smallest first, to the number of values that must move."""


def tie_sizes(x: Floats) -> Ints:
    """How often each value of a sorted sample occurs."""
    return x.searchsorted(x, "right") - x.searchsorted(x)


def collapse(ordered: Floats, needed: Needed, found: Found) -> None:
    """Lower ``found.upper`` where this attack is cheaper. Untied samples are left to others."""
    for row in np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=1)):
        x = ordered[row]
        sizes = tie_sizes(x)
        order = np.argsort(sizes, kind="stable")
        if (count := needed(sizes[order])) < found.upper[row]:
            found.upper[row], found.altered[row] = count, x
            found.altered[row, order[:count]] = x[order[-1]]
