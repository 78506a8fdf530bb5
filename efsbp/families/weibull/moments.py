"""The Weibull's L-moment estimate, which solves λ₂/λ₁ = 1 − 2^(−1/ξ) and λ₁ = βΓ(1 + 1/ξ)."""

import numpy as np
from scipy import special

from efsbp._numerics.arrays import Floats
from efsbp._numerics.l_moments import first_two

_LOG_2 = np.log(2)


def solve(ordered: Floats) -> tuple[Floats, Floats]:
    mean, spread, smaller = first_two(ordered)
    shape = _LOG_2 / np.log1p(spread / smaller)
    return np.exp(np.log(mean) - special.gammaln(1 + 1 / shape)), shape
