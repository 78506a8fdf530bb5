"""Pickands' estimator, whose quotient is the ratio of two quantiles less one."""

from collections.abc import Mapping
from typing import Any

from efsbp._core.estimator import MATCHING, Method, parts_in
from efsbp._core.options import QUANTILES, number


def _levels_in_order(options: Mapping[str, Any]) -> None:
    if not options["lower"] < options["upper"]:
        raise ValueError("the level 'lower' must be below the level 'upper'")


METHOD = Method(
    "pickands",
    "Pickands",
    "matches two quantiles, by default the median and the upper quartile",
    parts_in(__name__, fit=MATCHING),
    (number("lower", "0.5", 0, 1), number("upper", "0.75", 0, 1), QUANTILES),
    check=_levels_in_order,
    is_exact=True,
)
