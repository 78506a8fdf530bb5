"""The fit by minimum density power divergence: minimise ∫f^(1+α) − (1 + 1/α)·mean f(xᵢ)^α.

As with the likelihood, which is the limit α → 0, there may be no global minimum. Newton's method
starts from a robust fit and from ``mle``, and the estimate is the lower of the local minima that it
reaches. If it reaches none, it starts again from a few fixed shapes. A value outside the support is
allowed, and has f = 0.

See docs/reference/estimators.md, "Minimum density power divergence".
"""

from dataclasses import replace
from functools import partial

import numpy as np

from efsbp._core.estimates import Estimates, Solution
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._core.parameters import score, shape_of, shape_parameter
from efsbp._core.solving import fit_sorted
from efsbp._numerics.arrays import Floats
from efsbp._numerics.newton import best_of, differenced, over_samples

_OTHER_SHAPES = (-0.5, 0.1, 1.2)
"""The fallback starts, as values of ``shape_parameter``: ξ, or log ξ if shapes are positive."""
_PROBABILITIES = (np.arange(101) + 0.5) / 101


def _loss(model: Model, alpha: float, samples: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Return the divergence, up to a constant, and its gradient, at one point for each sample.

    ``points`` has the rows μ (if it is estimated), log β and the shape parameter.
    """
    family, log_scale = model.family, points[-2]
    xi = shape_of(family, points[-1])
    z = (samples - points[:-2].sum(axis=0)[:, None]) * np.exp(-log_scale)[:, None]
    # Working with f^α − 1 avoids losing digits at a small α.
    excess = np.expm1(alpha * (family.log_pdf(z, xi[:, None]) - log_scale[:, None]))
    pull = np.where(excess > -1, score(model, z, xi[:, None]) * (1 + excess), 0.0).mean(axis=2)
    # The integral's derivative by the shape parameter is a central difference.
    nearby = shape_of(family, points[-1] + np.array([[-1e-4], [0.0], [1e-4]]))
    before, log_integral, after = family.log_power_integral(nearby, alpha)
    integral = np.exp(log_integral - alpha * log_scale)
    gradient = -(1 + alpha) * pull
    gradient[:-2] *= np.exp(-log_scale)
    gradient[-2] -= alpha * integral
    gradient[-1] += integral * (after - before) / 2e-4
    value = integral - (1 + 1 / alpha) * excess.mean(axis=1)
    return np.where(xi > family.likelihood_min, value, np.inf), gradient


def _middle_and_spread(values: Floats, model: Model) -> tuple[Floats, Floats]:
    """Return a robust centre and spread with which to standardise each row.

    The centre is the median, or 0 if the location is known. The spread is the median distance from
    the centre, or the mean distance where that is 0.
    """
    middle = np.median(values, axis=-1, keepdims=True) * model.estimates_location
    distances = np.abs(values - middle)
    spread = np.median(distances, axis=-1, keepdims=True)
    return middle, np.where(spread > 0, spread, distances.mean(axis=-1, keepdims=True))


def _solve(model: Model, estimator: Estimator, near: float, ordered: Floats) -> Solution:
    family, size = model.family, 2 + model.estimates_location
    middle, spread = _middle_and_spread(ordered, model)
    z = (ordered - middle) / spread

    def fitted(start: Estimator) -> Floats:
        """Return the points at which the estimator ``start`` puts the standardised samples."""
        fit = start.estimate(z, model, near)
        return np.array([fit.location, np.log(fit.scale), shape_parameter(family, fit.shape)])

    def matched(parameter: float) -> Floats:
        """Return the point with this shape whose law, like z, has centre 0 and spread 1."""
        quantiles = family.quantile(_PROBABILITIES, shape_of(family, parameter))
        centre, unit = _middle_and_spread(quantiles, model)
        return np.array([-centre / unit, -np.log(unit), [parameter]])

    divergence = partial(_loss, model, float(estimator.options["alpha"]))
    loss = differenced(over_samples(divergence, z))
    starts = [fitted(start)[-size:] for start in estimator.starts if start.applies_to(model)]
    minima = best_of(loss, np.arange(len(z)), starts)
    if (rows := np.flatnonzero(np.isnan(minima[0]))).size:
        others = [np.tile(matched(parameter)[-size:], len(rows)) for parameter in _OTHER_SHAPES]
        minima[:, rows] = best_of(loss, rows, others)
    scale, shape = spread[:, 0] * np.exp(minima[-2]), shape_of(family, minima[-1])
    if model.estimates_location:
        return middle[:, 0] + spread[:, 0] * minima[0], scale, shape
    return scale, shape


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    # Minimise over all of the family's shapes. A result outside the model is then invalid.
    unrestricted = replace(model, shape_min=model.family.shape_min)
    return fit_sorted(partial(_solve, unrestricted, estimator, near), samples, model)
