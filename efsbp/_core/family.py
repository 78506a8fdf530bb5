"""The base class of the families of distributions. See docs/proofs/mathematics.md, "Models"."""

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
    """A family of distributions with the shape ξ, at location 0 and scale 1.

    A subclass defines the three abstract methods, and sets the attributes that have no default.
    Methods broadcast ``x`` against ``xi``, and accept any real ``x``.
    """

    name: str
    support_min: float = 0.0
    """Observations, and so outliers, lie above this value whatever the shape."""
    shape_min: float
    """The shapes lie above this value, which is 0 or −∞."""
    shape_span: tuple[float, float]
    """The range of shapes in which double precision can represent the family's quantiles."""
    heavy_at_large_shape: bool
    """Whether the tail grows heavier with ξ. At the opposite end, the law shrinks to a point."""
    convention: str = "ξ is the family's own shape parameter"
    """What the shape means, for a reader who knows another parametrisation."""
    in_scipy: tuple[str, int] | None = None
    """The family's name in ``scipy.stats``, and the sign that ξ has there."""
    information_min: float = -np.inf
    """At this shape and below there is no Fisher information."""
    likelihood_min: float = -np.inf
    """At this shape and below the likelihood is unbounded."""
    step_span: tuple[float, float] = (0.05, 5.0)
    """A one-step estimator takes its step only if the shape of its start is in this range."""

    @abstractmethod
    def log_sf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        """Return log P(X > x)."""

    @abstractmethod
    def log_pdf(self, x: ArrayLike, xi: ArrayLike) -> Floats:
        """Return the logarithm of the density, which is -inf outside the support."""

    @abstractmethod
    def from_exponential(self, e: ArrayLike, xi: ArrayLike) -> Floats:
        """Return the x with P(X > x) = exp(-e): a quantile that is precise in both tails."""

    def require_representable(self, xi: float) -> None:
        low, high = self.shape_span
        if not low <= xi <= high:
            raise NotApplicableError(
                f"double precision carries the {self.name} family only at xi in [{low:g}, {high:g}]"
            )

    def to_shape(self, t: ArrayLike) -> Floats:
        """Map any real t to a shape of the family, so that searches in t need no constraint."""
        return np.exp(t) if self.shape_min == 0 else np.sinh(t)

    def from_shape(self, xi: ArrayLike) -> Floats:
        """Return the t for which ``to_shape(t)`` is ``xi``."""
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

    # The next three methods are numerical. A family may override them with exact formulas.

    def logpdf_gradient(self, x: Floats, xi: ArrayLike) -> tuple[Floats, Floats]:
        """Return the derivatives of ``log_pdf`` by x and by ξ; NaN outside the support."""
        dx = 1e-5 * (x if self.support_min == 0 else 1 + np.abs(x))
        below, above = (self.to_shape(self.from_shape(xi) + dt) for dt in (-1e-5, 1e-5))
        with np.errstate(all="ignore"):
            by_value = (self.log_pdf(x + dx, xi) - self.log_pdf(x - dx, xi)) / (2 * dx)
            return by_value, (self.log_pdf(x, above) - self.log_pdf(x, below)) / (above - below)

    def information(self, xi: float) -> Floats:
        """Return the Fisher information of (log β, ξ), or of (μ, log β, ξ) if x can be negative."""
        x, weights = self.quadrature_nodes(xi)
        by_value, by_shape = self.logpdf_gradient(x, xi)
        scores = np.array([-by_value, -1 - x * by_value, by_shape])[int(self.support_min == 0) :]
        scores, weights = finite_only(scores, weights)
        return (scores * weights) @ scores.T

    def log_power_integral(self, xi: Floats, alpha: float) -> Floats:
        """Return log ∫f^(1+α) for the density f. It is not finite where the integral diverges."""
        nodes, weights = probabilities(65, 30)
        logs = self.log_pdf(self.from_exponential(nodes, xi[..., None]), xi[..., None])
        return np.log((np.exp(alpha * logs) * weights).sum(axis=-1))

    def quadrature_nodes(
        self, xi: float, points: int = 257, depth: float = 690, breaks: ArrayLike = ()
    ) -> tuple[Floats, Floats]:
        """Return nodes x and weights w such that Σ w·g(x) approximates E g(X).

        The function g must be smooth except at ``breaks``. ``points`` and ``depth`` are as in
        ``quadrature.probabilities``.
        """
        with np.errstate(all="ignore"):
            nodes, weights = probabilities(points, depth, self.cdf(np.asarray(breaks), xi).tolist())
            return np.clip(self.from_exponential(nodes, xi), -1e300, 1e300), weights

    def draw(self, stream: "Stream", xi: float) -> Floats:
        """Return the stream's samples from this family, with one sorted sample in each row."""
        return self.from_exponential(stream.exponentials, xi)
