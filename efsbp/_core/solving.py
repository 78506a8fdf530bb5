"""What the estimators without a quotient share: fitting sorted rows, and which fits are valid."""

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
    """A ``Solution`` as estimates. A shape outside the model is invalid, not clipped."""
    scale, shape = solutions[-2:]
    reason = np.where(shape <= model.shape_min, Reason.SHAPE_OUTSIDE_MODEL, Reason.VALID)
    return Estimates.of(scale, shape, reason, solutions[0] if model.estimates_location else 0.0)


def fit_sorted(solve: Callable[[Floats], Solution], samples: Floats, model: Model) -> Estimates:
    """Apply ``solve`` to the sorted rows, few enough at a time to bound its working memory."""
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
    """The general solvers, which need only a family's formulas, fit scale and shape."""
    if model.estimates_location:
        raise NotApplicableError(
            f"{estimator.label} needs a solver of the model's own to estimate the location, "
            f"and {model.label} is registered without one"
        )


def log_ratio(x: Floats, reference: Floats) -> Floats:
    """log(x / reference), also where the ratio underflows."""
    ratio = x / reference
    lost = ratio < np.finfo(float).tiny
    if lost.any():
        return np.where(lost, np.log(x) - np.log(reference), np.log(ratio))
    return np.log(ratio)
