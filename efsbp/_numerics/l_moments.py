"""Sample L-moments λ₁, λ₂ and λ₃ of sorted rows.

One very large observation makes λ₁, λ₂ and λ₃ nearly equal, so subtracting them would lose all
precision. Each such difference is therefore computed directly, as a weighted sum of its own.
"""

import numpy as np

from efsbp._numerics.arrays import Floats


def spacing_terms(ordered: Floats) -> Floats:
    """Return the terms that add up to λ₂: the i-th spacing times i(n − i)/(n(n − 1))."""
    n = ordered.shape[1]
    below = np.arange(1.0, n)
    return np.diff(ordered) * (below * (n - below) / (n * (n - 1.0)))


def first_two(ordered: Floats) -> tuple[Floats, Floats, Floats]:
    """Return λ₁, λ₂ and λ₁ − λ₂. The last is the mean of the smaller value over all pairs."""
    n = ordered.shape[1]
    smaller = (ordered * (2 * np.arange(n - 1.0, -1, -1) / (n * (n - 1.0)))).sum(axis=1)
    spread = spacing_terms(ordered).sum(axis=1)
    return smaller + spread, spread, smaller


def spread_and_skew(ordered: Floats) -> tuple[Floats, Floats]:
    """Return λ₂ and 1 − λ₃/λ₂, which is 1 minus the L-skewness."""
    n, terms = ordered.shape[1], spacing_terms(ordered)
    spread = terms.sum(axis=1)
    return spread, (terms * (2 * np.arange(n - 2.0, -1, -1) / (n - 2))).sum(axis=1) / spread
