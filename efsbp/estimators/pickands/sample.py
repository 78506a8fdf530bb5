"""Pickands' sample quotient (Q3 − Q2)/Q2, or the same with quantiles at other levels.

See docs/proofs/mathematics.md, "Sample statistics".
"""

from efsbp._core.estimator import Estimator
from efsbp._numerics.arrays import Floats
from efsbp._numerics.quantiles import Position, position, with_quotient


def positions(n: int, estimator: Estimator) -> tuple[Position, Position]:
    """Return the positions of the two quantiles: by default X₍⌊n/2⌋+1₎ and X₍⌈3n/4⌉₎."""
    options, interpolated = estimator.options, estimator.interpolated
    return (
        position(n, options["lower"], interpolated=interpolated, high=True),
        position(n, options["upper"], interpolated=interpolated, high=False),
    )


def statistics(ordered: Floats, estimator: Estimator) -> tuple[Floats, Floats]:
    lower, upper = (place.of(ordered) for place in positions(ordered.shape[-1], estimator))
    return with_quotient(lower, upper - lower)
