"""The axes of a grid: from what a person types to canonical labels."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from math import isfinite
from typing import Any

from efsbp.errors import InputError, unknown
from efsbp.labels import parse_estimator, parse_model

MAX_CELLS = 20_000_000
MAX_LABELS = 1_000_000
MAX_N = 10_000_000

DEFAULTS = {"contamination": 0, "seed": 0}


def _number(value: Any) -> float:
    """The decimal meant: 0.30000000000000004, as a script writes it, is 0.3."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"expected a number without quotes, not {value!r}")
    if abs(value) > 1e300 or not isfinite(value):
        raise InputError(f"expected a finite number, not {value!r}")
    short = float(f"{value:.12g}")
    return (short if short == float(f"{value:.15g}") else float(value)) + 0.0


def _whole(low: int, high: int) -> Callable[[Any], int]:
    def parse(value: Any) -> int:
        if not _number(value).is_integer() or not low <= value <= high:
            raise InputError(f"expected a whole number from {low} to {high:,}, not {value!r}")
        return round(value)

    return parse


def _fraction(value: Any) -> float:
    if not 0 <= (fraction := _number(value)) < 1:
        raise InputError(f"expected a fraction from 0 to below 1 (5 % is 0.05), not {value!r}")
    return fraction


AXES: dict[str, Callable[[Any], Any]] = {
    "model": lambda label: parse_model(label).label,
    "estimator": lambda label: parse_estimator(label).label,
    "xi": _number,
    "n": _whole(3, MAX_N),
    "contamination": _fraction,
    "seed": _whole(0, 2**63 - 1),
}


def parse_axis(name: str, given: Any) -> tuple[Any, ...]:
    """The labels of one value, a range, or a list of both. Numbers come sorted."""
    labels: dict[Any, None] = {}
    for item in given if isinstance(given, list) else [given]:
        values = _range(item) if isinstance(item, dict) else [item]
        labels.update(dict.fromkeys(map(AXES[name], values)))
        _limit(len(labels))
    if not labels:
        raise InputError("the axis is empty. Give it at least one value.")
    return tuple(labels if isinstance(next(iter(labels)), str) else sorted(labels))


def _range(given: dict[str, Any]) -> Iterator[int | float]:
    keys = ("start", "stop", "step")
    for key in given:
        if key not in keys:
            raise unknown("key of a range", key, keys)
    if "start" not in given or "stop" not in given:
        raise InputError("a range is written { start = 0.1, stop = 2.0, step = 0.1 }")
    start, stop, step = (_decimal(given.get(key, 1)) for key in keys)
    if step == 0:
        raise InputError("the step of a range cannot be zero")
    steps = (stop - start) / step
    if steps < 0:
        raise InputError(f"the range is empty: steps of {step} lead from {start} away from {stop}")
    count = int(steps + Decimal("1e-9")) + 1
    _limit(count)
    values = (start + index * step for index in range(count))
    return (int(value) if value == int(value) else float(value) for value in values)


def _decimal(value: Any) -> Decimal:
    number = _number(value)
    return Decimal(value if isinstance(value, int) else repr(number))


def _limit(count: int) -> None:
    if count > MAX_LABELS:
        raise InputError(f"an axis has a limit of {MAX_LABELS:,} values. Take a larger step.")
