"""Sample L-moments.

Each difference that one large observation would cancel is formed from its own weights.
"""

import numpy as np

from efsbp._numerics.arrays import Floats


def spacing_terms(ordered: Floats) -> Floats:
    """Each spacing's contribution to λ₂."""
    n = ordered.shape[1]
    below = np.arange(1.0, n)
    return np.diff(ordered) * (below * (n - below) / (n * (n - 1.0)))


def first_two(ordered: Floats) -> tuple[Floats, Floats, Floats]:
    """λ₁, λ₂ and λ₁ − λ₂, which is the mean of the smaller of two observations."""
    n = ordered.shape[1]
    smaller = (ordered * (2 * np.arange(n - 1.0, -1, -1) / (n * (n - 1.0)))).sum(axis=1)
    spread = spacing_terms(ordered).sum(axis=1)
    return smaller + spread, spread, smaller


def spread_and_skew(ordered: Floats) -> tuple[Floats, Floats]:
    """λ₂ and 1 − λ₃/λ₂."""
    n, terms = ordered.shape[1], spacing_terms(ordered)
    spread = terms.sum(axis=1)
    return spread, (terms * (2 * np.arange(n - 2.0, -1, -1) / (n - 2))).sum(axis=1) / spread
