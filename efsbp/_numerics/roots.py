"""Roots and minima of many smooth or kinked functions at once.

SciPy's elementwise solver spends longer on bookkeeping than our functions take. With it, the table
of Sn's quotient at the GPD, which every process needs for its first MedSn fit, takes 2.1 s of CPU
time for 0.7 s (SciPy 1.17).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from efsbp._numerics.arrays import Floats, Ints

_PRECISION = 2 * np.finfo(float).eps


def solve(f: Callable[..., Floats], low: ArrayLike, high: ArrayLike, *data: Floats) -> Floats:
    """The root of ``f(x, *data)`` between ``low`` and ``high``, by Chandrupatla's method.

    The arrays in ``data`` have one row a problem. f and x are of order 1: the search ends when
    either is settled to rounding. Without a change of sign, the end nearer to a root is given.
    """
    count = len(data[0])
    a, b = np.full(count, low, dtype=float), np.full(count, high, dtype=float)
    fa, fb = f(a, *data), f(b, *data)
    root = np.where(np.abs(fa) < np.abs(fb), a, b)
    active: Ints = np.arange(count)
    step: Floats = np.full(count, 0.5)
    going = np.sign(fa) * np.sign(fb) < 0
    while going.any():
        if not going.all():
            active = active[going]
            a, b, fa, fb, step = (v[going] for v in (a, b, fa, fb, step))
            data = tuple(rows[going] for rows in data)
        x = a + step * (b - a)
        fx = f(x, *data)
        same = np.sign(fx) == np.sign(fa)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        a, fa, b, fb = x, fx, np.where(same, b, a), np.where(same, fb, fa)
        root[active] = best = np.where(np.abs(fa) < np.abs(fb), a, b)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            least = (_PRECISION * np.abs(best) + 1e-16) / np.abs(b - a)
            along, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
            quadratic = fa / (fc - fb) * ((c - a) / (b - a) * fb / (fc - fa) - fc / (fb - fa))
            trusted = (rise**2 < along) & ((1 - rise) ** 2 < 1 - along)
        step = np.clip(np.where(trusted, quadratic, 0.5), least, 1 - least)
        going = (least < 0.5) & (np.abs(fa) > _PRECISION)
    return root


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def root(f: Callable[..., Floats], low: ArrayLike, high: ArrayLike, *data: Any) -> Floats:
    """As ``solve``, but to 1e-12, for an f of any size, and NaN without a change of sign.

    Estimates come from this one. It rounds as SciPy's ``find_root`` does, which found stored ones.
    """
    a, b, *given = np.broadcast_arrays(np.array(low, float), np.array(high, float), *data)
    c, fa, fb = a, f(a, *given), f(b, *given)
    found, active, fc = np.full(len(a), np.nan), np.arange(len(a)), None
    while True:
        best = np.where(np.abs(fa) < np.abs(fb), a, b)
        tolerance, width = np.abs(best) * 1e-15 + 1e-12, np.abs(b - a)
        hopeful = (np.sign(fa) != np.sign(fb)) & np.isfinite(width) & ~(np.isnan(fa) & np.isnan(fb))
        done = (fa == 0) | (fb == 0) | (hopeful & (width < tolerance))
        found[active[done]] = best[done]
        if not (going := hopeful & ~done).any():
            return found
        step = np.full(len(a), 0.5)
        if fc is not None:
            along, rise, reach = (a - b) / (c - b), (fa - fb) / (fc - fb), (c - a) / (b - a)
            trusted = (1 - np.sqrt(1 - along) < rise) & (rise < np.sqrt(along))
            quadratic = fa / (fa - fb) * fc / (fc - fb) - reach * fa / (fc - fa) * fb / (fb - fc)
            margin = 0.5 * tolerance / width
            step = np.where(trusted, quadratic, step).clip(margin, 1 - margin)
        if not going.all():
            active, a, b, fa, fb, step = (v[going] for v in (active, a, b, fa, fb, step))
            given = [rows[going] for rows in given]
        x = a + step * (b - a)
        fx = f(x, *given)
        same = np.sign(fx) == np.sign(fa)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        a, fa, b, fb = x, fx, np.where(same, b, a), np.where(same, fb, fa)


def minimum(
    f: Callable[[Floats], Floats], low: float, high: float, *, points: int, rounds: int
) -> tuple[float, float]:
    """Where ``f`` is least and its value there, by zooming in on the best point of a grid.

    SciPy's minimisers need a single dip, which the kinked costs of an attack do not have.
    """
    for _ in range(rounds):
        grid = np.linspace(low, high, points)
        values = f(grid)
        best = int(np.argmin(values))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, points - 1)]
    return float(grid[best]), float(values[best])
