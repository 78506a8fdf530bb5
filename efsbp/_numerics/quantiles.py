"""Sample quantiles under two conventions: order statistics, or interpolation as in R (type 7).

See docs/proofs/mathematics.md, "Sample statistics".
"""

from fractions import Fraction
from functools import lru_cache
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from efsbp._numerics.arrays import Floats

HALF = Fraction(1, 2)


class Position(NamedTuple):
    """Where a quantile lies in a sorted sample: between the indices ``below`` and ``above``.

    Indices count from 0. ``weight`` is the interpolation weight of ``above``. It is 0 exactly when
    the two indices are equal.
    """

    below: int
    above: int
    weight: float

    def of(self, ordered: Floats) -> Floats:
        """Return the quantile of each sorted row."""
        low = ordered[..., self.below]
        if self.weight == 0:
            return low
        high = ordered[..., self.above]
        # Without the clip, rounding could move the result off a tie (low == high).
        return np.clip((1 - self.weight) * low + self.weight * high, low, high)


def position(n: int, level: Fraction, *, interpolated: bool, high: bool) -> Position:
    """Return the position of the quantile at ``level`` = p in a sorted sample of size n.

    Unless it is ``interpolated``, it is the order statistic of rank ⌊np⌋ + 1 if ``high``, and of
    rank ⌈np⌉ otherwise.
    """
    if interpolated:
        place = (n - 1) * level
        return Position(floor(place), ceil(place), float(place % 1))
    index = floor(n * level) if high else ceil(n * level) - 1
    return Position(index, index, 0.0)


@lru_cache(maxsize=64)
def median_position(n: int, interpolated: bool) -> Position:
    return position(n, HALF, interpolated=interpolated, high=True)


def median(ordered: Floats, interpolated: bool) -> Floats:
    """Return the median of each sorted row: averaged if ``interpolated``, or else the high one."""
    return median_position(ordered.shape[-1], interpolated).of(ordered)


def with_quotient(location: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
    """Return the location, and dispersion / location, which is meaningful only if location > 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return location, dispersion / location
