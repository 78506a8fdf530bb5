"""The parameters in which steps are taken and errors are measured, with their score.

They are (log β, ξ), after μ/β where the model estimates the location. A family whose shapes are
positive has log ξ in the place of ξ, so that no step can leave it. Arrays of parameters, or of
anything with one entry for each, have those entries along their first axis.
"""

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.estimates import Estimates
from efsbp._core.family import Family
from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats
from efsbp.errors import NotApplicableError


def shape_parameter(family: Family, xi: ArrayLike) -> Floats:
    return np.log(xi) if family.shape_min == 0 else np.asarray(xi, dtype=float)


def shape_of(family: Family, parameter: ArrayLike) -> Floats:
    return np.exp(parameter) if family.shape_min == 0 else np.asarray(parameter, dtype=float)


def shape_slope(family: Family, xi: ArrayLike) -> Floats:
    """The derivative of ξ by its parameter."""
    return np.asarray(xi, dtype=float) if family.shape_min == 0 else np.ones(np.shape(xi))


def standardised(samples: Floats, estimates: Estimates, rows: np.ndarray) -> Floats:
    """These rows, less their estimated location and over their estimated scale."""
    with np.errstate(over="ignore"):
        z = (samples[rows] - estimates.location[rows, None]) / estimates.scale[rows, None]
    return np.clip(z, -1e308, 1e308, out=z)


def score(model: Model, z: Floats, xi: ArrayLike) -> Floats:
    """The score Λ, the gradient of the log density, at standardised z; NaN outside the support."""
    by_value, by_shape = model.family.logpdf_gradient(z, xi)
    entries = [-1 - z * by_value, by_shape * shape_slope(model.family, xi)]
    return np.stack([-by_value, *entries] if model.estimates_location else entries)


def inverse_information(model: Model, xi: float) -> Floats:
    """I⁻¹, the least covariance. It continues smoothly below the last regular shape."""
    size = 2 + model.estimates_location
    slopes = np.array([1.0, 1.0, float(shape_slope(model.family, xi))])[-size:]
    with np.errstate(all="ignore"):
        information = model.family.information(xi)[-size:, -size:] * np.outer(slopes, slopes)
        spreads = np.sqrt(np.abs(np.diag(information)))
        correlation = information / np.outer(spreads, spreads)
    if not (np.isfinite(correlation).all() and np.linalg.cond(correlation) < 1e11):
        raise NotApplicableError(f"the Fisher information at xi = {xi:g} is lost to rounding")
    return np.linalg.inv(information)
