"""The generalized extreme value distribution: P(X ≤ x) = exp(−(1 + ξx)^(−1/ξ)).

ξ > 0 is the heavy tail, so SciPy's ``genextreme`` has ``c = -ξ``. Mass 1/e lies below 0.
"""

import numpy as np
from numpy.typing import ArrayLike

from efsbp.arrays import Floats
from efsbp.families.base import Family
from efsbp.families.box_cox import shrink, stretch


def _log_complement(e: ArrayLike) -> Floats:
    """log(1 − exp(−e)), accurate for small and for large e."""
    e = np.asarray(e, dtype=float)
    with np.errstate(divide="ignore"):
        return np.where(e < np.log(2), np.log(-np.expm1(-e)), np.log1p(-np.exp(-e)))


class GeneralizedExtremeValue(Family):
    name = "gev"
    support_min = -np.inf
    shape_min = -np.inf
    shape_span = (-60.0, 900.0)
    heavy_at_large_shape = True
    convention = "ξ > 0 is a heavy tail, ξ < 0 a bounded one (SciPy's genextreme has c = −ξ)"
    in_scipy = ("genextreme", -1)

    def cdf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(-np.exp(-shrink(x, xi)))

    def log_sf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return _log_complement(np.exp(-shrink(x, xi)))

    def log_pdf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        g = shrink(x, xi)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(np.isfinite(g), -np.add(xi, 1) * g - np.exp(-g), -np.inf)

    def from_exponential(self, e: ArrayLike, xi: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return stretch(-np.log(-_log_complement(e)), xi)


FAMILY = GeneralizedExtremeValue()
