"""The parametrisation in which one-step estimators step and in which errors are measured.

The parameters are (log β, ξ), or (μ/β, log β, ξ) if the model estimates the location. A family
whose shapes are positive uses log ξ instead of ξ, so that no step can make the shape negative. In
an array with one entry for each parameter, the first axis runs over the parameters.

See docs/reference/estimators.md, "One-step estimators".
"""

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.estimates import Estimates
from efsbp._core.family import Family
from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats
from efsbp.errors import NotApplicableError


def shape_parameter(family: Family, xi: ArrayLike) -> Floats:
    """Return the parameter that stands for ξ: log ξ if the shapes are positive, or else ξ."""
    return np.log(xi) if family.shape_min == 0 else np.asarray(xi, dtype=float)


def shape_of(family: Family, parameter: ArrayLike) -> Floats:
    """Return the ξ for which ``shape_parameter`` gives ``parameter``."""
    return np.exp(parameter) if family.shape_min == 0 else np.asarray(parameter, dtype=float)


def shape_slope(family: Family, xi: ArrayLike) -> Floats:
    """Return the derivative of ξ with respect to ``shape_parameter``."""
    return np.asarray(xi, dtype=float) if family.shape_min == 0 else np.ones(np.shape(xi))


def standardised(samples: Floats, estimates: Estimates, rows: np.ndarray) -> Floats:
    """Return (x − location) / scale for the chosen ``rows``, each with its own estimates."""
    with np.errstate(over="ignore"):
        z = (samples[rows] - estimates.location[rows, None]) / estimates.scale[rows, None]
    return np.clip(z, -1e308, 1e308, out=z)


def score(model: Model, z: Floats, xi: ArrayLike) -> Floats:
    """Return the score Λ at standardised values z; NaN outside the support.

    The score is the gradient of the log density with respect to the parameters.
    """
    by_value, by_shape = model.family.logpdf_gradient(z, xi)
    entries = [-1 - z * by_value, by_shape * shape_slope(model.family, xi)]
    return np.stack([-by_value, *entries] if model.estimates_location else entries)


def inverse_information(model: Model, xi: float) -> Floats:
    """Return the inverse Fisher information I⁻¹, which is the least asymptotic covariance.

    Below the family's ``information_min`` there is no Fisher information, and the result is the
    smooth continuation of its formula.
    """
    size = 2 + model.estimates_location
    slopes = np.array([1.0, 1.0, float(shape_slope(model.family, xi))])[-size:]
    with np.errstate(all="ignore"):
        information = model.family.information(xi)[-size:, -size:] * np.outer(slopes, slopes)
        spreads = np.sqrt(np.abs(np.diag(information)))
        correlation = information / np.outer(spreads, spreads)
    if not (np.isfinite(correlation).all() and np.linalg.cond(correlation) < 1e11):
        raise NotApplicableError(f"the Fisher information at xi = {xi:g} is lost to rounding")
    return np.linalg.inv(information)
