"""The GEV's L-moment estimate, for a known location.

It matches λ₂ and λ₃, since λ₁/λ₂ is not monotone in ξ. The shape solves
1 − λ₃/λ₂ = 4 − 2(3^ξ − 1)/(2^ξ − 1), and the scale follows from λ₂ = β·Γ(1 − ξ)(2^ξ − 1)/ξ. No
estimate of the shape exceeds 1, so the root is sought in the logarithm of ``gap`` = 1 − ξ.
"""

import numpy as np
from scipy import special

from efsbp._numerics.arrays import Floats
from efsbp._numerics.l_moments import spread_and_skew
from efsbp._numerics.roots import root

_LOG_2, _LOG_3 = np.log(2), np.log(3)


def _mismatch(log_gap: Floats, target: Floats) -> Floats:
    """Return the logarithm of the model's 1 − λ₃/λ₂ over the sample's, ``target``."""
    gap = np.exp(log_gap)
    xi = 1 - gap
    usual = 4 - 2 * _LOG_3 * special.exprel(xi * _LOG_3) / (_LOG_2 * special.exprel(xi * _LOG_2))
    near_one = (8 * np.expm1(-gap * _LOG_2) - 6 * np.expm1(-gap * _LOG_3)) / np.expm1(xi * _LOG_2)
    return np.log(np.where(gap < 0.5, near_one, usual) / target)


def solve(ordered: Floats) -> tuple[Floats, Floats]:
    spread, target = spread_and_skew(ordered)
    gap = np.exp(root(_mismatch, -700.0, np.log(40), target))
    shape = 1 - gap
    return spread * special.rgamma(gap) / (_LOG_2 * special.exprel(shape * _LOG_2)), shape
