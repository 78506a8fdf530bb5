"""Maximum likelihood: ψ = I⁻¹Λ, which is unbounded at every family."""

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import InfluenceFunction
from efsbp._core.model import Model
from efsbp._core.parameters import inverse_information, score
from efsbp.errors import NotApplicableError


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    if xi <= model.family.information_min:
        raise NotApplicableError(
            f"there is no Fisher information at xi ≤ {model.family.information_min:g}, "
            "and so mle has no influence function"
        )
    least = inverse_information(model, xi)
    return InfluenceFunction(
        model.family,
        xi,
        lambda x: least @ score(model, x, xi),
        unbounded=True,
        known_covariance=least,
    )
