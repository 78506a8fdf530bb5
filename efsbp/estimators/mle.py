"""Maximum likelihood, with the location known.

The GPD and GEV likelihoods have no global maximum: they grow without bound as an end of the
support closes in on an observation (with ξ < −1 at the upper end; with ξ → ∞ at the GEV's lower
end). The estimate is the highest local maximum with ξ > −1, and is invalid where there is none.
"""

from efsbp.arrays import Floats
from efsbp.definitions import Estimator, Model
from efsbp.estimators.likelihood import gamma, gev, gpd, weibull
from efsbp.estimators.solving import fit_sorted
from efsbp.results import Fit

_MAXIMISERS = {
    "gpd": gpd.maximise,
    "gev": gev.maximise,
    "weibull": weibull.maximise,
    "gamma": gamma.maximise,
}


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Fit:
    return fit_sorted(_MAXIMISERS[model.family.name], samples, model)
