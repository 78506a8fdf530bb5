"""The sample Qn of Rousseeuw and Croux: about the first quartile of all pairwise distances.

The distances are not all computed. Counting those up to some t takes one O(n) pass. A few passes,
with t chosen by interpolation, narrow Qn down to at most n candidate distances. A selection among
those gives the exact answer.

See docs/proofs/mathematics.md, "Sample statistics".
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from efsbp._core.estimator import Estimator
from efsbp._inputs.checks import of_sorted_samples
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel, twin_of
from efsbp._numerics.neighbours import pairs_within
from efsbp._numerics.quantiles import median, with_quotient
from efsbp._numerics.ranked import select

_AIMED_PASSES = 9
"""The most passes whose t is interpolated. Later ones use a slower method that always ends."""


@kernel
def qn_rank(n: int) -> int:
    """Return K = C(⌊n/2⌋ + 1, 2), the rank of Qn among the distances, counted from 1."""
    return (n // 2 + 1) * (n // 2) // 2


@kernel
def qn_at_most(ordered: Floats, t: float) -> bool:
    return pairs_within(ordered, t, np.empty(len(ordered), np.int64)) >= qn_rank(len(ordered))


@kernel
def _first_guess(x: Floats) -> float:
    """Return a rough value of Qn for a sorted sample.

    On average, n/8 points lie within Qn above a point. So the guess is about the harmonic mean of
    x[i + n/8] − x[i], over 16 evenly spaced i.
    """
    lag = max(len(x) // 8, 1)
    density = 0.0
    for probe in range(16):
        i = (len(x) - lag) * (2 * probe + 1) // 32
        density += 1.0 / (x[i + lag] - x[i])
    return 17.0 / density


@kernel
def _middle_candidate(x: Floats, inner: Ints, outer: Ints, count: int) -> float:
    """Return the middle one of the ``count`` candidate distances, as listed point by point."""
    skip = count // 2
    i = 0
    while skip >= outer[i] - inner[i]:
        skip -= outer[i] - inner[i]
        i += 1
    return x[inner[i] + skip] - x[i]


@kernel
def _qn(x: Floats, inner: Ints, outer: Ints, trial: Ints, pool: Floats) -> float:
    """Return the Qn of one sorted sample. The other arguments are work arrays of length n."""
    n, rank = len(x), qn_rank(len(x))
    # Qn lies in (low, high]. The candidates are the distances in that range: those from each x[i]
    # to x[inner[i] : outer[i]]. ``below`` distances are ≤ low, and ``up_to`` are ≤ high.
    low, high = -1.0, x[n - 1] - x[0]
    below, up_to = 0, n * (n - 1) // 2
    for i in range(n):
        inner[i], outer[i] = i + 1, n
    t, last_t, last_count, passes = _first_guess(x), 0.0, 0, 0
    while up_to - below > n:
        floor = 0.0 if low < 0 else np.nextafter(low, np.inf)
        if floor >= high:
            return abs(high)
        if passes >= _AIMED_PASSES or not floor <= t < high:
            # Interpolation fails on ties and on values of very different sizes. Every third pass
            # then bisects the floats' bit patterns, which never needs more than 64 halvings.
            if passes % 3 == 2:
                bits = np.float64(floor).view(np.int64) // 2 + np.float64(high).view(np.int64) // 2
                t = np.int64(bits).view(np.float64)
            else:
                t = _middle_candidate(x, inner, outer, up_to - below)
            t = max(floor, min(t, np.nextafter(high, 0.0)))
        count = pairs_within(x, t, trial)
        passes += 1
        if count >= rank:
            high, up_to, outer, trial = t, count, trial, outer
        else:
            low, below, inner, trial = t, count, trial, inner
        # Take a secant step. Aim a little past the rank, on the side that has more candidates.
        aim = rank + (n // 6 if up_to - rank > rank - below else -(n // 6))
        slope = np.float64(t - last_t) / (count - last_count) if passes > 1 else 1.1 * t / count
        last_t, last_count = t, count
        t += (aim - count) * slope
    size = 0
    for i in range(n):
        for j in range(inner[i], outer[i]):
            pool[size] = x[j] - x[i]
            size += 1
    return abs(select(pool[:size], rank - below - 1))


@kernel
def _of_sorted(ordered: Floats) -> Floats:
    rows, n = ordered.shape
    reaches, pool = np.empty((3, n), np.int64), np.empty(n)
    result = np.empty(rows)
    for row in range(rows):
        result[row] = _qn(ordered[row], reaches[0], reaches[1], reaches[2], pool)
    return result


@twin_of(_of_sorted)
def _from_all_distances(ordered: Floats) -> Floats:
    """Return the same as ``_of_sorted`` in NumPy, by selecting among the distances directly."""
    rows, n = ordered.shape
    # Two points more than n/2 places apart enclose at least K distances that are no larger than
    # theirs, so such pairs are left out.
    lags, rank = n // 2, qn_rank(n) - 1
    later = sliding_window_view(np.hstack([ordered, np.full((rows, lags), np.inf)]), n, axis=1)
    # A subsample of the distances gives two values that usually enclose the answer.
    result, step = np.empty(rows), n * lags // 250 | 1
    around = np.clip([rank // step - 8, rank // step + 8], 0, (n * lags - 1) // step)
    for row, x in enumerate(ordered):
        distances = (later[row, 1:] - x).ravel()
        low, high = np.sort(distances[::step])[around]
        below = distances < low
        pool, place = distances[(distances <= high) ^ below], int(rank - np.count_nonzero(below))
        if not 0 <= place < len(pool):
            pool, place = distances, rank
        pool.partition(place)
        result[row] = pool[place]
    return np.abs(result)


def qn(x: ArrayLike) -> Any:
    """Qn: the C(⌊n/2⌋ + 1, 2)-th smallest distance |xᵢ − xⱼ|, i < j, with no constant.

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
    Of the ten distances here the third smallest counts, however far the last two values go:

    >>> qn([1, 2, 4, 8, 16]), qn([1, 2, 4, 1e9, 1e12])
    (3.0, 3.0)
    """
    return of_sorted_samples(_of_sorted, x, at_least=2)


def statistics(ordered: Floats, estimator: Estimator) -> tuple[Floats, Floats]:
    return with_quotient(median(ordered, estimator.interpolated), _of_sorted(ordered))
