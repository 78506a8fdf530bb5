"""An estimator's influence function, from the estimating equations that it solves.

An estimator that solves mean s(xᵢ) = E_θ s for the parameters θ has the influence function
ψ = J⁻¹(s − E s), where J is the derivative of E_θ s by θ. Any invertible linear combination of the
functions s gives the same ψ, so an estimator states them in whatever form is simplest.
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
    """Return the estimator's influence function at the model's law with the shape ``xi``."""
    if "influence" not in estimator.parts:
        raise NotApplicableError(f"the influence function of {estimator.label} is not known")
    model.family.require_representable(xi)
    return estimator.influence.influence(model, estimator, xi)


def from_equations(
    model: Model, xi: float, equations: Curves, breaks: ArrayLike, unbounded: bool = False
) -> InfluenceFunction:
    """Return the influence function of the estimator whose functions s are ``equations``.

    ``breaks`` are the values at which s may jump. J comes from central differences of E_θ s. The
    usual formula J = E sΛᵀ, with the score Λ, would fail at shapes without Fisher information. If
    two step sizes give different J, this raises ``NotApplicableError``.
    """
    family, size = model.family, 2 + model.estimates_location

    def mean(change: Floats) -> Floats:
        """Return E_θ s, where θ differs by ``change`` from location 0, scale 1 and shape ``xi``."""
        location, scale = change[:-2].sum(), np.exp(change[-2])
        shape = float(shape_of(family, shape_parameter(family, xi) + change[-1]))
        z, weights = family.quadrature_nodes(
            shape, 193, breaks=(np.asarray(breaks) - location) / scale
        )
        return equations(location + scale * z) @ weights

    def inverse_slope(step: float) -> np.ndarray:
        differences = [mean(change) - mean(-change) for change in step * np.eye(size)]
        return np.linalg.pinv(np.transpose(differences) / (2 * step), rcond=0)

    with np.errstate(all="ignore"):
        centre = mean(np.zeros(size))
        finite = np.isfinite(centre).all()
        inverse, check = (inverse_slope(1e-6), inverse_slope(3e-6)) if finite else (np.nan, np.nan)
    if not np.abs(inverse - check).max() < 1e-4 * np.abs(inverse).max():
        raise NotApplicableError(f"the influence function at xi = {xi:g} is lost to rounding")
    return InfluenceFunction(
        model.family, xi, lambda x: inverse @ (equations(x) - centre[:, None]), breaks, unbounded
    )


def of_quantiles(model: Model, xi: float, probabilities: ArrayLike) -> InfluenceFunction:
    """Return the influence function of the estimator that matches one quantile per parameter."""
    quantiles = model.family.quantile(probabilities, xi)
    return from_equations(model, xi, lambda x: (x <= quantiles[:, None]).astype(float), quantiles)


def centre_and_dispersion(model: Model, estimator: Estimator, xi: float) -> tuple[float, float]:
    """Return the two population values that an estimator with a quotient matches, at scale 1."""
    population, shapes = estimator.population, np.array([xi])
    centre = population.location(model.family, shapes, estimator)[0]
    return centre, centre * population.quotient(model.family, shapes, estimator)[0]
