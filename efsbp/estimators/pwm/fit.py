"""The fit by unbiased probability-weighted moments, which is the same as matching L-moments.

A family of positive values matches the mean λ₁ and the L-scale λ₂. A family on the whole line, such
as the GEV, takes its shape from the L-skewness λ₃/λ₂ instead.

The built-in models have their own solvers in ``efsbp.families``. For any other model, the L-moments
are computed here by integrating its quantile function.

See docs/reference/estimators.md, "Probability-weighted moments".
"""

from functools import cache, partial
from importlib import import_module

import numpy as np

from efsbp._core.estimates import Estimates
from efsbp._core.estimator import Estimator
from efsbp._core.family import Family
from efsbp._core.model import Model
from efsbp._core.solving import fit_sorted, known_location_only
from efsbp._numerics.arrays import Floats
from efsbp._numerics.l_moments import first_two, spread_and_skew
from efsbp._numerics.roots import root
from efsbp.errors import NotApplicableError

# The trapezoidal rule in log e, for e = −log P(X > x), out to where exp(−e) underflows. Fixed
# nodes keep the moments smooth in ξ, which the root finder needs.
_E = np.exp(np.arange(-36, 6.55, 0.1))
_SURVIVAL = np.exp(-_E)
_WEIGHTS = 0.1 * _E * _SURVIVAL


def _moments(family: Family, t: Floats) -> tuple[Floats, Floats]:
    """Return the family's λ₂, and the log of the ratio that identifies the shape ``to_shape(t)``.

    The log ratio is NaN where the integrals have not converged.
    """
    terms = family.from_exponential(_E, family.to_shape(t)[..., None]) * _WEIGHTS
    spread = (terms * (1 - 2 * _SURVIVAL)).sum(axis=-1)
    if family.support_min < 0:
        ratio = (terms * _SURVIVAL * (4 - 6 * _SURVIVAL)).sum(axis=-1) / spread  # 1 − λ₃/λ₂
    else:
        ratio = (terms * 2 * _SURVIVAL).sum(axis=-1) / spread  # λ₁/λ₂ − 1
    converged = np.abs(terms[..., [0, -1]]).max(axis=-1) < 1e-9 * spread
    return spread, np.where(converged & (ratio > 1e-6) & (ratio < 1e6), np.log(ratio), np.nan)


@cache
def _bracket(family: Family) -> tuple[float, float]:
    """Return the range of t in which to look for the shape: that where the moments are usable.

    The ratio must be monotone there, or it would not identify the shape.
    """
    low, high = family.from_shape(family.shape_span)
    t = np.linspace(low, high, 2001)
    ratios = _moments(family, t)[1]
    usable = np.flatnonzero(np.isfinite(ratios))
    steps = np.diff(ratios[usable[0] : usable[-1] + 1]) if usable.size > 1 else np.zeros(1)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise NotApplicableError(
            f"the L-moments of the {family.name} family do not determine its shape, so pwm does "
            "not apply"
        )
    return t[usable[0]], t[usable[-1]]


def _solve_general(family: Family, ordered: Floats) -> tuple[Floats, Floats]:
    if family.support_min < 0:
        spread, ratio = spread_and_skew(ordered)
    else:
        _, spread, smaller = first_two(ordered)
        ratio = smaller / spread
    t = root(lambda t, aim: _moments(family, t)[1] - aim, *_bracket(family), np.log(ratio))
    return spread / _moments(family, t)[0], family.to_shape(t)


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    if model.moments:
        return fit_sorted(import_module(model.moments).solve, samples, model)
    known_location_only(model, estimator)
    return fit_sorted(partial(_solve_general, model.family), samples, model)
