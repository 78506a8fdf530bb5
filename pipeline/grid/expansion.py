"""Expand the values and ranges in a sweep file into the labels of an axis."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from efsbp.errors import InputError, unknown
from pipeline.grid.axes import axis_named
from pipeline.grid.values import kind_of_label, real

MAX_CELLS = 20_000_000
MAX_LABELS = 1_000_000


def parse_axis(name: str, given: Any) -> tuple[Any, ...]:
    """Return the distinct labels for one value, a range, or a list of both. Numbers are sorted."""
    labels: dict[Any, None] = {}
    kinds: set[str] = set()
    for item in given if isinstance(given, list) else [given]:
        values = _range(item) if isinstance(item, dict) else [item]
        parsed = list(map(axis_named(name).parse, values))
        labels.update(dict.fromkeys(parsed))
        kinds.add(kind_of_label(parsed[0]))
        _require_within_limit(len(labels))
    if not labels:
        raise InputError("the axis is empty. Give it at least one value.")
    if len(kinds) > 1:
        raise InputError(f"the axis mixes {' and '.join(sorted(kinds))}. Keep to one kind.")
    return tuple(sorted(labels) if kinds == {"numbers"} else labels)


def _range(given: dict[str, Any]) -> Iterator[int | float]:
    """Return the values of ``{start, stop, step}``, including ``stop`` if a step lands on it.

    The arithmetic is decimal, so that three steps of 0.1 give exactly the label 0.3.
    """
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
    _require_within_limit(count)
    values = (start + index * step for index in range(count))
    return (int(value) if value == int(value) else float(value) for value in values)


def _decimal(value: Any) -> Decimal:
    number = real(value)
    return Decimal(value if isinstance(value, int) else repr(number))


def _require_within_limit(count: int) -> None:
    if count > MAX_LABELS:
        raise InputError(f"an axis has a limit of {MAX_LABELS:,} values. Take a larger step.")
