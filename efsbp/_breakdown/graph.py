"""The neighbours of each point of a sorted sample, and altered samples built from a selection."""

import numpy as np

from efsbp._breakdown.target import Target, blend
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel, twin_of
from efsbp._numerics.neighbours import pairs_within

SMALL = 256
"""Up to this n an attempt is so cheap that many positions of the median are tried."""


@kernel
def neighbourhoods(x: Floats, t: float) -> tuple[Ints, Ints]:
    """For each point, the bounds of the slice of points within t of it, itself included."""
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
    stop = np.empty(len(x), np.int64)
    pairs_within(x, t, stop)
    return stop.searchsorted(np.arange(len(x)), "right"), stop


@kernel
def with_cluster(x: Floats, keep: np.ndarray, z: float, y: Floats) -> None:
    """Write to ``y``, sorted, the kept points and as many copies of z as fill it."""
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
    for i in range(len(y)):
        altered[i] = y[i]


@kernel
def centre(y: Floats, middle: int, target: Target) -> float:
    """The median of an altered sample: y[middle], unless it is averaged."""
    return blend(y[len(y) // 2 - 1], y[len(y) // 2], 0.5) if target.averaged else y[middle]


@kernel
def box_ranks(x: Floats, middle: int, first: int, last: int) -> tuple[int, int]:
    """The indices that these shifts of the median span, widened to whole runs of ties."""
    bottom, top = x[max(middle + first, 0)], x[min(max(middle + last, 0), len(x) - 1)]
    return np.searchsorted(x, bottom), np.searchsorted(x, np.nextafter(top, np.inf)) - 1


@kernel
def distinct_trials(shifts: tuple[int, ...], least: int, most: int, n: int) -> Ints:
    """Those of ``shifts`` from least to most, each once and in order; only two if n > SMALL."""
    chosen, size = np.empty(len(shifts), np.int64), 0
    for shift in shifts:
        fresh = least <= shift <= most and (n <= SMALL or size < 2)
        for earlier in chosen[:size]:
            fresh &= earlier != shift
        chosen[size] = shift
        size += fresh
    return chosen[:size]
