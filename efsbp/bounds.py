"""The paper's general bounds: on breakdown, on dispersion, and on a sample quantile's error."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from efsbp._inputs.checks import of_sorted_samples
from efsbp._numerics.arrays import Floats
from efsbp._numerics.quantiles import median
from efsbp._registry.labels import parse_model, with_labels
from efsbp.errors import InputError

__all__ = ["breakdown_bound", "dispersion_bound", "quantile_deviation_bound"]


def _highest_frequency(ordered: Floats) -> Floats:
    """Return how often the most frequent value of each sorted row occurs."""
    place = np.arange(ordered.shape[1])
    starts_run = np.ones(ordered.shape, dtype=bool)
    starts_run[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    return (place - np.maximum.accumulate(place * starts_run, axis=1)).max(axis=1) + 1


def breakdown_bound(x: ArrayLike, *, shift_invariant: bool = True) -> Any:
    """Return the largest share of outliers that an equivariant scale estimate can tolerate.

    It is ⌊(n − n₀ − 1)₊/2⌋/n, where n₀ is the highest frequency of one value. That needs the
    estimate to be unchanged by a shift of the data, as Sn and Qn are. Under scale equivariance
    alone (``shift_invariant=False``), n₀ is the number of zeros.

    See docs/proofs/bounds.md, "Breakdown under equivariance (Section 3)".

    Parameters
    ----------
    x : array_like
        Finite values, with the observations along the last axis.
    shift_invariant : bool
        Whether the estimate is unchanged by a shift of the data.

    Returns
    -------
    float or ndarray
        One value for each sample.

    Examples
    --------
    >>> breakdown_bound([1, 2, 3, 4, 5, 6, 7, 8]), breakdown_bound([1, 1, 1, 1, 5, 6, 7, 8])
    (0.375, 0.125)
    """

    def bound(ordered: Floats) -> Floats:
        n = ordered.shape[1]
        fixed = _highest_frequency(ordered) if shift_invariant else (ordered == 0).sum(axis=1)
        return np.maximum(n - fixed - 1, 0) // 2 / n

    return of_sorted_samples(bound, x, at_least=1)


def dispersion_bound(x: ArrayLike) -> Any:
    """Return the high median minus the minimum, which kMAD, Sn and Qn never exceed.

    See docs/proofs/bounds.md, "Dispersion against the median (Lemma 4.1)".

    Parameters
    ----------
    x : array_like
        Finite values, with the observations along the last axis.

    Returns
    -------
    float or ndarray
        One value for each sample.

    Examples
    --------
    So on positive data their quotients are below 1, however large the upper half is:

    >>> from efsbp import qn
    >>> dispersion_bound([1, 2, 1e9]), qn([1, 2, 1e9])
    (1.0, 1.0)
    """
    return of_sorted_samples(lambda rows: median(rows, False) - rows[:, 0], x, at_least=1)


@with_labels
def quantile_deviation_bound(model: str, xi: float, level: float, n: int, t: ArrayLike) -> Any:
    """Return a bound on P(|X₍⌈n·level⌉₎ − q| ≥ t), where q is the model's quantile at scale 1.

    This is Hoeffding's inequality on each side of q, as in the proof of the lemma in Section 5.4:
    exp(−2n(F(q + t) − level)²) + exp(−2n(level − F(q − t))²). It holds at every n.

    See docs/proofs/bounds.md, "Concentration of a sample quantile (Section 5.4)".

    Parameters
    ----------
    model : str
        {models}
    xi : float
        The model's shape.
    level : float
        The level of the quantile, strictly between 0 and 1.
    n : int
        The size of the sample.
    t : float or array_like
        The distance from q.

    Returns
    -------
    float or ndarray
        The bound at each distance.

    Examples
    --------
    >>> round(quantile_deviation_bound("gpd", 0.7, 0.5, 1000, 0.2), 4)
    0.0021
    """
    chosen = parse_model(model)
    chosen.require_shape(xi)
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"level must lie strictly between 0 and 1, not {level!r}")
    if not (isinstance(n, Integral) and n >= 1):
        raise InputError(f"n must be a whole number of at least 1, not {n!r}")
    distance = np.asarray(t, dtype=float)
    if not (distance >= 0).all():
        raise InputError("the distance t must not be negative or NaN")
    family = chosen.family
    q = family.quantile(level, xi)
    gaps = family.cdf(q + distance, xi) - level, level - family.cdf(q - distance, xi)
    bound = np.minimum(sum(np.exp(-2 * n * gap**2) for gap in gaps), 1.0)
    return bound if distance.ndim else float(bound)
