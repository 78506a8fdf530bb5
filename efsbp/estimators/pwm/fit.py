"""Probability-weighted moments, in their unbiased form: the same as matching L-moments.

A family of positive values matches the mean λ₁ and the L-scale λ₂. One on the whole line, as the
GEV is, takes its shape from the L-skewness λ₃/λ₂.
"""

from functools import partial
from importlib import import_module

from efsbp._core.estimates import Estimates
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._core.solving import fit_sorted, known_location_only
from efsbp._numerics.arrays import Floats
from efsbp.estimators.pwm import _general as general


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    if model.moments:
        return fit_sorted(import_module(model.moments).solve, samples, model)
    known_location_only(model, estimator)
    return fit_sorted(partial(general.solve, model.family), samples, model)
