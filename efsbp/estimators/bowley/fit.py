"""Bowley's fit: the GEV through three sample quantiles, which exists if the three are distinct.

The quotient (Q₃ − Q₂)/(Q₂ − Q₁) gives the shape, then Q₂ − Q₁ the scale, and Q₂ the location.
"""

import numpy as np

from efsbp._core.estimates import Estimates, Reason
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats
from efsbp._numerics.sorting import sorted_chunks
from efsbp.estimators.bowley.population import arms, location
from efsbp.estimators.bowley.sample import ranks
from efsbp.families.gev.spacing_ratio import shape_with


def through(quantiles: Floats, model: Model, estimator: Estimator) -> Estimates:
    """Return the GEV laws that have the quantiles (Q₁, Q₂, Q₃), given along the first axis."""
    family = model.family
    with np.errstate(all="ignore"):
        lower, upper = np.diff(quantiles, axis=0)
        shape = shape_with(np.log(upper) - np.log(lower), *arms(family, estimator))
        scale = lower / location(family, shape, estimator)
        centre = quantiles[1] - scale * family.median(shape)
    reason = np.select(
        [upper <= 0, lower <= 0, ~(np.isfinite(centre) & (scale > 0))],
        [Reason.QUOTIENT_TOO_LOW, Reason.QUOTIENT_TOO_HIGH, Reason.OUT_OF_RANGE],
        Reason.VALID,
    )
    return Estimates.of(scale, shape, reason, centre)


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    quantiles, places = np.empty((3, len(samples))), list(ranks(samples.shape[1], estimator))
    for rows, ordered in sorted_chunks(samples):
        quantiles[:, rows] = ordered[:, places].T
    return through(quantiles, model, estimator)
