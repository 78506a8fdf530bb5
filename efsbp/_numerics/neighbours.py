"""Counting the pairs in a sorted sample that are at most a distance t apart, in one O(n) pass."""

import numpy as np

from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel, twin_of


@kernel
def _first_beyond(x: Floats, i: int, t: float) -> np.uint64:
    """Return the first j with x[j] − x[i] > t, or n if there is none, by binary search."""
    low, high = i, len(x)
    while low < high:
        middle = (low + high) // 2
        if x[middle] - x[i] <= t:
            low = middle + 1
        else:
            high = middle
    return np.uint64(low)


@kernel
def _step(
    x: Floats, t: float, reach: Ints, i: np.uint64, j: np.uint64
) -> tuple[np.uint64, np.uint64]:
    """Take one step of the two-pointer scan: advance j if x[j] is within t of x[i], or else i."""
    near = np.uint64(x[j] - x[i] <= t)
    reach[i] = j
    return i + np.uint64(1) - near, j + near


@kernel
def pairs_within(x: Floats, t: float, reach: Ints) -> int:
    """Count the pairs at most t ≥ 0 apart, and set reach[i] to the first j with xⱼ − xᵢ > t.

    This is a two-pointer scan, in which each step has to wait for the one before. To keep the
    processor busy, the sample is cut into four segments that are scanned side by side, without
    branches.
    """
    n = len(x)
    stop, high = 0, n - 1
    while stop < high:  # from ``stop`` on, the last point is within reach
        middle = (stop + high) // 2
        if x[n - 1] - x[middle] <= t:
            high = middle
        else:
            stop = middle + 1
    reach[stop:n] = n
    cut1, cut2, cut3 = stop // 5, 9 * stop // 20, 7 * stop // 10
    end0, end1, end2, end3 = np.uint64(cut1), np.uint64(cut2), np.uint64(cut3), np.uint64(stop)
    i0, i1, i2, i3 = np.uint64(0), end0, end1, end2
    j0, j1 = _first_beyond(x, 0, t), _first_beyond(x, cut1, t)
    j2, j3 = _first_beyond(x, cut2, t), _first_beyond(x, cut3, t)
    while i0 < end0 and i1 < end1 and i2 < end2 and i3 < end3:
        i0, j0 = _step(x, t, reach, i0, j0)
        i1, j1 = _step(x, t, reach, i1, j1)
        i2, j2 = _step(x, t, reach, i2, j2)
        i3, j3 = _step(x, t, reach, i3, j3)
    for i, j, end in ((i0, j0, end0), (i1, j1, end1), (i2, j2, end2), (i3, j3, end3)):
        while i < end:
            i, j = _step(x, t, reach, i, j)
    total = 0
    for index in range(n):
        total += reach[index]
    return total - n * (n + 1) // 2


@twin_of(pairs_within)
def _by_searching(x: Floats, t: float, reach: Ints) -> int:
    n, padded = len(x), np.append(x, np.nan)
    reach[:n] = x.searchsorted(x + t, "right")
    # xᵢ + t and xⱼ − xᵢ are rounded differently, so the search may be off by a few places.
    j = reach[:n]
    while (move := (padded[j] - x <= t) * 1 - (padded[j - 1] - x > t)).any():
        j += move
    return int(j.sum()) - n * (n + 1) // 2
