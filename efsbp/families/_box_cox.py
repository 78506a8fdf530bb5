"""The power transform behind the GPD and the GEV, smooth through ξ = 0."""

import numpy as np
from numpy.typing import ArrayLike

from efsbp._numerics.arrays import Floats

_NEGLIGIBLE = 1e-100  # below this |ξ|, the limit at 0 is exact in double precision


def stretch(e: ArrayLike, xi: ArrayLike) -> Floats:
    """(exp(ξe) − 1)/ξ."""
    e, xi = np.asarray(e, dtype=float), np.asarray(xi, dtype=float)
    flat = np.abs(xi) < _NEGLIGIBLE
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        x = np.asarray(xi * e)
        np.expm1(x, out=x)
        x *= 1 / xi
    return np.where(flat, e, x) if flat.any() else x


def shrink(x: ArrayLike, xi: ArrayLike) -> Floats:
    """log(1 + ξx)/ξ, the inverse of ``stretch``; infinite beyond the end of its range."""
    x, xi = np.asarray(x, dtype=float), np.asarray(xi, dtype=float)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        return np.where(np.abs(xi) < _NEGLIGIBLE, x, np.log1p(np.maximum(xi * x, -1)) / xi)


def shrink_with_gradient(x: Floats, xi: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """``shrink``, with its derivatives by x and by ξ. All are NaN beyond the end of its range."""
    xi = np.where(np.abs(xi) < _NEGLIGIBLE, _NEGLIGIBLE, xi)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        t = xi * x
        shrunk, by_value = np.log1p(t) * (1 / xi), 1 / (1 + t)
        by_shape = (x * by_value - shrunk) * (1 / xi)
        if (small := np.abs(xi) < 1e-3).any():
            series = x * x * (-1 / 2 + t * (2 / 3 + t * (-3 / 4 + t * 4 / 5)))
            by_shape = np.where(small & (np.abs(t) < 1e-3), series, by_shape)
    return shrunk, np.where(t > -1, by_value, np.nan), by_shape
