"""Maximum likelihood: ψ = I⁻¹Λ, which is unbounded at every family."""

from efsbp.definitions import Estimator, Model
from efsbp.errors import NotApplicableError
from efsbp.influence.function import InfluenceFunction
from efsbp.parameters import inverse_information, score


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    if xi <= model.family.information_min:
        raise NotApplicableError(
            f"there is no Fisher information at xi ≤ {model.family.information_min:g}, "
            "and so mle has no influence function"
        )
    least = inverse_information(model, xi)
    return InfluenceFunction(
        model, xi, lambda x: least @ score(model, x, xi), unbounded=True, known_covariance=least
    )
