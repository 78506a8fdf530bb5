"""Bowley's sample quotient (Q₃ − Q₂)/(Q₂ − Q₁), which depends on neither location nor scale."""

from math import ceil

from efsbp._core.estimator import Estimator
from efsbp._numerics.arrays import Floats
from efsbp._numerics.quantiles import with_quotient


def ranks(n: int, estimator: Estimator) -> tuple[int, int, int]:
    """Return the indices, from 0, of X₍⌈an⌉₎, the high median and X₍⌈(1−a)n⌉₎; a is the level."""
    level = estimator.options["level"]
    return ceil(n * level) - 1, n // 2, ceil(n * (1 - level)) - 1


def statistics(ordered: Floats, estimator: Estimator) -> tuple[Floats, Floats]:
    """Return Q₂ − Q₁, which takes the place of a centre, and the quotient.

    ``fit`` does not call this, since it needs the three quantiles themselves.
    """
    first, median, third = (ordered[..., rank] for rank in ranks(ordered.shape[-1], estimator))
    return with_quotient(median - first, third - median)
