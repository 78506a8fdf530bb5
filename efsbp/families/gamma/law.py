"""The Gamma distribution: density x^(ξ−1) exp(−x)/Γ(ξ). Small ξ is the skewed end."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats

if TYPE_CHECKING:
    from efsbp._numerics.sampling import Stream


def _log_far_tail(x: Floats, xi: Floats) -> Floats:
    """Return log P(X > x) by Legendre's continued fraction, for x where P(X > x) underflows."""
    fraction = np.zeros_like(x)
    for i in range(40, 0, -1):
        fraction = i * (xi - i) / (x + 2 * i + 1 - xi + fraction)
    return xi * np.log(x) - x - special.gammaln(xi) - np.log(x + 1 - xi + fraction)


class Gamma(Family):
    name = "gamma"
    shape_min = 0.0
    shape_span = (0.002, 1e9)
    heavy_at_large_shape = False
    step_span = (0.05, 1e4)
    convention = "ξ is the usual Gamma shape, so a smaller ξ is a more skewed law"
    in_scipy = ("gamma", 1)

    def cdf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        return special.gammainc(xi, np.maximum(x, 0.0))

    def log_sf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        x, xi = np.broadcast_arrays(np.maximum(x, 0.0), np.asarray(xi, dtype=float))
        below, above = special.gammainc(xi, x), special.gammaincc(xi, x)
        with np.errstate(divide="ignore"):
            result = np.where(below < 0.5, np.log1p(-below), np.log(above))
        if (far := (above < 1e-290) & np.isfinite(x)).any():
            result[far] = _log_far_tail(x[far], xi[far])
        return result

    def log_pdf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            inside = np.subtract(xi, 1) * np.log(x) - np.asarray(x) - special.gammaln(xi)
        return np.where(np.greater(x, 0), inside, -np.inf)

    def from_exponential(self, e: ArrayLike, xi: ArrayLike) -> Floats:
        e, xi = np.broadcast_arrays(np.asarray(e, dtype=float), np.asarray(xi, dtype=float))
        # Invert P(X ≤ x) for small e and P(X > x) for large e, so that neither is rounded to 1.
        x, low = np.empty(e.shape), e < 2
        x[low] = special.gammaincinv(xi[low], -np.expm1(-e[low]))
        x[~low] = special.gammainccinv(xi[~low], np.exp(-e[~low]))
        return x

    def draw(self, stream: "Stream", xi: float) -> Floats:
        # Drawing and sorting is far faster than the quantile function. NumPy is slow at ξ < 1,
        # where we use that Gamma(ξ) is Gamma(ξ + 1) · exp(−E/ξ) for a standard exponential E.
        size = stream.rows, stream.n
        samples = stream.generator("gamma").standard_gamma(xi + (xi < 1), size)
        if xi < 1:
            samples *= np.exp(stream.generator("boost").standard_exponential(size) / -xi)
        samples.sort()
        return samples

    def logpdf_gradient(self, x: Floats, xi: ArrayLike) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            return np.subtract(xi, 1) / x - 1, np.log(x) - special.digamma(xi)

    def information(self, xi: float) -> Floats:
        return np.array([[xi, 1], [1, special.polygamma(1, xi)]])

    def log_power_integral(self, xi: Floats, alpha: float) -> Floats:
        order = 1 + (1 + alpha) * (xi - 1)
        normaliser = order * np.log1p(alpha) + (1 + alpha) * special.gammaln(xi)
        return special.gammaln(np.maximum(order, 0)) - normaliser


FAMILY = Gamma()
