"""Brute force: every choice of points to replace, by every choice of values from a rich grid."""

from itertools import combinations, combinations_with_replacement

import numba
import numpy as np

_KINDS = {"pickands": 0, "medkmad": 1, "medmad": 1, "medsn": 2, "medqn": 3}


@numba.njit
def _sort(values, size):
    for i in range(1, size):
        value, j = values[i], i
        while j and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value


@numba.njit
def _type_7(y, level):
    place = (len(y) - 1) * level
    return y[int(place)] + (place - int(place)) * (y[int(place) + 1] - y[int(place)])


@numba.njit
def _location_and_dispersion(y, kind, k, interpolated, work):
    n, size = len(y), 0
    m = _type_7(y, 0.5) if interpolated else y[n // 2]
    if kind == 0:
        return m, (_type_7(y, 0.75) if interpolated else y[(3 * n + 3) // 4 - 1]) - m
    for i in range(n):
        if kind == 3:
            for j in range(i):
                work[size] = y[i] - y[j]
                size += 1
            continue
        if kind == 1:
            work[i] = max(m - y[i], (y[i] - m) / k)
        else:
            for j in range(n):
                work[n + j] = abs(y[i] - y[j])
            _sort(work[n:], n)
            work[i] = work[n + n // 2]
        size += 1
    _sort(work, size)
    return m, work[((n // 2 + 1) * (n // 2) // 2 if kind == 3 else (n + 1) // 2) - 1]


@numba.njit
def _any_breaks(x, kept, outliers, kind, k, interpolated, low, high):
    y, work = np.empty(len(x)), np.empty(len(x) ** 2)
    before, _ = _location_and_dispersion(x, kind, k, interpolated, work)
    for stay in kept:
        for new in outliers:
            for i in range(len(x)):
                y[i] = stay[i] if i < len(stay) else new[i - len(stay)]
            _sort(y, len(y))
            m, s = _location_and_dispersion(y, kind, k, interpolated, work)
            if m <= 0 or not 1e-9 < m / before < 1e9 or not low < s / m < high:
                return True
    return False


def _grid(x, k, low, high, positive, rich):
    """The observations, 0⁺, far values, and the places where a window's edge meets a point."""
    factors = [1 + low, 1 - low, 1 + k * low, 1 + k * high, 1 - high, 2]
    factors = [f for f in factors if np.isfinite(f) and abs(f) > 1e-6]
    factors = np.array([1 / f for f in factors] + (factors if rich else []))
    grid = [x, [1e-13, 1e12, 2e12, 3e12, -1e12, -2e12, -3e12], np.outer(x, factors).ravel()]
    if rich:
        grid += [np.add.outer(x, x).ravel() / 2, np.subtract.outer(2 * x, x).ravel()]
    grid = np.unique(np.concatenate(grid))
    return grid[grid > 0] if positive else grid


def breaks(x, count, estimator, low, high, positive):
    """Whether replacing ``count`` values, or fewer, breaks the estimator."""
    x, k = np.sort(x), float(estimator.options.get("k", 1))
    grid = _grid(x, k, low, high, positive, rich=count < 3)
    return _any_breaks(
        x,
        np.array(list(set(combinations(x, len(x) - count)))),
        np.array(list(combinations_with_replacement(grid, count))),
        _KINDS[estimator.label.split("(")[0]],
        k,
        estimator.interpolated,
        low * (1 + 1e-11) or 1e-11,
        min(high * (1 - 1e-11), 1e9),
    )
