"""The Weibull distribution: P(X > x) = exp(−x^ξ). Small ξ is the heavy tail."""

import numpy as np
from numpy.typing import ArrayLike

from efsbp.arrays import Floats
from efsbp.families.base import Family


class Weibull(Family):
    name = "weibull"
    shape_min = 0.0
    shape_span = (0.001, 1e9)
    heavy_at_large_shape = False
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


FAMILY = Weibull()
