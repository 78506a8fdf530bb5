"""Sample quantiles under the two conventions: order statistics, or R's defaults (type 7)."""

from fractions import Fraction
from functools import lru_cache
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from efsbp._numerics.arrays import Floats

HALF = Fraction(1, 2)


class Position(NamedTuple):
    """A quantile as a blend of two neighbouring order statistics, indexed from 0.

    ``weight`` is that of ``above``; it is 0 exactly when the two are the same.
    """

    below: int
    above: int
    weight: float

    def of(self, ordered: Floats) -> Floats:
        low = ordered[..., self.below]
        if self.weight == 0:
            return low
        high = ordered[..., self.above]
        # The clip keeps tied values tied, which rounding in the blend would not.
        return np.clip((1 - self.weight) * low + self.weight * high, low, high)


def position(n: int, level: Fraction, *, interpolated: bool, high: bool) -> Position:
    """Where a quantile sits. As an order statistic it has rank ⌊np⌋ + 1 if ``high``, else ⌈np⌉."""
    if interpolated:
        place = (n - 1) * level
        return Position(floor(place), ceil(place), float(place % 1))
    index = floor(n * level) if high else ceil(n * level) - 1
    return Position(index, index, 0.0)


@lru_cache(maxsize=64)
def median_position(n: int, interpolated: bool) -> Position:
    return position(n, HALF, interpolated=interpolated, high=True)


def median(ordered: Floats, interpolated: bool) -> Floats:
    """The high median of each sorted row, or the averaged one."""
    return median_position(ordered.shape[-1], interpolated).of(ordered)


def with_quotient(location: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
    """The location and dispersion / location, which means nothing unless the location is > 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return location, dispersion / location
