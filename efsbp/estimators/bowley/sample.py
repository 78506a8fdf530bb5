"""Bowley's sample quotient (Q₃ − Q₂)/(Q₂ − Q₁), which no shift or change of scale alters."""

from math import ceil

from efsbp._core.estimator import Estimator
from efsbp._numerics.arrays import Floats
from efsbp._numerics.quantiles import with_quotient


def ranks(n: int, estimator: Estimator) -> tuple[int, int, int]:
    """Where X₍⌈an⌉₎, the high median and X₍⌈(1−a)n⌉₎ sit, counted from 0."""
    level = estimator.options["level"]
    return ceil(n * level) - 1, n // 2, ceil(n * (1 - level)) - 1


def statistics(ordered: Floats, estimator: Estimator) -> tuple[Floats, Floats]:
    """Q₂ − Q₁ in place of a centre, and the quotient. The fit needs the quantiles themselves."""
    first, median, third = (ordered[..., rank] for rank in ranks(ordered.shape[-1], estimator))
    return with_quotient(median - first, third - median)
