"""MedIQR's sample quotient: the interquartile range over the median."""

from fractions import Fraction

from efsbp._core.estimator import Estimator
from efsbp._numerics.arrays import Floats
from efsbp._numerics.quantiles import Position, median_position, position, with_quotient


def quartiles(n: int, estimator: Estimator) -> tuple[Position, Position, Position]:
    """Return the quartiles' positions: by default X₍⌈n/4⌉₎, the high median and X₍⌈3n/4⌉₎."""
    interpolated = estimator.interpolated
    return (
        position(n, Fraction(1, 4), interpolated=interpolated, high=False),
        median_position(n, interpolated),
        position(n, Fraction(3, 4), interpolated=interpolated, high=False),
    )


def statistics(ordered: Floats, estimator: Estimator) -> tuple[Floats, Floats]:
    first, median, third = (place.of(ordered) for place in quartiles(ordered.shape[-1], estimator))
    return with_quotient(median, third - first)
