"""Which interval an estimate gets."""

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
    """Whether each sample in its fit's own units gives location 0, scale 1 and the same shape."""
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
    """The lower and the upper ends for the rows of ``samples``; NaN where there is no interval.

    ``mle`` has the profile likelihood's, where the χ² law behind that holds and the likelihood
    falls far enough. All else is simulated. The two ``-positive`` models have the intervals of the
    whole family, with the shape's cut off at 0.
    """
    family, shapes = model.family, estimates.shape
    whole = replace(model, shape_min=family.shape_min)
    ends, wanted = np.full((2, len(samples)), np.nan), estimates.valid
    with np.errstate(all="ignore"):
        if estimator.label == "mle":
            regular = np.flatnonzero(shapes > family.information_min)
            for start in range(0, len(regular), _ROWS_AT_ONCE):
                rows = regular[start : start + _ROWS_AT_ONCE]
                z = np.sort(standardised(samples, estimates, rows))
                ends[:, rows] = profile.ends(z, shapes[rows], whole, estimand, confidence)
        elif not estimator.built_in:
            wanted = equivariant(samples, estimates, model, estimator, near)
        if (rows := np.flatnonzero(wanted & np.isnan(ends).any(axis=0))).size:
            n, xi = samples.shape[1], shapes[rows]
            simulated = inversion.ends(xi, n, whole, estimator, near, estimand, confidence)
            ends[:, rows] = np.where(np.isnan(ends[:, rows]), simulated, ends[:, rows])
        ends = estimand.in_units(family, ends, estimates)
    ends[:, np.isnan(ends).any(axis=0)] = np.nan
    return np.maximum(ends, model.shape_min) if estimand.name == "shape" else ends
