"""Sn of Rousseeuw and Croux: the median over points of the median distance to all points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from efsbp.arrays import Floats, of_sorted_samples
from efsbp.compiled import kernel
from efsbp.definitions import Estimator
from efsbp.dispersion.quantiles import median, with_quotient

Place = tuple[np.uint64, np.uint64]


@kernel
def _step(x: Floats, inner: Floats, place: Place) -> Place:
    """Move the run on if that brings it nearer to the point, and otherwise go to the next point."""
    i, start = place
    one, last = np.uint64(1), np.uint64(len(x) - 1)
    end = start + np.uint64(len(x) // 2)
    inner[i] = max(x[i] - x[start], x[end] - x[i])
    nearer = np.uint64((x[min(end + one, last)] - x[i] < x[i] - x[start]) & (end < last))
    return min(i + one - nearer, last), start + nearer


@kernel
def _inner_medians(ordered: Floats) -> Floats:
    """For each point, the high median of its distances to all points, itself included.

    Its nearest ⌊n/2⌋ + 1 points are a run of neighbours, and that run only moves right as the
    point does. Each step waits for the one before it, so three rows advance side by side.
    """
    rows, n = ordered.shape
    result = np.empty((rows, n))
    for a in range(0, rows, 3):
        b, c = min(a + 1, rows - 1), min(a + 2, rows - 1)
        x, y, z = ordered[a], ordered[b], ordered[c]
        of_x, of_y, of_z = result[a], result[b], result[c]
        at_x = at_y = at_z = (np.uint64(0), np.uint64(0))
        for _ in range(n + (n - 1) // 2):
            at_x, at_y, at_z = _step(x, of_x, at_x), _step(y, of_y, at_y), _step(z, of_z, at_z)
    return result


def _of_sorted(ordered: Floats) -> Floats:
    low_median = (ordered.shape[1] - 1) // 2
    inner = _inner_medians(ordered)
    inner.partition(low_median)
    return inner[:, low_median].copy()


def sn(x: ArrayLike) -> Any:
    """Sn = lomed over i of himed over j of |xᵢ − xⱼ|, along the last axis, with no constant.

    Parameters
    ----------
    x : array_like
        Finite values, with the observations along the last axis.

    Returns
    -------
    float or ndarray
        One value a sample.

    Examples
    --------
    Fewer than half of the values can go anywhere:

    >>> sn([1, 2, 4, 8, 16]), sn([1, 2, 4, 1e9, 1e12])
    (3.0, 3.0)
    """
    return of_sorted_samples(_of_sorted, x, at_least=2)


def statistics(ordered: Floats, estimator: Estimator) -> tuple[Floats, Floats]:
    return with_quotient(median(ordered, estimator.interpolated), _of_sorted(ordered))
