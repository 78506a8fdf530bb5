"""Roots and minima of many smooth or kinked functions at once.

SciPy's elementwise solver spends longer on bookkeeping than our functions take. With it, the table
of Sn's quotient at the GPD, which every process needs for its first MedSn fit, takes 2.1 s of CPU
time for 0.7 s (SciPy 1.17).
"""

from collections.abc import Callable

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
