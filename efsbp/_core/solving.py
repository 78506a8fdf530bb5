"""Helpers for the estimators that have no quotient, such as ``mle`` and ``pwm``."""

from collections.abc import Callable

import numpy as np

from efsbp._core.estimates import Estimates, Reason, Solution
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats
from efsbp.errors import NotApplicableError

_VALUES_AT_ONCE = 500_000
_ROWS_AT_ONCE = 2000


def judge(solutions: Floats, model: Model) -> Estimates:
    """Turn a solver's ``Solution`` into ``Estimates``.

    A shape outside the model makes the estimate invalid. It is not clipped.
    """
    scale, shape = solutions[-2:]
    reason = np.where(shape <= model.shape_min, Reason.SHAPE_OUTSIDE_MODEL, Reason.VALID)
    return Estimates.of(scale, shape, reason, solutions[0] if model.estimates_location else 0.0)


def fit_sorted(solve: Callable[[Floats], Solution], samples: Floats, model: Model) -> Estimates:
    """Sort each row and apply ``solve``, in chunks that bound its working memory.

    A constant row is not passed to ``solve``, and gets no estimate.
    """
    solutions = np.full((2 + model.estimates_location, len(samples)), np.nan)
    step = min(max(_VALUES_AT_ONCE // samples.shape[1], 1), _ROWS_AT_ONCE)
    for start in range(0, len(samples), step):
        ordered = np.sort(np.ascontiguousarray(samples[start : start + step]))
        rows = np.flatnonzero(ordered[:, 0] < ordered[:, -1])
        if rows.size:
            with np.errstate(all="ignore"):
                solutions[:, start + rows] = solve(ordered[rows])
    return judge(solutions, model)


def known_location_only(model: Model, estimator: Estimator) -> None:
    """Raise if the model estimates the location: the general solvers fit only scale and shape."""
    if model.estimates_location:
        raise NotApplicableError(
            f"{estimator.label} needs a solver of the model's own to estimate the location, "
            f"and {model.label} is registered without one"
        )


def log_ratio(x: Floats, reference: Floats) -> Floats:
    """Return log(x / reference), accurately even where the ratio underflows."""
    ratio = x / reference
    underflows = ratio < np.finfo(float).tiny
    if underflows.any():
        return np.where(underflows, np.log(x) - np.log(reference), np.log(ratio))
    return np.log(ratio)
