"""The Box-Cox transform behind the GPD and the GEV, computed so that it is smooth through ξ = 0.

``stretch`` turns a standard exponential value into a GPD value, and a standard Gumbel value into a
GEV value. ``shrink`` is its inverse. At ξ = 0 both are the identity.
"""

import numpy as np
from numpy.typing import ArrayLike

from efsbp._numerics.arrays import Floats

_NEGLIGIBLE = 1e-100  # below this |ξ|, the limit at 0 is exact in double precision


def stretch(e: ArrayLike, xi: ArrayLike) -> Floats:
    """Return (exp(ξe) − 1)/ξ."""
    e, xi = np.asarray(e, dtype=float), np.asarray(xi, dtype=float)
    at_zero = np.abs(xi) < _NEGLIGIBLE
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        x = np.asarray(xi * e)
        np.expm1(x, out=x)
        x *= 1 / xi
    return np.where(at_zero, e, x) if at_zero.any() else x


def shrink(x: ArrayLike, xi: ArrayLike) -> Floats:
    """Return log(1 + ξx)/ξ, the inverse of ``stretch``. It is infinite where 1 + ξx ≤ 0."""
    x, xi = np.asarray(x, dtype=float), np.asarray(xi, dtype=float)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        return np.where(np.abs(xi) < _NEGLIGIBLE, x, np.log1p(np.maximum(xi * x, -1)) / xi)


def shrink_with_gradient(x: Floats, xi: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Return ``shrink`` and its derivatives by x and by ξ. All are NaN where 1 + ξx < 0."""
    xi = np.where(np.abs(xi) < _NEGLIGIBLE, _NEGLIGIBLE, xi)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        t = xi * x
        shrunk, by_value = np.log1p(t) * (1 / xi), 1 / (1 + t)
        by_shape = (x * by_value - shrunk) * (1 / xi)
        # Near ξ = 0 that difference cancels, so its Taylor series in t takes over.
        if (small := np.abs(xi) < 1e-3).any():
            series = x * x * (-1 / 2 + t * (2 / 3 + t * (-3 / 4 + t * 4 / 5)))
            by_shape = np.where(small & (np.abs(t) < 1e-3), series, by_shape)
    return shrunk, np.where(t > -1, by_value, np.nan), by_shape
