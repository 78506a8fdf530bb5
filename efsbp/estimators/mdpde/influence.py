"""The influence function of minimum density power divergence.

The estimator matches the mean of s = Λ·f^α, where Λ is the score and s is 0 outside the support. So
ψ = J⁻¹(s − E s), with J = E sΛᵀ.
"""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import InfluenceFunction
from efsbp._core.model import Model
from efsbp._core.parameters import score
from efsbp._core.quadrature import finite_only
from efsbp._numerics.arrays import Floats
from efsbp.errors import NotApplicableError


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    family, alpha = model.family, float(estimator.options["alpha"])

    def equations(x: Floats) -> Floats:
        power = np.exp(alpha * family.log_pdf(x, xi))
        return np.where(power > 0, score(model, x, xi) * power, 0.0)

    x, weights = family.quadrature_nodes(xi, 513)
    with np.errstate(all="ignore"):
        both, weights = finite_only(np.vstack([equations(x), score(model, x, xi)]), weights)
        values, scores = np.split(both, 2)
        sizes, slope = np.abs(values).max(axis=0), (values * weights) @ scores.T
        tails = sizes[[0, -1]] * weights[[0, -1]] * np.abs(scores[:, [0, -1]]).max(axis=0)
    # J exists only if the two outermost quadrature nodes add next to nothing to it.
    if xi <= family.likelihood_min or not tails.sum() < 1e-5 * np.trace(slope) < np.inf:
        raise NotApplicableError(f"{estimator.label} has no influence function at xi = {xi:g}")
    inverse, centre = np.linalg.inv(slope), (values @ weights)[:, None]
    # ψ is unbounded if s still grows at an end of the support, despite the weight f^α.
    growing = sizes[[0, -1]] > np.maximum(sizes[[8, -9]] * (1 + 1e-6), 1e-3 * np.median(sizes))
    return InfluenceFunction(
        family, xi, lambda x: inverse @ (equations(x) - centre), unbounded=bool(growing.any())
    )
