"""The Gamma from λ₁ and λ₂."""

import numpy as np
from scipy import special

from efsbp._numerics.arrays import Floats
from efsbp._numerics.l_moments import first_two
from efsbp._numerics.roots import root

_LOG_2 = np.log(2)


def _excess(log_shape: Floats, target: Floats) -> Floats:
    xi = np.exp(log_shape)
    series = xi * (2 * _LOG_2 - xi * np.pi**2 / 6)
    return np.log(
        np.where(xi < 1e-5, series, np.log(np.sqrt(np.pi) * special.poch(xi + 0.5, 0.5))) / target
    )


def solve(ordered: Floats) -> tuple[Floats, Floats]:
    """λ₁/λ₂ = √π·Γ(ξ + 1)/Γ(ξ + ½)."""
    mean, spread, smaller = first_two(ordered)
    shape = np.exp(root(_excess, -700.0, 100.0, np.log1p(smaller / spread)))
    return mean / shape, shape
