"""Kernels that the attacks on MedSn and MedQn share.

Both estimators depend on which points lie within a distance t of each other. These kernels find
such neighbours, and build altered samples. Throughout, ``x`` is a sorted sample, ``y`` an altered
one, and ``middle`` the index of the median.

See docs/proofs/worst-case.md, "How a bracket is made".
"""

import numpy as np

from efsbp._breakdown.target import Target, blend
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel, twin_of
from efsbp._numerics.neighbours import pairs_within

SMALL = 256
"""Up to this n an attempt is so cheap that many positions of the median are tried."""


@kernel
def neighbourhoods(x: Floats, t: float) -> tuple[Ints, Ints]:
    """Return ``start`` and ``stop``, such that x[start[i]:stop[i]] are the points within t of x[i].

    That slice includes x[i] itself.
    """
    n = len(x)
    start, stop = np.zeros(n + 1, np.int64), np.empty(n, np.int64)
    pairs_within(x, t, stop)
    for i in range(n):
        start[np.uint64(stop[i])] = i + 1
    passed = 0
    for i in range(n):
        start[i] = passed = max(start[i], passed)
    return start[:n], stop


@twin_of(neighbourhoods)
def _by_searching(x: Floats, t: float) -> tuple[Ints, Ints]:
    """Do the work of ``neighbourhoods`` with NumPy, for use while that kernel is not compiled."""
    stop = np.empty(len(x), np.int64)
    pairs_within(x, t, stop)
    return stop.searchsorted(np.arange(len(x)), "right"), stop


@kernel
def with_cluster(x: Floats, keep: np.ndarray, z: float, y: Floats) -> None:
    """Write to ``y`` the sorted sample in which each point outside the mask ``keep`` moves to z."""
    y[:] = z
    front, back = 0, len(x) - 1
    for i in range(len(x)):
        if keep[i] and x[i] < z:
            y[front] = x[i]
            front += 1
        mirror = len(x) - 1 - i
        if keep[mirror] and x[mirror] > z:
            y[back] = x[mirror]
            back -= 1


@kernel
def copy_to(y: Floats, altered: Floats) -> None:
    """Do ``altered[:] = y`` in a loop, since Numba compiles slice assignment slowly."""
    for i in range(len(y)):
        altered[i] = y[i]


@kernel
def centre(y: Floats, middle: int, target: Target) -> float:
    """Return the median of a sorted, altered sample: y[middle], or the averaged median."""
    return blend(y[len(y) // 2 - 1], y[len(y) // 2], 0.5) if target.averaged else y[middle]


@kernel
def box_ranks(x: Floats, middle: int, first: int, last: int) -> tuple[int, int]:
    """Return the lowest and the highest index of a median shifted by ``first`` to ``last`` ranks.

    The range is widened to include all values that are tied with its ends.
    """
    bottom, top = x[max(middle + first, 0)], x[min(max(middle + last, 0), len(x) - 1)]
    return np.searchsorted(x, bottom), np.searchsorted(x, np.nextafter(top, np.inf)) - 1


@kernel
def distinct_trials(shifts: tuple[int, ...], least: int, most: int, n: int) -> Ints:
    """Return the distinct ``shifts`` that lie from ``least`` to ``most``, in the order given.

    If n exceeds ``SMALL``, only the first two are returned.
    """
    chosen, size = np.empty(len(shifts), np.int64), 0
    for shift in shifts:
        wanted = least <= shift <= most and (n <= SMALL or size < 2)
        for earlier in chosen[:size]:
            wanted &= earlier != shift
        chosen[size] = shift
        size += wanted
    return chosen[:size]
