"""The generalized extreme value distribution: P(X ≤ x) = exp(−(1 + ξx)^(−1/ξ)).

ξ > 0 is the heavy tail, so SciPy's ``genextreme`` has ``c = -ξ``. Mass 1/e lies below 0.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats
from efsbp.families._box_cox import shrink, shrink_with_gradient, stretch


def _log_complement(e: ArrayLike) -> Floats:
    """Return log(1 − exp(−e)), accurately for both small and large e."""
    e = np.asarray(e, dtype=float)
    with np.errstate(divide="ignore"):
        return np.where(e < np.log(2), np.log(-np.expm1(-e)), np.log1p(-np.exp(-e)))


def _information(xi: np.ndarray) -> np.ndarray:
    """Return the Fisher information on (μ, log β, ξ) for each ξ, by Prescott and Walden's formulas.

    Entries are named after their two parameters: m for μ, s for the scale and x for ξ. The formulas
    lose their precision near ξ = 0, where their terms cancel.
    """
    g, e = special.gamma(2 + xi), 1 - np.euler_gamma + 1 / xi
    p, q = (1 + xi) ** 2 * special.gamma(1 + 2 * xi), g * (special.digamma(1 + xi) + 1 + 1 / xi)
    ms, mx, sx = (g - p) / xi, (p / xi - q) / xi, (q - e + (g - p) / xi) / xi**2
    ss, xx = (1 - 2 * g + p) / xi**2, (np.pi**2 / 6 + e**2 - 2 * q / xi + p / xi**2) / xi**2
    return np.array([[p, ms, mx], [ms, ss, sx], [mx, sx, xx]])


class GeneralizedExtremeValue(Family):
    name = "gev"
    support_min = -np.inf
    shape_min = -np.inf
    shape_span = (-60.0, 900.0)
    heavy_at_large_shape = True
    information_min = -0.5
    likelihood_min = -1.0
    step_span = (-0.5, 5.0)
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

    def logpdf_gradient(self, x: Floats, xi: ArrayLike) -> tuple[Floats, Floats]:
        g, by_value, by_shape = shrink_with_gradient(x, xi)
        # Cap g to avoid overflow. Below −200 the density is 0 in double precision, and only the
        # direction of the gradient matters.
        by_g = np.exp(-np.maximum(g, -200.0)) - np.add(xi, 1)
        with np.errstate(over="ignore", invalid="ignore"):
            return by_g * by_value, by_g * by_shape - g

    def information(self, xi: float) -> Floats:
        # The formulas cancel near ξ = 0. But an analytic function equals its mean over a circle in
        # the complex plane, so there we average over a circle that keeps clear of 0.
        radius = 0.1 if abs(xi) < 0.05 else 0.0
        return _information(xi + radius * np.exp(np.pi * 1j * np.arange(16) / 8)).real.mean(axis=2)

    def log_power_integral(self, xi: Floats, alpha: float) -> Floats:
        order = 1 + alpha * (1 + xi)
        return special.gammaln(np.maximum(order, 0)) - order * np.log1p(alpha)


FAMILY = GeneralizedExtremeValue()
