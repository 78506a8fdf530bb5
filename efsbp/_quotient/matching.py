"""The ``fit`` part of every estimator that matches a sample quotient to q(ξ).

These are Pickands' estimator and the location-dispersion ones, such as MedkMAD. The shape solves
q(ξ) = sample quotient. The scale is the sample's centre over the population's centre at that shape
and scale 1. Here ``location`` means that centre, such as the median, and not the parameter μ.

See docs/proofs/mathematics.md, "The quotient and its range".
"""

import numpy as np

from efsbp._core.estimates import Estimates, Reason
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.sorting import sorted_chunks
from efsbp._quotient.branches import Branch, branch_at


def reasons(location: Floats, quotient: Floats, branch: Branch) -> Ints:
    """Return for each sample why it has no estimate on this branch, or else ``Reason.VALID``."""
    least, most = branch.identifiable
    reason = np.full(len(quotient), Reason.NOT_IDENTIFIABLE.value)
    reason[(quotient > least) & (quotient < most)] = Reason.VALID
    reason[quotient >= branch.high] = Reason.QUOTIENT_TOO_HIGH
    reason[quotient <= branch.low] = Reason.QUOTIENT_TOO_LOW
    reason[location <= 0] = Reason.LOCATION_NOT_POSITIVE
    return reason


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    """Return the estimate of each row, on the branch that contains the shape ``near``."""
    branch = branch_at(model, estimator, near)
    statistics = estimator.sample.statistics
    location, quotient = np.empty((2, len(samples)))
    for rows, ordered in sorted_chunks(samples):
        location[rows], quotient[rows] = statistics(ordered, estimator)
    reason = reasons(location, quotient, branch)
    valid = reason == Reason.VALID
    scale, shape = np.full((2, len(samples)), np.nan)
    shape[valid] = branch.shape(quotient[valid])
    at_scale_one = estimator.population.location(model.family, shape[valid], estimator)
    with np.errstate(over="ignore", divide="ignore"):
        scale[valid] = location[valid] / at_scale_one
    reason[valid & ((scale == 0) | (scale == np.inf))] = Reason.OUT_OF_RANGE
    return Estimates.of(scale, shape, reason)
