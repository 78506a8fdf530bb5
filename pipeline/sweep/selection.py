"""Choosing labels on the axes of a cube, from the command line or from a sweep file."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import inf, isnan
from typing import Any

from efsbp.definitions import Estimator, Model
from efsbp.errors import InputError, unknown
from efsbp.labels import parse_estimator, parse_model

Axes = Mapping[str, Sequence[Any]]
"""The labels of each dimension, in order."""

PARSERS: dict[str, Callable[[str], Model | Estimator]] = {
    "model": parse_model,
    "estimator": parse_estimator,
}
_COMMA_OUTSIDE_PARENTHESES = re.compile(r",(?![^()]*\))")
_MOST_LISTED = 24


def is_numeric(labels: Sequence[Any]) -> bool:
    return not any(isinstance(label, str) for label in labels)


def spell(label: Any) -> str:
    """A label as a person would type it."""
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def listed(labels: Sequence[Any], most: int = _MOST_LISTED) -> str:
    """The labels for a message, with the middle of a long axis left out."""
    if len(labels) <= most:
        return ", ".join(map(spell, labels))
    return f"{listed(labels[: most - 2])}, …, {spell(labels[-1])} ({len(labels):,} in all)"


def parse_options(options: Iterable[str]) -> dict[str, list[str]]:
    """``--sel`` options as a selection. Values for one dimension add up."""
    selection: dict[str, list[str]] = {}
    for option in options:
        name, equals, values = option.partition("=")
        if not (equals and values.strip()):
            raise InputError(
                f"cannot read --sel {option!r}. Write it like model=gpd, n=40,100 or xi=0.5:2."
            )
        chosen = selection.setdefault(name.strip().lower(), [])
        chosen += _COMMA_OUTSIDE_PARENTHESES.split(values)
    return selection


def parse_range(dimension: str, value: Any) -> tuple[float, float]:
    """The ends of ``low:high``, either of which may be open; one number is both ends."""
    first, colon, last = (part.strip() for part in str(value).partition(":"))
    try:
        low, high = (float(first or -inf), float(last or inf)) if colon else (float(first),) * 2
    except ValueError:
        low = high = float("nan")
    if isnan(low) or isnan(high):
        raise InputError(f"{dimension} takes a number or a range such as 0.5:2, not {value!r}")
    if low > high:
        raise InputError(f"the range {dimension}={value} is empty; write the lower end first")
    return low, high


def select(axes: Axes, selection: Mapping[str, Any]) -> dict[str, tuple[Any, ...]]:
    """The axes cut down to ``selection``, which gives a value, a range or a list for each."""
    chosen = {dimension: tuple(labels) for dimension, labels in axes.items()}
    for dimension, wanted in selection.items():
        if dimension not in axes:
            raise unknown("dimension", dimension, axes)
        values = wanted if isinstance(wanted, list) else [wanted]
        if not values:
            raise InputError(f"no {dimension} is selected; name at least one")
        pick = _numbers if is_numeric(axes[dimension]) else _names
        chosen[dimension] = pick(dimension, axes[dimension], values)
    return chosen


def union(grids: Iterable[Axes]) -> dict[str, tuple[Any, ...]]:
    """The axes that hold every label of these grids."""
    merged: dict[str, dict[Any, None]] = {}
    for grid in grids:
        for dimension, labels in grid.items():
            merged.setdefault(dimension, {}).update(dict.fromkeys(labels))
    return {
        dimension: tuple(sorted(labels) if is_numeric(list(labels)) else labels)
        for dimension, labels in merged.items()
    }


def intersection(axes: Axes, allowed: Axes) -> dict[str, tuple[Any, ...]]:
    """The labels of ``axes`` that ``allowed`` has too, in its order. Other axes stay whole."""
    present = {dimension: set(labels) for dimension, labels in axes.items()}
    return {
        dimension: tuple(x for x in allowed.get(dimension, labels) if x in present[dimension])
        for dimension, labels in axes.items()
    }


def _numbers(dimension: str, labels: Sequence[Any], values: list[Any]) -> tuple[Any, ...]:
    chosen = set()
    for value in values:
        low, high = parse_range(dimension, value)
        # Whole numbers are compared as such: a seed may be too large for a float to tell apart.
        if str(value).strip().isdecimal():
            low = high = int(value)
        if not (inside := [label for label in labels if low <= label <= high]):
            raise InputError(
                f"there is no {dimension}={value} here. Choose from: {listed(labels)}."
            )
        chosen.update(inside)
    return tuple(sorted(chosen))


def _names(dimension: str, labels: Sequence[Any], values: list[Any]) -> tuple[Any, ...]:
    chosen = [_canonical(dimension, str(value).strip()) for value in values]
    for label in chosen:
        if label not in labels:
            raise unknown(dimension, label, labels)
    return tuple(dict.fromkeys(chosen))


def _canonical(dimension: str, label: str) -> str:
    """An unreadable label stays as it is, so that the error lists the labels of this cube."""
    try:
        return PARSERS[dimension](label).label if dimension in PARSERS else label
    except InputError:
        return label
