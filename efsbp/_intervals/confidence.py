"""The entry point for confidence intervals, which chooses the method for each estimate."""

from dataclasses import replace

import numpy as np

from efsbp._core.estimates import Estimates
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._core.parameters import standardised
from efsbp._intervals import inversion, profile
from efsbp._intervals.estimand import Estimand
from efsbp._numerics.arrays import Floats

_ROWS_AT_ONCE = 2000


def equivariant(
    samples: Floats, estimates: Estimates, model: Model, estimator: Estimator, near: float
) -> np.ndarray:
    """Return a mask of the samples on which the estimator behaves equivariantly.

    Each sample is standardised by its own fit and fitted again. That must give location 0, scale 1
    and the same shape, within 0.01. Simulated intervals rely on this, and a user's estimator may
    lack it.
    """
    result = estimates.valid & ~estimates.lacks_scale
    rows = np.flatnonzero(result)
    again = estimator.estimate(standardised(samples, estimates, rows), model, near)
    moves = again.location, np.log(again.scale), again.shape - estimates.shape[rows]
    result[rows] = np.abs(moves).max(axis=0) < 0.01
    return result


def intervals(
    samples: Floats,
    estimates: Estimates,
    model: Model,
    estimator: Estimator,
    near: float,
    estimand: Estimand,
    confidence: float,
) -> Floats:
    """Return the lower and the upper ends, as (2, samples); NaN where there is no interval.

    ``mle`` gets the profile likelihood's interval, provided that the χ² approximation holds at its
    shape and the likelihood falls far enough. Every other end is simulated, by ``inversion``. The
    two ``-positive`` models get the intervals of the whole family, with the shape's cut off at 0.
    """
    family, shapes = model.family, estimates.shape
    full_model = replace(model, shape_min=family.shape_min)
    ends, wanted = np.full((2, len(samples)), np.nan), estimates.valid
    with np.errstate(all="ignore"):
        if estimator.label == "mle":
            regular = np.flatnonzero(shapes > family.information_min)
            for start in range(0, len(regular), _ROWS_AT_ONCE):
                rows = regular[start : start + _ROWS_AT_ONCE]
                z = np.sort(standardised(samples, estimates, rows))
                ends[:, rows] = profile.ends(z, shapes[rows], full_model, estimand, confidence)
        elif not estimator.built_in:
            wanted = equivariant(samples, estimates, model, estimator, near)
        if (rows := np.flatnonzero(wanted & np.isnan(ends).any(axis=0))).size:
            n, xi = samples.shape[1], shapes[rows]
            simulated = inversion.ends(xi, n, full_model, estimator, near, estimand, confidence)
            ends[:, rows] = np.where(np.isnan(ends[:, rows]), simulated, ends[:, rows])
        ends = estimand.in_units(family, ends, estimates)
    ends[:, np.isnan(ends).any(axis=0)] = np.nan
    return np.maximum(ends, model.shape_min) if estimand.name == "shape" else ends
