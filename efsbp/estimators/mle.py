"""Maximum likelihood, with the location known.

The GPD and GEV likelihoods have no global maximum: they grow without bound as an end of the
support closes in on an observation (with ξ < −1 at the upper end; with ξ → ∞ at the GEV's lower
end). The estimate is the highest local maximum with ξ > −1, and is invalid where there is none.
"""

from functools import partial

from efsbp.arrays import Floats
from efsbp.definitions import Estimator, Model
from efsbp.estimates import Estimates
from efsbp.estimators.likelihood import general
from efsbp.estimators.solving import fit_sorted, known_location_only


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    if model.likelihood:
        return fit_sorted(model.likelihood.load().solve, samples, model)
    known_location_only(model, estimator)
    return fit_sorted(partial(general.solve, model.family), samples, model)
