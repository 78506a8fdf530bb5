"""Newton's method with backtracking, which solves one small minimisation for each of many samples.

A *point* is a vector of parameters: (log β, shape parameter), or (μ, log β, shape parameter) with a
location. An array of points has one column for each sample. No sample's result depends on
another's.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from efsbp._numerics.arrays import Floats, Ints, row_chunks

Loss = Callable[[Ints, Floats], tuple[Floats, Floats, Floats]]
"""``loss(rows, points)`` returns the value, gradient and Hessian for the samples ``rows``.

The results are not finite at a point that is not allowed.
"""

Slope = Callable[[Ints, Floats], tuple[Floats, Floats]]
"""Like ``Loss``, but it returns only the value and the gradient."""

Results = TypeVar("Results", bound=tuple[Floats, ...])

_LONGEST_STEP = 0.5


def _units(points: Floats) -> Floats:
    """Return the unit of a step in each parameter: the scale β for the location, or else 1."""
    units = np.ones_like(points)
    units[:-2] = np.exp(points[-2])
    return units


def differenced(slope: Slope) -> Loss:
    """Turn a ``Slope`` into a ``Loss``, whose Hessian is a finite difference of the gradient."""

    def loss(rows: Ints, points: Floats) -> tuple[Floats, Floats, Floats]:
        size, nudges = len(points), 1e-7 * _units(points)
        moved = points[:, None] + np.eye(size, size + 1, 1)[..., None] * nudges[:, None]
        value, gradient = slope(np.tile(rows, size + 1), moved.reshape(size, -1))
        gradient = gradient.reshape(size, size + 1, -1)
        hessian = (gradient[:, 1:] - gradient[:, :1]) / nudges
        return value[: len(rows)], gradient[:, 0], (hessian + hessian.swapaxes(0, 1)) / 2

    return loss


def over_samples(
    function: Callable[[Floats, Floats], Results], samples: Floats
) -> Callable[[Ints, Floats], Results]:
    """Turn ``function(samples, points)`` into a ``Loss`` or ``Slope``, which takes row numbers.

    The function is called on chunks of rows that fit the CPU cache.
    """

    def of_rows(rows: Ints, points: Floats) -> Results:
        chunks = row_chunks(len(rows), samples.shape[1])
        parts = [function(samples[rows[chunk]], points[:, chunk]) for chunk in chunks]
        joined = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        return cast(Results, tuple(joined))

    return of_rows


def downhill(gradient: Floats, hessian: Floats) -> tuple[Floats, np.ndarray]:
    """Return Newton's step for each column, and whether its Hessian is positive definite.

    Where it is not, the absolute values of its eigenvalues are used, so the step still descends.
    """
    size = len(gradient)
    # Gauss-Jordan elimination by hand: for systems this small, LAPACK's call overhead dominates.
    system = np.concatenate([hessian, -gradient[:, None]], axis=1)
    convex = np.ones(gradient.shape[1], dtype=bool)
    for i in range(size):
        convex &= system[i, i] > 0
        pivot = system[i] / system[i, i]
        system -= system[:, i, None] * pivot
        system[i] = pivot
    step = system[:, size]
    if (rows := np.flatnonzero(~convex)).size:
        curvatures, axes = np.linalg.eigh(hessian[..., rows].T)
        along = (axes * gradient[:, rows].T[..., None]).sum(axis=1) / (np.abs(curvatures) + 1e-9)
        step[:, rows] = -(axes * along[:, None]).sum(axis=2).T
    return step, convex


def minimise(
    loss: Loss, rows: Ints, start: Floats, most: int = 100, tolerance: float = 1e-11
) -> tuple[Floats, Floats]:
    """Return the local minimum reached from each start, and the loss there; NaN if there is none.

    A step is shortened until it lowers the loss, and at most ``most`` steps are tried. A search
    converges only where the gradient vanishes and the Hessian is positive definite, so never at the
    boundary of the allowed points. It stops once the next step predicts a decrease below
    ``tolerance``. That step is still taken, which leaves an error of about ``tolerance`` in the
    point.
    """
    minima, lowest = np.full_like(start, np.nan), np.full(len(rows), np.nan)
    active = np.flatnonzero(np.isfinite(start).all(axis=0))
    point = start[:, active]
    step, value, failures = np.zeros_like(point), np.full(len(active), np.inf), 0 * active
    for _ in range(most):
        if not active.size:
            break
        trial = point + step
        trial_value, gradient, hessian = loss(rows[active], trial)
        units = _units(trial)
        gradient, hessian = gradient * units, hessian * units * units[:, None]
        usable = np.isfinite(trial_value + gradient.sum(axis=0) + hessian.sum(axis=(0, 1)))
        better = np.flatnonzero(usable & (trial_value <= value))
        newton, convex = downhill(gradient[:, better], hessian[..., better])
        settled = better[convex & (-(newton * gradient[:, better]).sum(axis=0) < tolerance)]
        newton *= units[:, better] / np.maximum(np.abs(newton).max(axis=0) / _LONGEST_STEP, 1)
        step *= 0.3
        failures += 1
        point[:, better], value[better] = trial[:, better], trial_value[better]
        step[:, better], failures[better] = newton, 0
        minima[:, active[settled]] = point[:, settled] + step[:, settled]
        lowest[active[settled]] = value[settled]
        goes_on = (failures < 10) & (value < np.inf)
        goes_on[settled] = False
        active, value, failures = active[goes_on], value[goes_on], failures[goes_on]
        point, step = point[:, goes_on], step[:, goes_on]
    return minima, lowest


def best_of(loss: Loss, rows: Ints, starts: list[Floats]) -> Floats:
    """Minimise from several starts for each row, and return the point with the lowest loss."""
    minima, lowest = minimise(loss, np.tile(rows, len(starts)), np.hstack(starts))
    best = np.nan_to_num(lowest, nan=np.inf).reshape(len(starts), -1).argmin(axis=0)
    return minima[:, best * len(rows) + np.arange(len(rows))]
