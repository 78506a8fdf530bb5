"""The GEV's L-moment estimate with its location, from λ₁, λ₂ and λ₃.

These three L-moments carry the same information as m₁ ≤ m₂ ≤ m₃, the expected order statistics of a
sample of three. With G = βΓ(1 − ξ)/ξ, the GEV has m₃ − m₂ = 3G(3^ξ − 2^ξ) and
m₂ − m₁ = 3G(2·2^ξ − 3^ξ − 1). So (m₃ − m₂)/(m₃ − m₁) has the form that ``spacing_ratio`` inverts,
which gives the shape. No estimate of the shape exceeds 1.

Location and scale come from m₁ and m₂. One huge value does not affect those two, so no precision is
lost to cancellation. A value far below the others makes the shape very negative, and affects m₁, so
then the location comes from m₃.
"""

import numpy as np
from scipy import special

from efsbp._numerics.arrays import Floats
from efsbp.families.gev.spacing_ratio import shape_with

_A, _B = np.log(1.5), np.log(2)  # the a and b of ``spacing_ratio``
_VERY_NEGATIVE = -5.0


def _weights(n: int) -> Floats:
    """Return the weights of a sample's n − 1 spacings in m₁ − min x, m₂ − m₁ and m₃ − m₂.

    They are the shares of all triples that have none, one and two values below the spacing.
    """
    below = np.arange(1.0, n)
    above = n - below
    triples = [above * (above - 1) * (above - 2) / 3, below * above * (above - 1)]
    return np.array([*triples, below * (below - 1) * above]) / (n * (n - 1.0) * (n - 2) / 3)


def _gamma_quotient(xi: Floats) -> Floats:
    """Return (Γ(2 − ξ) − 1)/ξ, also at ξ = 0."""
    series = np.euler_gamma - 1 + xi * 0.4118403304264397  # Γ″(2)/2
    return np.where(np.abs(xi) < 1e-5, series, (special.gamma(2 - xi) - 1) / xi)


def _divided(xi: Floats, log_base: float) -> Floats:
    """Return (c^ξ − 1 − (c − 1)ξ)/(ξ(1 − ξ)) for c = exp(``log_base``), also at ξ = 0 and ξ = 1."""
    base, gap = np.exp(log_base), 1 - xi
    near_zero = (log_base * special.exprel(xi * log_base) - (base - 1)) / gap
    near_one = (base - 1 - base * log_base * special.exprel(-gap * log_base)) / xi
    return np.where(xi < 0.5, near_zero, near_one)


def solve(ordered: Floats) -> tuple[Floats, Floats, Floats]:
    spacings, shares = np.diff(ordered), _weights(ordered.shape[1])
    # These are m₁ − min x, m₂ − m₁ and m₃ − m₂.
    rise, lower, upper = (np.vecdot(spacings, weights) for weights in shares)
    shape = np.where(upper > 0, np.minimum(shape_with(-np.log1p(lower / upper), _A, _B), 1), np.nan)
    two, three = _divided(shape, _B), _divided(shape, _A + _B)
    gamma = special.gamma(2 - shape)
    scale = lower / (3 * gamma * (2 * two - three))
    # m₁ = μ + G(3 − 3·2^ξ + 3^ξ) − β/ξ.
    m1_offset = gamma * (three - 3 * two) + _gamma_quotient(shape)
    location = ordered[:, 0] + rise - scale * m1_offset
    if (rows := shape < _VERY_NEGATIVE).any():
        # m₃ = μ + G·3^ξ − β/ξ.
        xi, m3 = shape[rows], ordered[rows, -1] - np.vecdot(spacings[rows], shares[0, ::-1])
        location[rows] = m3 - scale[rows] * (3**xi * special.gamma(1 - xi) - 1) / xi
    return location, scale, shape
