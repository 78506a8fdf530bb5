"""The covariance of a batch of estimates, from the influence function at each estimated shape.

At scale 1 the asymptotic covariance V depends on the shape alone. It is costly, so it is computed
on a lattice of shapes and interpolated. Where interpolation through 4 and through 6 nodes
disagrees, as near a kink or a pole of V, finer lattices are tried. Where even the finest fails, V
is computed directly.

See docs/guides/uncertainty.md, "Covariance and efficiency".
"""

from functools import lru_cache, partial

import numpy as np

from efsbp._core.estimates import Estimates
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._core.parameters import shape_slope
from efsbp._influence.equations import influence_at
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.lattice import Lattice
from efsbp.errors import NotApplicableError

_STEPS = (1 / 32, 1 / 256, 1 / 2048)  # the spacings of the lattices, in t


def _direct(model: Model, estimator: Estimator, t: float) -> Floats:
    """Return V at the shape ``family.to_shape(t)``, or zeros where V is not finite or not known."""
    try:
        result = influence_at(model, estimator, float(model.family.to_shape(t))).covariance()
    except NotApplicableError:
        result = np.full((2 + model.estimates_location,) * 2, np.inf)
    return np.nan_to_num(result, posinf=0.0)


@lru_cache(maxsize=192)
def _table(model: Model, estimator: Estimator, step: float) -> Lattice:
    return Lattice(partial(_direct, model, estimator), step)


def covariances(estimates: Estimates, n: Ints | int, model: Model, estimator: Estimator) -> Floats:
    """Return each row's covariance matrix of (location if estimated, scale, shape).

    ``n`` is the sample size. The matrix is NaN where there is no finite one.
    """
    size, t = 2 + model.estimates_location, model.family.from_shape(estimates.shape)
    result, rows = np.zeros((len(t), size, size)), np.flatnonzero(estimates.valid)
    for step in _STEPS:
        if rows.size:
            table = _table(model, estimator, step)
            result[rows], rough = table(t[rows], points=6), table(t[rows], points=4)
            spreads = np.sqrt(np.abs(np.diagonal(result[rows], axis1=1, axis2=2)))
            allowed = 1e-4 * spreads[:, None] * spreads[..., None]
            rows = rows[(np.abs(result[rows] - rough) > allowed).any(axis=(1, 2))]
    for value in np.unique(t[rows]):
        result[rows[t[rows] == value]] = _direct(model, estimator, value)
    result[result[:, 0, 0] == 0] = np.nan
    # V is for (μ/β, log β, shape parameter). Convert it by the delta method, and divide by n.
    slopes = [*[estimates.scale] * (size - 1), shape_slope(model.family, estimates.shape)]
    units = (slopes / np.sqrt(np.maximum(n, 1))).T
    with np.errstate(over="ignore"):
        return result * units[:, None] * units[..., None]
