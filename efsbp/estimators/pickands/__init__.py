"""Pickands' estimator, which matches two quantiles: by default the median Q2 and the quartile Q3.

Its quotient is (Q3 − Q2)/Q2. See docs/proofs/mathematics.md, "The quotient and its range".
"""

from collections.abc import Mapping
from typing import Any

from efsbp._core.estimator import MATCHING, Method, parts_in
from efsbp._core.options import QUANTILES, number


def _check_levels(options: Mapping[str, Any]) -> None:
    if not options["lower"] < options["upper"]:
        raise ValueError("the level 'lower' must be below the level 'upper'")


METHOD = Method(
    "pickands",
    "Pickands",
    "matches two quantiles, by default the median and the upper quartile",
    parts_in(__name__, fit=MATCHING),
    (number("lower", "0.5", 0, 1), number("upper", "0.75", 0, 1), QUANTILES),
    check=_check_levels,
    is_exact=True,
)
