"""Maximum likelihood for the GEV with its location, by Newton's method from the L-moment fit.

Measure each value from the smallest, in units of σ = β + ξ(min x − μ): z = (x − min x)/σ. With
g = log(1 + ξz)/ξ the distribution function is then exp(−exp(−g − c)) for a constant c, whose best
value is log mean exp(−g). What remains is to minimise the loss log σ + (1 + ξ)·mean g + c over just
two parameters, σ and ξ.

Under a heavy tail the lower end of the support lies very close to the smallest value, which hinders
a search in (μ, β, ξ). In this form it does not, and the units of the data play no part.

If the search finds no maximum with ξ > −1, or the sample is small, it is repeated from starts with
a range of shapes, and the highest maximum is taken.

See docs/reference/estimators.md, "Maximum likelihood".
"""

import numpy as np
from numpy.typing import ArrayLike

from efsbp._numerics.arrays import Floats
from efsbp._numerics.newton import best_of, minimise, over_samples
from efsbp.families._box_cox import shrink, stretch
from efsbp.families.gev import moments_with_location as moments

_OTHER_SHAPES = (-0.7, -0.3, 0.1, 0.6, 1.5, 3.0)
_SMALL_SAMPLE = 20  # below this size, about one sample in a thousand has a second, higher maximum


def _loss(samples: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the loss (up to a constant), its gradient and its Hessian at ``points`` (log σ, ξ).

    ``samples`` are measured from their smallest values. (u, h) is the gradient of −g, and ss, sx
    and xx are the Hessian's entries, with s for log σ and x for ξ.
    """
    log_scale, xi = points
    xi = np.where(np.abs(xi) < 3e-7, 3e-7, xi)  # 0/0 at ξ = 0
    n, dot, per_xi = samples.shape[1], np.vecdot, (1 / xi)[:, None]
    t = samples * (xi * np.exp(-log_scale))[:, None]
    g = np.log1p(t) * per_xi
    u = t / (1 + t) * per_xi
    h = (g - u) * per_xi
    tail, ones = np.exp(-g), np.ones(n)
    tu, th, total = tail * u, tail * h, dot(tail, ones)
    # Plain means, and "tilted" means, which are weighted by exp(−g).
    mean_g, mean_u, mean_h = (dot(terms, ones) / n for terms in (g, u, h))
    tilted_u, tilted_h, tilted_uu = (
        weighted / total for weighted in (dot(tail, u), dot(tail, h), dot(tu, u))
    )
    cu, ch = (1 + xi) * mean_u - tilted_u, (1 + xi) * mean_h - tilted_h
    cuu = (1 + xi) * dot(u, u) / n - tilted_uu
    ss = cu - xi * cuu + tilted_uu - tilted_u**2
    sx = cuu - mean_u + dot(tu, h) / total - tilted_u * tilted_h
    xx = (2 * ch - cuu) / xi - 2 * mean_h + dot(th, h) / total - tilted_h**2
    value = np.where(xi > -1, log_scale + (1 + xi) * mean_g + np.log(total), np.inf)
    return value, np.array([1 - cu, mean_g - ch]), np.array([[ss, sx], [sx, xx]])


def _start(rise: Floats, xi: ArrayLike, scale: Floats | None = None) -> Floats:
    """Return a starting point (log σ, ξ) with the shape ``xi`` for each sample.

    ``rise`` holds the samples, measured from their smallest values. Without a ``scale``, σ is
    chosen to match the median. It is then raised, if need be, until the support holds all values.
    """
    n = rise.shape[1]
    if scale is None:
        scale = rise[:, n // 2] / stretch(np.log(np.log2(2 * n)), xi)
    scale = np.maximum(scale, np.multiply(xi, -1.03) * rise[:, -1])
    return np.array([np.log(np.where(scale > 0, scale, 1.0)), np.broadcast_to(xi, len(rise))])


def solve(ordered: Floats) -> tuple[Floats, Floats, Floats]:
    lowest, n = ordered[:, 0], ordered.shape[1]
    unit = ordered[:, n // 2] - lowest
    unit = np.where(unit > 0, unit, ordered[:, -1] - lowest)
    rise = (ordered - lowest[:, None]) / unit[:, None]
    location, scale, shape = moments.solve(rise)
    start = _start(rise, np.maximum(shape, -0.9), scale - shape * location)
    # Under a heavy tail, L-moments say little about the lower end.
    heavy = shape > 0.3
    start[:, heavy] = _start(rise[heavy], 1.2 * shape[heavy])
    loss = over_samples(_loss, rise)
    best, _ = minimise(loss, np.arange(len(rise)), start, most=50)
    if (rows := np.flatnonzero(np.isnan(best[0]) | (n < _SMALL_SAMPLE))).size:
        others = [_start(rise[rows], xi) for xi in _OTHER_SHAPES]
        best[:, rows] = best_of(loss, rows, [best[:, rows], *others])
    sigma, shape = np.exp(best[0]), best[1]
    c = np.log(np.exp(-shrink(rise / sigma[:, None], shape[:, None])).mean(axis=1))
    scale = unit * sigma * np.exp(-shape * c)
    return lowest - scale * stretch(c, shape), scale, shape
