"""MedkMAD, whose quotient is kMAD over the median, and MedMAD, which is the case k = 1.

kMAD is the least t for which the *window* [m − t, m + kt] about the median m holds half of the
values. See docs/proofs/mathematics.md, "Sample statistics".
"""

from dataclasses import replace
from fractions import Fraction
from math import inf

from efsbp._core.estimator import MATCHING, Bounded, Estimator, Method, parts_in
from efsbp._core.options import QUANTILES, number


def _is_exact(part: Bounded, estimator: Estimator) -> bool:
    """Return whether an attack always reaches this part's bound.

    The one exception is the damage with an averaged median, whose bound may be loose beyond 300
    outliers (see ``_MOST_FOR_PAIRS`` in ``damage``).
    """
    return not (part == "damage" and estimator.interpolated)


METHOD = Method(
    "medkmad",
    "MedkMAD",
    "median with kMAD, a MAD whose window is k times longer on the right",
    parts_in(__name__, fit=MATCHING),
    (number("k", "10", 0, inf, shown=True), QUANTILES),
    is_exact=_is_exact,
)
MEDMAD = replace(
    METHOD,
    name="medmad",
    title="MedMAD",
    summary="median with the median absolute deviation",
    options=(QUANTILES,),
    fixed={"k": Fraction(1)},
)
