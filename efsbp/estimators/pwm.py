"""Probability-weighted moments, in their unbiased form: the same as matching L-moments.

The GPD, the Weibull and the Gamma match the mean λ₁ and the L-scale λ₂. For the GEV with known
location λ₁/λ₂ is not monotone in ξ, so its shape comes from the L-skewness λ₃/λ₂, as is usual.
The moments exist for ξ < 1 at the GPD and the GEV, and no estimate there exceeds 1.

Each difference that one large observation would cancel is formed from its own weights.
"""

import numpy as np
from scipy import special

from efsbp.arrays import Floats
from efsbp.definitions import Estimator, Model
from efsbp.estimators.solving import Estimates, fit_sorted, root
from efsbp.results import Fit

_LOG_2, _LOG_3 = np.log(2), np.log(3)


def _spacing_terms(ordered: Floats) -> Floats:
    """Each spacing's contribution to λ₂."""
    n = ordered.shape[1]
    below = np.arange(1.0, n)
    return np.diff(ordered) * (below * (n - below) / (n * (n - 1.0)))


def _moments(ordered: Floats) -> tuple[Floats, Floats, Floats]:
    """λ₁, λ₂ and λ₁ − λ₂, which is the mean of the smaller of two observations."""
    n = ordered.shape[1]
    smaller = (ordered * (2 * np.arange(n - 1.0, -1, -1) / (n * (n - 1.0)))).sum(axis=1)
    spread = _spacing_terms(ordered).sum(axis=1)
    return smaller + spread, spread, smaller


def _gpd(ordered: Floats) -> Estimates:
    mean, spread, smaller = _moments(ordered)
    return smaller * (mean / spread), 1 - smaller / spread


def _weibull(ordered: Floats) -> Estimates:
    """λ₂/λ₁ = 1 − 2^(−1/ξ)."""
    mean, spread, smaller = _moments(ordered)
    shape = _LOG_2 / np.log1p(spread / smaller)
    return np.exp(np.log(mean) - special.gammaln(1 + 1 / shape)), shape


def _gamma_excess(log_shape: Floats, target: Floats) -> Floats:
    xi = np.exp(log_shape)
    series = xi * (2 * _LOG_2 - xi * np.pi**2 / 6)
    return np.log(
        np.where(xi < 1e-5, series, np.log(np.sqrt(np.pi) * special.poch(xi + 0.5, 0.5))) / target
    )


def _gamma(ordered: Floats) -> Estimates:
    """λ₁/λ₂ = √π·Γ(ξ + 1)/Γ(ξ + ½)."""
    mean, spread, smaller = _moments(ordered)
    shape = np.exp(root(_gamma_excess, -700.0, 100.0, np.log1p(smaller / spread)))
    return mean / shape, shape


def _gev_excess(log_gap: Floats, target: Floats) -> Floats:
    """Compares 1 − λ₃/λ₂ = 4 − 2(3^ξ − 1)/(2^ξ − 1) with ``target``, at ξ = 1 − exp(log_gap)."""
    gap = np.exp(log_gap)
    xi = 1 - gap
    usual = 4 - 2 * _LOG_3 * special.exprel(xi * _LOG_3) / (_LOG_2 * special.exprel(xi * _LOG_2))
    near_one = (8 * np.expm1(-gap * _LOG_2) - 6 * np.expm1(-gap * _LOG_3)) / np.expm1(xi * _LOG_2)
    return np.log(np.where(gap < 0.5, near_one, usual) / target)


def _gev(ordered: Floats) -> Estimates:
    """λ₂ = β·Γ(1 − ξ)(2^ξ − 1)/ξ."""
    n, terms = ordered.shape[1], _spacing_terms(ordered)
    spread = terms.sum(axis=1)
    target = (terms * (2 * np.arange(n - 2.0, -1, -1) / (n - 2))).sum(axis=1) / spread
    gap = np.exp(root(_gev_excess, -700.0, np.log(40), target))
    shape = 1 - gap
    return spread * special.rgamma(gap) / (_LOG_2 * special.exprel(shape * _LOG_2)), shape


_SOLVERS = {"gpd": _gpd, "gev": _gev, "weibull": _weibull, "gamma": _gamma}


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Fit:
    return fit_sorted(_SOLVERS[model.family.name], samples, model)
