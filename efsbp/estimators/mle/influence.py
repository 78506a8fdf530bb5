"""The influence function of maximum likelihood, which is unbounded at every family.

It is ψ = I⁻¹Λ, where I is the Fisher information and Λ the score. Its covariance is I⁻¹.
"""

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import InfluenceFunction
from efsbp._core.model import Model
from efsbp._core.parameters import inverse_information, score
from efsbp._numerics.arrays import Floats
from efsbp.errors import NotApplicableError


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    if xi <= model.family.information_min:
        raise NotApplicableError(
            f"there is no Fisher information at xi ≤ {model.family.information_min:g}, "
            "and so mle has no influence function"
        )
    covariance = inverse_information(model, xi)

    def psi(x: Floats) -> Floats:
        return covariance @ score(model, x, xi)

    return InfluenceFunction(model.family, xi, psi, unbounded=True, known_covariance=covariance)
