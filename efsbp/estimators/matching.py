"""Estimators that match a sample quotient to q(ξ): Pickands' and the location-dispersion ones.

The shape solves q(ξ) = sample quotient, and the scale is the sample's location over the
population's at that shape.
"""

import numpy as np

from efsbp.arrays import Floats, Ints, sorted_chunks
from efsbp.definitions import Estimator, Model
from efsbp.estimates import Estimates, Reason
from efsbp.population.branches import Branch, branch_at


def reasons(location: Floats, quotient: Floats, branch: Branch) -> Ints:
    """For each sample, why it has no estimate on this branch, or ``Reason.VALID``."""
    least, most = branch.identifiable
    identifiable = (quotient > least) & (quotient < most)
    return np.select(
        [location <= 0, quotient <= branch.low, quotient >= branch.high, ~identifiable],
        [
            Reason.LOCATION_NOT_POSITIVE,
            Reason.QUOTIENT_TOO_LOW,
            Reason.QUOTIENT_TOO_HIGH,
            Reason.NOT_IDENTIFIABLE,
        ],
        Reason.VALID,
    )


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    branch = branch_at(model, estimator, near)
    statistics = estimator.sample.statistics
    location, quotient = np.empty((2, len(samples)))
    for rows, ordered in sorted_chunks(samples):
        location[rows], quotient[rows] = statistics(ordered, estimator)
    reason = reasons(location, quotient, branch)
    valid = reason == Reason.VALID
    scale, shape = np.full((2, len(samples)), np.nan)
    shape[valid] = branch.shape(quotient[valid])
    unit = estimator.population.location(model.family, shape[valid], estimator)
    with np.errstate(over="ignore", divide="ignore"):
        scale[valid] = location[valid] / unit
    reason[valid & ((scale == 0) | (scale == np.inf))] = Reason.OUT_OF_RANGE
    return Estimates.of(scale, shape, reason)
