"""Sn of Rousseeuw and Croux: the median over points of the median distance to all points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from efsbp.arrays import Floats, of_sorted_samples
from efsbp.compiled import kernel
from efsbp.definitions import Estimator
from efsbp.dispersion.quantiles import median, with_quotient


@kernel
def _inner_medians(ordered: Floats) -> Floats:
    """For each point, the high median of its distances to all points, itself included.

    Its nearest ⌊n/2⌋ + 1 points are a run of neighbours, and that run only moves right as the
    point does.
    """
    rows, n = ordered.shape
    span = n // 2
    last = n - 1 - span
    result = np.empty((rows, n))
    for row in range(rows):
        x, inner = ordered[row], result[row]
        start = 0
        for i in range(n):
            while start < last and x[start + span + 1] - x[i] < x[i] - x[start]:
                start += 1
            inner[i] = max(x[i] - x[start], x[start + span] - x[i])
    return result


def _of_sorted(ordered: Floats) -> Floats:
    low_median = (ordered.shape[1] - 1) // 2
    inner = _inner_medians(ordered)
    inner.partition(low_median)
    return inner[:, low_median].copy()


def sn(x: ArrayLike) -> Any:
    """Sn = lomed over i of himed over j of |xᵢ − xⱼ|, along the last axis, with no constant.

    Fewer than half of the values can go anywhere:

    >>> sn([1, 2, 4, 8, 16]), sn([1, 2, 4, 1e9, 1e12])
    (3.0, 3.0)
    """
    return of_sorted_samples(_of_sorted, x, at_least=2)


def statistics(ordered: Floats, estimator: Estimator) -> tuple[Floats, Floats]:
    return with_quotient(median(ordered, estimator.interpolated), _of_sorted(ordered))
