"""The sample Sn of Rousseeuw and Croux: the median over points of the median distance to all.

A point's *inner median* is the high median of its distances to all points, itself included. That is
the distance to the farthest of its ⌊n/2⌋ + 1 nearest points, which form a *run* of consecutive
values in the sorted sample.

See docs/proofs/mathematics.md, "Sample statistics".
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.estimator import Estimator
from efsbp._inputs.checks import of_sorted_samples
from efsbp._numerics.arrays import Floats
from efsbp._numerics.compiled import kernel, twin_of
from efsbp._numerics.quantiles import median, with_quotient
from efsbp._numerics.ranked import select

Place = tuple[np.uint64, np.uint64]
"""The state of the scan: the index of the current point, and the index at which its run starts."""


@kernel
def _step(x: Floats, inner: Floats, place: Place) -> Place:
    """Take one step of the scan, and return the new state.

    The step writes the current run's radius to inner[i]. It then moves the run to the right if that
    brings it nearer to the point, and otherwise goes on to the next point.
    """
    i, start = place
    one, last = np.uint64(1), np.uint64(len(x) - 1)
    end = start + np.uint64(len(x) // 2)
    inner[i] = max(x[i] - x[start], x[end] - x[i])
    nearer = np.uint64((x[min(end + one, last)] - x[i] < x[i] - x[start]) & (end < last))
    return min(i + one - nearer, last), start + nearer


@kernel
def _of_sorted(ordered: Floats) -> Floats:
    """Return the Sn of each sorted row.

    A point's run moves only to the right as the point does, so one scan finds all inner medians.
    Each step depends on the one before it, so three rows are interleaved to keep the CPU busy.
    """
    rows, n = ordered.shape
    result, inner = np.empty(rows), np.empty((3, n))
    for a in range(0, rows, 3):
        x, y, z = ordered[a], ordered[min(a + 1, rows - 1)], ordered[min(a + 2, rows - 1)]
        of_x, of_y, of_z = inner[0], inner[1], inner[2]
        at_x = at_y = at_z = (np.uint64(0), np.uint64(0))
        for _ in range(n + (n - 1) // 2):
            at_x, at_y, at_z = _step(x, of_x, at_x), _step(y, of_y, at_y), _step(z, of_z, at_z)
        for row in range(a, min(a + 3, rows)):
            result[row] = select(inner[row - a], (n - 1) // 2)
    return result


@twin_of(_of_sorted)
def _from_all_runs(ordered: Floats) -> Floats:
    """Return the same as ``_of_sorted`` in NumPy, by trying every run for every point in it."""
    x, n = ordered.T.copy(), ordered.shape[1]
    inner = np.full(x.shape, np.inf)
    for start in range(n - n // 2):
        run, least = (values[start : start + n // 2 + 1] for values in (x, inner))
        np.minimum(least, np.maximum(run - run[0], run[-1] - run), out=least)
    return np.sort(inner.T)[:, (n - 1) // 2]


def sn(x: ArrayLike) -> Any:
    """Sn: the low median over i of the high median over j of |xᵢ − xⱼ|, with no constant.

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
