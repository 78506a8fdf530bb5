"""The options in an estimator's label, such as k in ``medkmad(k=10)``."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from math import inf
from typing import Any


@dataclass(frozen=True)
class Option:
    """One option of a method, with its ``default`` as text.

    ``parse`` turns text into the value. On bad text it raises a ValueError that says what it
    expects, such as "a number above 0". A label omits an option that has its default value, unless
    the option is ``always_shown``.
    """

    name: str
    default: str
    parse: Callable[[str], Any]
    always_shown: bool = False


def number(name: str, default: str, low: float, high: float, *, shown: bool = False) -> Option:
    """Return an option for a number strictly between ``low`` and ``high``.

    The value is an exact ``Fraction``, so that a level such as 1/3 picks the right rank.
    """
    return Option(name, default, partial(_between, low, high), shown)


def _between(low: float, high: float, text: str) -> Fraction:
    try:
        # float() first: Fraction would spend minutes on an exponent such as 1e999999999.
        if ("/" in text or low < float(text) < high) and low < Fraction(text) < high:
            return Fraction(text)
    except (ValueError, ZeroDivisionError):
        pass
    bounds = f"above {low:g}" if high == inf else f"strictly between {low:g} and {high:g}"
    raise ValueError(f"a number {bounds}")


def _convention(text: str) -> str:
    if text not in ("order", "interpolated"):
        raise ValueError("'order' or 'interpolated'")
    return text


QUANTILES = Option("quantiles", "order", _convention)
START = Option("start", "auto", str)
"""The option that names a one-step estimator's start: an estimator, or 'auto' for the default."""
