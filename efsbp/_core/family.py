"""What a family has to state: its distribution function, its quantiles and their limits."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.quadrature import finite_only, probabilities
from efsbp._numerics.arrays import Floats
from efsbp.errors import NotApplicableError

if TYPE_CHECKING:
    from efsbp._numerics.sampling import Stream


class Family(ABC):
    """A family at scale 1. Methods broadcast ``x`` against ``xi`` and accept any real ``x``."""

    name: str
    support_min: float = 0.0
    """Observations, and so outliers, lie above this value whatever the shape."""
    shape_min: float
    """The shapes lie above this value, which is 0 or −∞."""
    shape_span: tuple[float, float]
    """The shapes within which double precision carries the family's quantiles."""
    heavy_at_large_shape: bool
    """Whether the tail grows heavier with ξ. At the other end the law shrinks to a point."""
    convention: str = "ξ is the family's own shape parameter"
    """What the shape means, for a reader who knows another parametrisation."""
    in_scipy: tuple[str, int] | None = None
    """The family's name in ``scipy.stats``, and the sign that ξ has there."""
    information_min: float = -np.inf
    """At this shape and below there is no Fisher information."""
    likelihood_min: float = -np.inf
    """At this shape and below the likelihood is unbounded."""
    step_span: tuple[float, float] = (0.05, 5.0)
    """The shapes of a start from which a one-step estimator steps."""

    @abstractmethod
    def log_sf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        """log P(X > x)."""

    @abstractmethod
    def log_pdf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        """The logarithm of the density; -inf outside the support."""

    @abstractmethod
    def from_exponential(self, e: ArrayLike, xi: ArrayLike) -> Floats:
        """The x with P(X > x) = exp(-e): a quantile that keeps its precision in both tails."""

    def require_representable(self, xi: float) -> None:
        low, high = self.shape_span
        if not low <= xi <= high:
            raise NotApplicableError(
                f"double precision carries the {self.name} family only at xi in [{low:g}, {high:g}]"
            )

    def to_shape(self, t: ArrayLike) -> Floats:
        """The shape at t, a coordinate that runs over the whole line."""
        return np.exp(t) if self.shape_min == 0 else np.sinh(t)

    def from_shape(self, xi: ArrayLike) -> Floats:
        return np.log(xi) if self.shape_min == 0 else np.arcsinh(xi)

    def cdf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        return -np.expm1(self.log_sf(x, xi))

    def sf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        return np.exp(self.log_sf(x, xi))

    def quantile(self, p: ArrayLike, xi: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return self.from_exponential(-np.log1p(-np.asarray(p, dtype=float)), xi)

    def median(self, xi: ArrayLike) -> Floats:
        return self.quantile(0.5, xi)

    # The next three are worked out numerically, unless a family states its own formulas.

    def logpdf_gradient(self, x: Floats, xi: ArrayLike) -> tuple[Floats, Floats]:
        """The derivatives of ``log_pdf`` by x and by ξ; NaN outside the support."""
        dx = 1e-5 * (x if self.support_min == 0 else 1 + np.abs(x))
        below, above = (self.to_shape(self.from_shape(xi) + dt) for dt in (-1e-5, 1e-5))
        with np.errstate(all="ignore"):
            by_value = (self.log_pdf(x + dx, xi) - self.log_pdf(x - dx, xi)) / (2 * dx)
            return by_value, (self.log_pdf(x, above) - self.log_pdf(x, below)) / (above - below)

    def information(self, xi: float) -> Floats:
        """The Fisher information on (log β, ξ), after μ for a family on the whole line."""
        x, weights = self.quadrature_nodes(xi)
        by_value, by_shape = self.logpdf_gradient(x, xi)
        scores = np.array([-by_value, -1 - x * by_value, by_shape])[int(self.support_min == 0) :]
        scores, weights = finite_only(scores, weights)
        return (scores * weights) @ scores.T

    def log_power_integral(self, xi: Floats, alpha: float) -> Floats:
        """log ∫f^(1+α); not finite where the integral diverges."""
        nodes, weights = probabilities(65, 30)
        logs = self.log_pdf(self.from_exponential(nodes, xi[..., None]), xi[..., None])
        return np.log((np.exp(alpha * logs) * weights).sum(axis=-1))

    def quadrature_nodes(
        self, xi: float, points: int = 257, depth: float = 690, breaks: ArrayLike = ()
    ) -> tuple[Floats, Floats]:
        """Values x and weights for the mean of a function that is smooth except at ``breaks``."""
        with np.errstate(all="ignore"):
            nodes, weights = probabilities(points, depth, self.cdf(np.asarray(breaks), xi).tolist())
            return np.clip(self.from_exponential(nodes, xi), -1e300, 1e300), weights

    def draw(self, stream: "Stream", xi: float) -> Floats:
        """The stream's samples from this family, one sorted sample a row."""
        return self.from_exponential(stream.exponentials, xi)
