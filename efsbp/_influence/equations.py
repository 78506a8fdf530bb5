"""An estimator's influence function, from the equations that it solves.

An estimator that solves mean s(xᵢ) = E_θ s has the influence function ψ = J⁻¹(s − E s), where J is
the derivative of E_θ s by θ. Any invertible mixture of the functions s gives the same ψ, so an
estimator states them in whatever form is simplest.
"""

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import Curves, InfluenceFunction
from efsbp._core.model import Model
from efsbp._core.parameters import shape_of, shape_parameter
from efsbp._numerics.arrays import Floats
from efsbp.errors import NotApplicableError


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
        z, weights = family.quadrature_nodes(
            shape, 193, breaks=(np.asarray(breaks) - location) / scale
        )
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
        model.family, xi, lambda x: inverse @ (equations(x) - centre[:, None]), breaks, unbounded
    )


def of_quantiles(model: Model, xi: float, probabilities: ArrayLike) -> InfluenceFunction:
    """That of the estimator which matches one quantile for each parameter."""
    quantiles = model.family.quantile(probabilities, xi)
    return from_equations(model, xi, lambda x: (x <= quantiles[:, None]).astype(float), quantiles)


def centre_and_dispersion(model: Model, estimator: Estimator, xi: float) -> tuple[float, float]:
    """The two population values that an estimator with a quotient matches."""
    population, shapes = estimator.population, np.array([xi])
    centre = population.location(model.family, shapes, estimator)[0]
    return centre, centre * population.quotient(model.family, shapes, estimator)[0]
