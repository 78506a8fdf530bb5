"""The Gamma's L-moment estimate, which solves λ₁/λ₂ = √π·Γ(ξ + 1)/Γ(ξ + ½) and λ₁ = βξ."""

import numpy as np
from scipy import special

from efsbp._numerics.arrays import Floats
from efsbp._numerics.l_moments import first_two
from efsbp._numerics.roots import root

_LOG_2 = np.log(2)


def _mismatch(log_shape: Floats, target: Floats) -> Floats:
    """Return the logarithm of the model's log(λ₁/λ₂) over the sample's, ``target``."""
    xi = np.exp(log_shape)
    series = xi * (2 * _LOG_2 - xi * np.pi**2 / 6)
    exact = np.log(np.sqrt(np.pi) * special.poch(xi + 0.5, 0.5))
    return np.log(np.where(xi < 1e-5, series, exact) / target)


def solve(ordered: Floats) -> tuple[Floats, Floats]:
    mean, spread, smaller = first_two(ordered)
    shape = np.exp(root(_mismatch, -700.0, 100.0, np.log1p(smaller / spread)))
    return mean / shape, shape
