"""The generalized Pareto distribution: P(X > x) = (1 + ξx)^(−1/ξ)."""

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats
from efsbp.families._box_cox import shrink, shrink_with_gradient, stretch


class GeneralizedPareto(Family):
    name = "gpd"
    shape_min = -np.inf
    shape_span = (-32.0, 900.0)
    heavy_at_large_shape = True
    information_min = -0.5
    likelihood_min = -1.0
    step_span = (-0.5, 20.0)
    convention = "ξ > 0 is a heavy tail, ξ < 0 a bounded one (SciPy's c = ξ; Hosking's k = −ξ)"
    in_scipy = ("genpareto", 1)

    def log_sf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        return -shrink(np.maximum(x, 0.0), xi)

    def log_pdf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        e = shrink(x, xi)
        with np.errstate(invalid="ignore"):
            return np.where((e >= 0) & (e < np.inf), -np.add(xi, 1) * e, -np.inf)

    def from_exponential(self, e: ArrayLike, xi: ArrayLike) -> Floats:
        return stretch(e, xi)

    def logpdf_gradient(self, x: Floats, xi: ArrayLike) -> tuple[Floats, Floats]:
        e, by_value, by_shape = shrink_with_gradient(x, xi)
        by_e = -np.add(xi, 1)
        with np.errstate(over="ignore", invalid="ignore"):
            return by_e * by_value, by_e * by_shape - e

    def information(self, xi: float) -> Floats:
        return np.array([[1 + xi, 1], [1, 2]]) / ((1 + xi) * (1 + 2 * xi))

    def log_power_integral(self, xi: Floats, alpha: float) -> Floats:
        return -np.log1p(alpha * (1 + xi))


FAMILY = GeneralizedPareto()
