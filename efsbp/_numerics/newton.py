"""Newton's method with a safeguard, for one small minimisation a sample and many samples at once.

A *point* is (log β, shape parameter), after the location μ if there are three entries. Points lie
along the second axis. No sample's result depends on another's.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np

from efsbp._numerics.arrays import Floats, Ints, row_chunks

Loss = Callable[[Ints, Floats], tuple[Floats, Floats, Floats]]
"""From row numbers and their points to value, gradient and Hessian; not finite where barred."""

Slope = Callable[[Ints, Floats], tuple[Floats, Floats]]
"""The same without the Hessian."""

Results = TypeVar("Results", bound=tuple[Floats, ...])

_LONGEST_STEP = 0.5


def _units(points: Floats) -> Floats:
    """The location moves in units of the scale."""
    units = np.ones_like(points)
    units[:-2] = np.exp(points[-2])
    return units


def differenced(slope: Slope) -> Loss:
    """The loss whose Hessian comes from differences of the gradient."""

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
    """A ``Loss`` or ``Slope`` from a function of samples and points, fed what the cache holds."""

    def of_rows(rows: Ints, points: Floats) -> Results:
        chunks = row_chunks(len(rows), samples.shape[1])
        parts = [function(samples[rows[chunk]], points[:, chunk]) for chunk in chunks]
        joined = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        return cast(Results, tuple(joined))

    return of_rows


def downhill(gradient: Floats, hessian: Floats) -> tuple[Floats, np.ndarray]:
    """Newton's step, and whether the Hessian is positive definite; if not, its size is used."""
    size = len(gradient)
    # Elimination, written out: LAPACK takes longer to be called than this takes to finish.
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
    """The local minimum that each start leads to, and the loss there; NaN where there is none.

    A step is shortened until it lowers the loss. A search ends well only where the gradient
    vanishes and the Hessian is positive definite, so never against an edge. Its last step
    promises a fall below ``tolerance``, and leaves an error of that size in the point.
    """
    found, lowest = np.full_like(start, np.nan), np.full(len(rows), np.nan)
    active = np.flatnonzero(np.isfinite(start).all(axis=0))
    point = start[:, active]
    step, value, failures = np.zeros_like(point), np.full(len(active), np.inf), 0 * active
    for _ in range(most):
        if not active.size:
            break
        trial = point + step
        new, gradient, hessian = loss(rows[active], trial)
        units = _units(trial)
        gradient, hessian = gradient * units, hessian * units * units[:, None]
        usable = np.isfinite(new + gradient.sum(axis=0) + hessian.sum(axis=(0, 1)))
        better = np.flatnonzero(usable & (new <= value))
        full, convex = downhill(gradient[:, better], hessian[..., better])
        settled = better[convex & (-(full * gradient[:, better]).sum(axis=0) < tolerance)]
        full *= units[:, better] / np.maximum(np.abs(full).max(axis=0) / _LONGEST_STEP, 1)
        step *= 0.3
        failures += 1
        point[:, better], value[better] = trial[:, better], new[better]
        step[:, better], failures[better] = full, 0
        found[:, active[settled]] = point[:, settled] + step[:, settled]
        lowest[active[settled]] = value[settled]
        going = (failures < 10) & (value < np.inf)
        going[settled] = False
        active, value, failures = active[going], value[going], failures[going]
        point, step = point[:, going], step[:, going]
    return found, lowest


def best_of(loss: Loss, rows: Ints, starts: list[Floats]) -> Floats:
    """The lowest of the local minima that several starts for each row lead to."""
    found, lowest = minimise(loss, np.tile(rows, len(starts)), np.hstack(starts))
    best = np.nan_to_num(lowest, nan=np.inf).reshape(len(starts), -1).argmin(axis=0)
    return found[:, best * len(rows) + np.arange(len(rows))]
