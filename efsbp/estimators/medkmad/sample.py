"""The sample kMAD: a median absolute deviation whose window is k times longer on the right.

See docs/proofs/mathematics.md, "Sample statistics".
"""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.estimator import Estimator
from efsbp._inputs.checks import of_sorted_samples
from efsbp._numerics.arrays import Floats
from efsbp._numerics.compiled import kernel, twin_of
from efsbp._numerics.quantiles import median, with_quotient
from efsbp.errors import InputError


@kernel
def _kmad_rows(ordered: Floats, medians: Floats, k: float) -> Floats:
    """Return the kMAD of each sorted row about its median, by bisection."""
    rows, n = ordered.shape
    half = (n + 1) // 2
    result = np.empty(rows)
    for row in range(rows):
        x, m = ordered[row], medians[row]
        # The window holds a run of ⌈n/2⌉ consecutive values. Moving the run to the right shortens
        # the left arm that it needs and lengthens the right one, so the best run is where the two
        # cross.
        low, high = 0, n - half
        while low < high:
            start = (low + high) // 2
            if m - x[start] > (x[start + half - 1] - m) / k:
                low = start + 1
            else:
                high = start
        result[row] = max(m - x[low], (x[low + half - 1] - m) / k)
        if low > 0:
            result[row] = min(result[row], m - x[low - 1])
    return result


@twin_of(_kmad_rows)
def _from_all_runs(ordered: Floats, medians: Floats, k: float) -> Floats:
    """Return the same as ``_kmad_rows`` in NumPy, by trying every run."""
    n, m = ordered.shape[1], medians[:, None]
    firsts, lasts = ordered[:, : n // 2 + 1], ordered[:, (n - 1) // 2 :]
    return np.maximum(m - firsts, (lasts - m) / k).min(axis=1)


def kmad(x: ArrayLike, k: float = 10, *, quantiles: str = "order") -> Any:
    """The smallest t for which [m − t, m + kt] holds ⌈n/2⌉ values, along the last axis.

    Parameters
    ----------
    x : array_like
        Finite values, with the observations along the last axis.
    k : float
        The ratio of the window's arms. k = 1 gives the MAD, without a consistency constant.
    quantiles : {'order', 'interpolated'}
        Whether m is the high median or the averaged one.

    Returns
    -------
    float or ndarray
        One value a sample.

    Examples
    --------
    A long right arm reaches the skewed side cheaply:

    >>> kmad([1, 2, 10, 14, 30], k=1), kmad([1, 2, 10, 14, 30], k=10)
    (8.0, 2.0)
    """
    if not (isinstance(k, Real) and 0 < float(k) < np.inf):
        raise InputError(f"k must be a finite number above 0, not {k!r}")
    if quantiles not in ("order", "interpolated"):
        raise InputError(f"quantiles must be 'order' or 'interpolated', not {quantiles!r}")
    interpolated = quantiles == "interpolated"
    return of_sorted_samples(lambda rows: _of_sorted(rows, float(k), interpolated), x, at_least=1)


def _of_sorted(ordered: Floats, k: float, interpolated: bool) -> Floats:
    return _kmad_rows(ordered, median(ordered, interpolated).copy(), k)


def statistics(ordered: Floats, estimator: Estimator) -> tuple[Floats, Floats]:
    k, interpolated = float(estimator.options["k"]), estimator.interpolated
    return with_quotient(median(ordered, interpolated), _of_sorted(ordered, k, interpolated))
