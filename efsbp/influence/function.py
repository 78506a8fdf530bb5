"""An influence function at one shape, and what is read from it.

An estimator that solves mean s(xᵢ) = E_θ s has the influence function ψ = J⁻¹(s − E s), where J is
the derivative of E_θ s by θ. Any invertible mixture of the functions s gives the same ψ, so an
estimator states them in whatever form is simplest.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from efsbp.arrays import Floats
from efsbp.definitions import Estimator, Model
from efsbp.errors import NotApplicableError
from efsbp.families.expectation import finite_only, rule
from efsbp.parameters import shape_of, shape_parameter

Curves = Callable[[Floats], Floats]
"""From values x at location 0 and scale 1 to one row for each parameter."""


@dataclass(frozen=True)
class InfluenceFunction:
    """ψ of the parameters in ``efsbp.parameters``. It may jump at the values ``breaks``."""

    model: Model
    xi: float
    at: Curves
    breaks: ArrayLike = ()
    unbounded: bool = False
    known_covariance: Floats | None = None

    def _nodes(self, points: int) -> tuple[Floats, Floats]:
        each = points // (np.size(self.breaks) + 1) + 1
        return rule(self.model.family, self.xi, each, breaks=self.breaks)

    def covariance(self) -> Floats:
        """V = E ψψᵀ. It is infinite where the outermost nodes still add to it."""
        if self.known_covariance is not None:
            return self.known_covariance
        nodes, weights = self._nodes(2048)
        with np.errstate(all="ignore"):
            values, weights = finite_only(self.at(nodes), weights)
            terms = values * np.sqrt(weights)
            result = terms @ terms.T
            settled = np.square(terms[:, [0, -1]]).sum() < 1e-5 * np.trace(result) < np.inf
        return result if settled else np.full_like(result, np.inf)

    def sensitivity(self) -> float:
        """sup |ψ| over all that an outlier can be, inside the support or not."""
        if self.unbounded:
            return np.inf
        marks = np.append(self.breaks, [1e-300, 1e300])
        beside = np.concatenate([marks * (1 - 1e-9), marks * (1 + 1e-9), [-1e300]])
        nodes, weights = self._nodes(16_384)
        # Rounding can part two jumps that coincide, and ψ has no value between them.
        clear = (np.abs(nodes[:, None] - marks) > 1e-9 * np.abs(marks)).all(axis=1)
        with np.errstate(all="ignore"):
            at_nodes = finite_only(self.at(nodes[clear]), weights[clear])[0]
            values = np.hstack([self.at(beside[beside > self.model.family.support_min]), at_nodes])
        return float(np.sqrt(np.nanmax(np.square(values).sum(axis=0))))


def influence_at(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    """The estimator's influence function at the model's law with this shape."""
    if "influence" not in estimator.parts:
        raise NotApplicableError(f"the influence function of {estimator.label} is not known")
    model.family.require_representable(xi)
    return estimator.influence.influence(model, estimator, xi)


def from_equations(
    model: Model, xi: float, equations: Curves, breaks: ArrayLike, unbounded: bool = False
) -> InfluenceFunction:
    """The influence function of the estimator that matches the means of ``equations``.

    J comes from differences of E_θ s, which unlike E sΛᵀ need no Fisher information.
    """
    family, size = model.family, 2 + model.estimates_location

    def mean(move: Floats) -> Floats:
        location, scale = move[:-2].sum(), np.exp(move[-2])
        shape = float(shape_of(family, shape_parameter(family, xi) + move[-1]))
        z, weights = rule(family, shape, 193, breaks=(np.asarray(breaks) - location) / scale)
        return equations(location + scale * z) @ weights

    def inverse_slope(step: float) -> np.ndarray:
        differences = [mean(move) - mean(-move) for move in step * np.eye(size)]
        return np.linalg.pinv(np.transpose(differences) / (2 * step), rcond=0)

    with np.errstate(all="ignore"):
        centre = mean(np.zeros(size))
        known = np.isfinite(centre).all()
        inverse, check = (inverse_slope(1e-6), inverse_slope(3e-6)) if known else (np.nan, np.nan)
    if not np.abs(inverse - check).max() < 1e-4 * np.abs(inverse).max():
        raise NotApplicableError(f"the influence function at xi = {xi:g} is lost to rounding")
    return InfluenceFunction(
        model, xi, lambda x: inverse @ (equations(x) - centre[:, None]), breaks, unbounded
    )


def of_quantiles(model: Model, xi: float, levels: ArrayLike) -> InfluenceFunction:
    """That of the estimator which matches one quantile for each parameter."""
    quantiles = model.family.quantile(levels, xi)
    return from_equations(model, xi, lambda x: (x <= quantiles[:, None]).astype(float), quantiles)


def centre_and_dispersion(model: Model, estimator: Estimator, xi: float) -> tuple[float, float]:
    """The two population values that an estimator with a quotient matches."""
    population, shapes = estimator.population, np.array([xi])
    centre = population.location(model.family, shapes, estimator)[0]
    return centre, centre * population.quotient(model.family, shapes, estimator)[0]
