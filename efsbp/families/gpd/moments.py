"""The GPD's L-moment estimate: ξ = 2 − λ₁/λ₂ and β = (1 − ξ)λ₁.

The model's L-moments exist for ξ < 1, and no estimate of the shape exceeds 1.
"""

from efsbp._numerics.arrays import Floats
from efsbp._numerics.l_moments import first_two


def solve(ordered: Floats) -> tuple[Floats, Floats]:
    mean, spread, smaller = first_two(ordered)
    return smaller * (mean / spread), 1 - smaller / spread
