"""Vectorised root finding and minimisation, for functions that are smooth or have kinks.

SciPy's elementwise solver is not used, because its bookkeeping takes longer than our functions do.
That would slow down the first fit in every process, which tabulates a population quotient.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from efsbp._numerics.arrays import Floats, Ints

_PRECISION = 2 * np.finfo(float).eps


def solve(f: Callable[..., Floats], low: ArrayLike, high: ArrayLike, *data: Floats) -> Floats:
    """Return the root of ``f(x, *data)`` between ``low`` and ``high``, by Chandrupatla's method.

    Each array in ``data`` has one row for each problem. Both f and x should be of order 1, since
    the search ends when f, or the width of the bracket, is down to rounding error. If f does not
    change sign, the result is the end at which |f| is smaller.
    """
    count = len(data[0])
    a, b = np.full(count, low, dtype=float), np.full(count, high, dtype=float)
    fa, fb = f(a, *data), f(b, *data)
    root = np.where(np.abs(fa) < np.abs(fb), a, b)
    active: Ints = np.arange(count)
    step: Floats = np.full(count, 0.5)
    unsolved = np.sign(fa) * np.sign(fb) < 0
    while unsolved.any():
        if not unsolved.all():
            active = active[unsolved]
            a, b, fa, fb, step = (v[unsolved] for v in (a, b, fa, fb, step))
            data = tuple(rows[unsolved] for rows in data)
        x = a + step * (b - a)
        fx = f(x, *data)
        same_sign = np.sign(fx) == np.sign(fa)
        c, fc = np.where(same_sign, a, b), np.where(same_sign, fa, fb)
        a, fa, b, fb = x, fx, np.where(same_sign, b, a), np.where(same_sign, fb, fa)
        root[active] = best = np.where(np.abs(fa) < np.abs(fb), a, b)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            least_step = (_PRECISION * np.abs(best) + 1e-16) / np.abs(b - a)
            along, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
            quadratic = fa / (fc - fb) * ((c - a) / (b - a) * fb / (fc - fa) - fc / (fb - fa))
            trusted = (rise**2 < along) & ((1 - rise) ** 2 < 1 - along)
        step = np.clip(np.where(trusted, quadratic, 0.5), least_step, 1 - least_step)
        unsolved = (least_step < 0.5) & (np.abs(fa) > _PRECISION)
    return root


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def root(f: Callable[..., Floats], low: ArrayLike, high: ArrayLike, *data: Any) -> Floats:
    """Return the root like ``solve``, but to 1e-12 in x, and NaN if f does not change sign.

    Here f may have any magnitude. The estimators use this function. It rounds exactly as SciPy's
    ``find_root`` does, because the estimates in existing stores were computed with that.
    """
    a, b, *arrays = np.broadcast_arrays(np.array(low, float), np.array(high, float), *data)
    c, fa, fb = a, f(a, *arrays), f(b, *arrays)
    roots, active, fc = np.full(len(a), np.nan), np.arange(len(a)), None
    while True:
        best = np.where(np.abs(fa) < np.abs(fb), a, b)
        tolerance, width = np.abs(best) * 1e-15 + 1e-12, np.abs(b - a)
        # A bracket is valid if it is finite and f changes its sign in it.
        valid = (np.sign(fa) != np.sign(fb)) & np.isfinite(width) & ~(np.isnan(fa) & np.isnan(fb))
        done = (fa == 0) | (fb == 0) | (valid & (width < tolerance))
        roots[active[done]] = best[done]
        if not (unsolved := valid & ~done).any():
            return roots
        step = np.full(len(a), 0.5)
        if fc is not None:
            along, rise, reach = (a - b) / (c - b), (fa - fb) / (fc - fb), (c - a) / (b - a)
            trusted = (1 - np.sqrt(1 - along) < rise) & (rise < np.sqrt(along))
            quadratic = fa / (fa - fb) * fc / (fc - fb) - reach * fa / (fc - fa) * fb / (fb - fc)
            margin = 0.5 * tolerance / width
            step = np.where(trusted, quadratic, step).clip(margin, 1 - margin)
        if not unsolved.all():
            active, a, b, fa, fb, step = (v[unsolved] for v in (active, a, b, fa, fb, step))
            arrays = [rows[unsolved] for rows in arrays]
        x = a + step * (b - a)
        fx = f(x, *arrays)
        same_sign = np.sign(fx) == np.sign(fa)
        c, fc = np.where(same_sign, a, b), np.where(same_sign, fa, fb)
        a, fa, b, fb = x, fx, np.where(same_sign, b, a), np.where(same_sign, fb, fa)


def minimum(
    f: Callable[[Floats], Floats], low: float, high: float, *, points: int, rounds: int
) -> tuple[float, float]:
    """Return the minimiser of ``f`` and the minimum, by zooming in on the best point of a grid.

    SciPy's minimisers need a single local minimum. The cost of an attack has kinks, and can have
    several.
    """
    for _ in range(rounds):
        grid = np.linspace(low, high, points)
        values = f(grid)
        best = int(np.argmin(values))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, points - 1)]
    return float(grid[best]), float(values[best])
