"""Brute force: every choice of points to replace, by every choice of values from a rich grid."""

from itertools import combinations, combinations_with_replacement

import numba
import numpy as np

from tests.efsbp import literal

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
def _distances(y, m, kind, k, interpolated, work):
    """Write distances to ``work``; their number, and the rank of the dispersion among them."""
    n, size = len(y), 0
    if kind == 0:
        work[0] = (_type_7(y, 0.75) if interpolated else y[(3 * n + 3) // 4 - 1]) - m
        return 1, 1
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
    return size, (n // 2 + 1) * (n // 2) // 2 if kind == 3 else (n + 1) // 2


@numba.njit
def _any_breaks(before, kept, outliers, kind, k, interpolated, low, high, y, work):
    for stay in kept:
        for new in outliers:
            for i in range(len(y)):
                y[i] = stay[i] if i < len(stay) else new[i - len(stay)]
            _sort(y, len(y))
            m = _type_7(y, 0.5) if interpolated else y[len(y) // 2]
            size, rank = _distances(y, m, kind, k, interpolated, work)
            up_to_low = below_high = 0
            for i in range(size):
                up_to_low += work[i] <= low * m
                below_high += work[i] < high * m
            if not (1e-9 < m / before < 1e9 and up_to_low < rank <= below_high):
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


def breaks(x, count, estimator, low, high, positive, outliers=None):
    """Whether ``count`` values from the grid, or any row of ``outliers``, break the estimator."""
    x, k = np.sort(x), float(estimator.options.get("k", 1))
    if outliers is None:
        grid = _grid(x, k, low, high, positive, rich=count < 3)
        outliers = list(combinations_with_replacement(grid, count))
    return _any_breaks(
        literal.median(x, estimator.interpolated),
        np.array(list(set(combinations(x, len(x) - count)))),
        np.array(outliers),
        _KINDS[estimator.label.split("(")[0]],
        k,
        estimator.interpolated,
        low * (1 + 1e-11) or 1e-11,
        min(high * (1 - 1e-11), 1e9),
        np.empty(len(x)),
        np.empty(len(x) ** 2),
    )
