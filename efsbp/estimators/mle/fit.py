"""Maximum likelihood, with the location known.

The GPD and GEV likelihoods have no global maximum: they grow without bound as an end of the
support closes in on an observation (with ξ < −1 at the upper end; with ξ → ∞ at the GEV's lower
end). The estimate is the highest local maximum with ξ > −1, and is invalid where there is none.
"""

from functools import partial
from importlib import import_module

from efsbp._core.estimates import Estimates
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._core.solving import fit_sorted, known_location_only
from efsbp._numerics.arrays import Floats
from efsbp.estimators.mle import _general as general


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    if model.likelihood:
        return fit_sorted(import_module(model.likelihood).solve, samples, model)
    known_location_only(model, estimator)
    return fit_sorted(partial(general.solve, model.family), samples, model)
