"""The maximum likelihood fit.

The GPD and GEV likelihoods have no global maximum: they grow without bound as an end of the support
closes in on an observation (with ξ < −1 at the upper end; with ξ → ∞ at the GEV's lower end). The
estimate is the highest local maximum with ξ > −1, and is invalid where there is none.

The built-in models have their own solvers in ``efsbp.families``. Any other model is fitted here
from its density, by a grid search and then Nelder-Mead.

See docs/reference/estimators.md, "Maximum likelihood".
"""

from functools import partial
from importlib import import_module

import numpy as np

from efsbp._core.estimates import Estimates
from efsbp._core.estimator import Estimator
from efsbp._core.family import Family
from efsbp._core.model import Model
from efsbp._core.solving import fit_sorted, known_location_only
from efsbp._numerics.arrays import Floats

_NEIGHBOURS = 1e-4 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])


def _local_maximum(family: Family, x: Floats) -> tuple[float, float]:
    """Return (scale, shape) at a local maximum of one sorted sample's likelihood, or NaN."""
    from scipy.optimize import minimize  # slow to import, and no built-in model needs it

    low, high = family.from_shape(family.shape_span)

    def loss(points: Floats) -> Floats:
        """Return minus the mean log-likelihood at points (log scale, t), with ξ = to_shape(t)."""
        log_scale, t = points[..., :1], points[..., 1:]
        logs = family.log_pdf(x * np.exp(-log_scale), family.to_shape(t)) - log_scale
        value = -logs.mean(axis=-1)
        return np.where(np.isfinite(value) & (low < t[..., 0]) & (t[..., 0] < high), value, np.inf)

    # The grid pairs each shape with two scales: those that match the upper quartile and the largest
    # value.
    t = np.linspace(max(low, -6), min(high, 6), 49)
    ranks = np.array([3 * x.size // 4, x.size - 1])[:, None]
    scales = x[ranks] / family.quantile((ranks + 1) / (x.size + 1), family.to_shape(t))
    starts = np.column_stack([np.log(scales).ravel(), np.tile(t, 2)])
    start = starts[np.argmin([loss(point) for point in starts])]
    if np.isinf(loss(start)):
        return np.nan, np.nan
    simplex = start + 0.1 * np.eye(3, 2)
    options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": 1e-12, "maxfev": 2000}
    result = minimize(loss, start, method="Nelder-Mead", options=options)
    # A point next to an infinite loss is no maximum. The search has then followed an unbounded rise
    # of the likelihood to the edge of the support.
    if not (result.success and np.isfinite(loss(result.x + _NEIGHBOURS)).all()):
        return np.nan, np.nan
    return np.exp(result.x[0]), float(family.to_shape(result.x[1]))


def _solve_general(family: Family, ordered: Floats) -> tuple[Floats, Floats]:
    scale, shape = np.transpose([_local_maximum(family, x) for x in ordered])
    return scale, shape


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    if model.likelihood:
        return fit_sorted(import_module(model.likelihood).solve, samples, model)
    known_location_only(model, estimator)
    return fit_sorted(partial(_solve_general, model.family), samples, model)
