"""Probability-weighted moments, in their unbiased form: the same as matching L-moments.

A family of positive values matches the mean λ₁ and the L-scale λ₂. One on the whole line, as the
GEV is, takes its shape from the L-skewness λ₃/λ₂.
"""

from functools import partial

from efsbp.arrays import Floats
from efsbp.definitions import Estimator, Model
from efsbp.estimates import Estimates
from efsbp.estimators.moments import general
from efsbp.estimators.solving import fit_sorted, known_location_only


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    if model.moments:
        return fit_sorted(model.moments.load().solve, samples, model)
    known_location_only(model, estimator)
    return fit_sorted(partial(general.solve, model.family), samples, model)
