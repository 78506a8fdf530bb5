"""What the estimators without a quotient share: root finding by rows, and the verdict on a fit."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root

from efsbp.arrays import Floats
from efsbp.definitions import Model
from efsbp.results import Fit, Reason

Estimates = tuple[Floats, Floats]
"""Scales and shapes, one of each a row; NaN where there is no solution."""

_VALUES_AT_ONCE = 500_000
_ROWS_AT_ONCE = 2000


def root(function: Callable[..., Floats], low: Any, high: Any, *args: Any) -> Floats:
    """The root between each pair of ends, or NaN. No element's result depends on another's."""
    tolerances = {"xatol": 1e-12, "xrtol": 1e-15, "fatol": 0.0}
    found = find_root(function, (low, high), args=args, tolerances=tolerances)
    return np.where(found.success, found.x, np.nan)


def judge(scale: Floats, shape: Floats, model: Model) -> Fit:
    """The estimates as a fit: one whose shape is outside the model is invalid, not clipped."""
    reason = np.where(shape <= model.shape_min, Reason.SHAPE_OUTSIDE_MODEL, Reason.VALID)
    return Fit._of(scale, shape, reason)


def fit_sorted(solve: Callable[[Floats], Estimates], samples: Floats, model: Model) -> Fit:
    """Apply ``solve`` to the sorted rows, few enough at a time to bound its working memory."""
    scale, shape = np.full((2, len(samples)), np.nan)
    step = min(max(_VALUES_AT_ONCE // samples.shape[1], 1), _ROWS_AT_ONCE)
    for start in range(0, len(samples), step):
        ordered = np.sort(np.ascontiguousarray(samples[start : start + step]))
        rows = np.flatnonzero(ordered[:, 0] < ordered[:, -1])
        if rows.size:
            with np.errstate(all="ignore"):
                scale[start + rows], shape[start + rows] = solve(ordered[rows])
    return judge(scale, shape, model)


def log_ratio(x: Floats, reference: Floats) -> Floats:
    """log(x / reference), also where the ratio underflows."""
    ratio = x / reference
    lost = ratio < np.finfo(float).tiny
    return (
        np.where(lost, np.log(x) - np.log(reference), np.log(ratio))
        if lost.any()
        else np.log(ratio)
    )
