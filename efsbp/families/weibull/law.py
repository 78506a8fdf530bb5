"""The Weibull distribution: P(X > x) = exp(−x^ξ). Small ξ is the heavy tail."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats


class Weibull(Family):
    name = "weibull"
    shape_min = 0.0
    shape_span = (0.001, 1e9)
    heavy_at_large_shape = False
    step_span = (0.05, 500.0)
    convention = "ξ is the usual Weibull shape, so a smaller ξ is a heavier tail"
    in_scipy = ("weibull_min", 1)

    def log_sf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return -np.power(np.maximum(x, 0.0), xi)

    def log_pdf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            inside = np.log(xi) + np.subtract(xi, 1) * np.log(x) + self.log_sf(x, xi)
        return np.where(np.greater(x, 0), inside, -np.inf)

    def from_exponential(self, e: ArrayLike, xi: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return np.power(e, np.divide(1.0, xi))

    def logpdf_gradient(self, x: Floats, xi: ArrayLike) -> tuple[Floats, Floats]:
        xi = np.asarray(xi, dtype=float)
        with np.errstate(all="ignore"):
            log = np.log(x)
            rest = -np.expm1(xi * log)
            return (xi * rest - 1) / x, 1 / xi + log * rest

    def information(self, xi: float) -> Floats:
        c = np.euler_gamma - 1
        return np.array([[xi**2, c], [c, (c**2 + np.pi**2 / 6) / xi**2]])

    def log_power_integral(self, xi: Floats, alpha: float) -> Floats:
        order = 1 + alpha - alpha / xi
        return alpha * np.log(xi) + special.gammaln(np.maximum(order, 0)) - order * np.log1p(alpha)


FAMILY = Weibull()
