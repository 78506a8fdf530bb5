"""Choosing labels on the axes of a cube, from the command line or from a sweep file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from math import inf, isnan
from numbers import Real
from typing import Any

import numpy as np

from efsbp.errors import InputError, unknown
from pipeline.grid.axes import SAMPLING_AXES, Axes, axis_named
from pipeline.grid.values import is_numeric, kind_of_label, labels_in_words, real, spell

_COMMA_OUTSIDE_PARENTHESES = re.compile(r",(?![^()]*(?:\([^()]*\)[^()]*)*\))")
_DATE = re.compile(r"\d{4}(-\d\d){0,2}([T ]\d\d(:\d\d){0,2}(\.\d{1,9})?)?")


def parse_options(options: Iterable[str]) -> dict[str, list[str]]:
    """Texts such as ``n=40,100`` as a selection. Values for one dimension add up."""
    selection: dict[str, list[str]] = {}
    for option in options:
        name, equals, values = option.partition("=")
        if not (equals and values.strip()):
            raise InputError(
                f"cannot read `sel` {option!r}. Write it like model=gpd, n=40,100 or xi=0.5:2."
            )
        selection.setdefault(name.strip().lower(), []).append(values)
    return selection


def parse_range(dimension: str, value: str) -> tuple[float, float]:
    """The ends of ``low:high``, either of which may be open; one number is both ends."""
    first, colon, last = (part.strip() for part in value.partition(":"))
    try:
        low, high = (float(first or -inf), float(last or inf)) if colon else (float(first),) * 2
    except ValueError:
        low = high = float("nan")
    if isnan(low) or isnan(high):
        raise InputError(f"{dimension} takes a number or a range such as 0.5:2, not {value!r}")
    if low > high:
        raise InputError(f"the range {value} of {dimension} is empty; write the lower end first")
    return low, high


def as_typed(wanted: Any) -> list[str]:
    """Labels and ranges as the command line spells them. A pair of numbers is a range.

    >>> as_typed((0.5, 2)), as_typed([0.5, 2]), as_typed(slice(40, None)), as_typed(("a", "b"))
    (['0.5:2'], ['0.5', '2'], ['40:'], ['a', 'b'])
    """
    if hasattr(wanted, "__array__"):
        array = wanted.__array__()
        wanted = (array.astype(str) if array.dtype.kind in "Mm" else array).tolist()
    if is_slice := isinstance(wanted, slice) and wanted.step is None:
        wanted = (wanted.start, wanted.stop)
    if is_slice or (isinstance(wanted, tuple) and len(wanted) == 2 and all(map(_is_end, wanted))):
        return [":".join("" if end is None else spell(end) for end in wanted)]
    if isinstance(wanted, Iterable) and not isinstance(wanted, str):
        return [text for item in wanted for text in as_typed(item)]
    return [spell(getattr(wanted, "label", wanted))]


def _is_end(value: Any) -> bool:
    return value is None or is_time(value) or (isinstance(value, Real) and type(value) is not bool)


def is_time(label: Any) -> bool:
    """Whether this is a date or a duration, as the labels of an inner dimension may be."""
    return isinstance(label, np.datetime64 | date | timedelta)


def as_meant(label: Any) -> Any:
    """A study's own labels are stored as it computed them: 0.30000000000000004 stands for 0.3."""
    with suppress(InputError):
        return real(label) if isinstance(label, float) else label
    return label


def select(axes: Axes, selection: Mapping[str, Any]) -> dict[str, tuple[Any, ...]]:
    """The axes cut down to ``selection``, which gives a value, a range or a list for each."""
    chosen = {dimension: tuple(labels) for dimension, labels in axes.items()}
    dimensions = {dimension.casefold(): dimension for dimension in axes}
    for name, wanted in selection.items():
        if not (dimension := name if name in axes else dimensions.get(name.casefold())):
            raise unknown("dimension", name, axes)
        given = as_typed(wanted)
        values = [
            value.strip()
            for text in given
            for value in (
                [text] if text in axes[dimension] else _COMMA_OUTSIDE_PARENTHESES.split(text)
            )
        ]
        if not values:
            raise InputError(f"no {dimension} is selected; name at least one")
        pick = _numbers if is_numeric(axes[dimension]) else _names
        chosen[dimension] = pick(dimension, axes[dimension], values)
    return chosen


def merged_axes(grids: Iterable[Axes]) -> dict[str, tuple[Any, ...]]:
    """The axes that hold every label of these grids."""
    merged: dict[str, dict[Any, None]] = {}
    for grid in grids:
        for dimension, labels in grid.items():
            held = merged.setdefault(dimension, {})
            firsts = (*labels[:1], *list(held)[:1])
            if len({type(it) if is_time(it) else kind_of_label(it) for it in firsts}) > 1:
                raise InputError(f"the axis {dimension} has another kind of label in each cube")
            held.update(dict.fromkeys(labels))
    return {dimension: ascending(tuple(labels)) for dimension, labels in merged.items()}


def ascending(labels: tuple[Any, ...]) -> tuple[Any, ...]:
    """Numbers and times in order, with a missing one last. Names stay as they are."""
    return tuple(sorted(labels, key=lambda it: (it != it, it))) if is_numeric(labels) else labels


def intersection(axes: Axes, allowed: Axes) -> dict[str, tuple[Any, ...]]:
    """The labels of ``axes`` that ``allowed`` has too, in its order. Other axes stay whole."""
    present = {dimension: set(labels) for dimension, labels in axes.items()}
    return {
        dimension: tuple(x for x in allowed.get(dimension, labels) if x in present[dimension])
        for dimension, labels in axes.items()
    }


def _numbers(dimension: str, labels: Sequence[Any], values: list[str]) -> tuple[Any, ...]:
    chosen = set()
    for value in values:
        within = _times_within if is_time(labels[0]) else _numbers_within
        if not (inside := within(dimension, labels, value)):
            raise InputError(
                f"there is no {dimension}={value} here. Choose from: {labels_in_words(labels)}."
            )
        chosen.update(inside)
    return tuple(label for label in labels if label in chosen)


def _numbers_within(dimension: str, labels: Sequence[Any], value: str) -> list[Any]:
    # Whole numbers are compared as such: a seed may be too large for a float to tell apart.
    low, high = (int(value),) * 2 if value.isdecimal() else parse_range(dimension, value)
    return [it for it in labels if low <= it <= high or low <= as_meant(it) <= high]


def _times_within(dimension: str, labels: Sequence[Any], value: str) -> list[Any]:
    """A date stands for all of its year, month or day. A time has colons, so each is tried."""
    from pandas import Timedelta

    def span(text: str) -> tuple[Any, Any]:
        """Its first instant, and the first after it."""
        if any(isinstance(label, timedelta) for label in labels[:2]):
            return Timedelta(text), Timedelta(text) + Timedelta(1)
        if not _DATE.fullmatch(text):  # NumPy would take the rest of a range for a time zone.
            raise ValueError(text)
        return np.datetime64(text), np.datetime64(text) + 1

    splits = [(value[:i], value[i + 1 :]) for i, mark in enumerate(value) if mark == ":"]
    for ends in [(value, value), *splits]:
        with suppress(ValueError):
            low, high = (span(end.strip()) if end.strip() else None for end in ends)
            return [it for it in labels if (not low or low[0] <= it) and (not high or it < high[1])]
    raise InputError(
        f"{dimension} takes a label such as {labels[0]}, or a range low:high, not {value!r}"
    )


def _names(dimension: str, labels: Sequence[Any], values: list[str]) -> tuple[Any, ...]:
    spelt, chosen = {spell(label): label for label in labels}, []
    for value in values:
        if not (found := [spelt[form] for form in _forms(dimension, value) if form in spelt]):
            raise unknown(dimension, value, spelt)
        chosen.append(found[0])
    return tuple(dict.fromkeys(chosen))


def _forms(dimension: str, typed: str) -> list[str]:
    """The labels that a text may stand for, the likeliest first.

    ``MedkMAD`` is ``medkmad(k=10)``, unless k is an axis: then it is ``medkmad``.
    """
    forms = [typed, "".join(typed.lower().split())]
    with suppress(InputError):
        forms.append((SAMPLING_AXES.get(dimension) or axis_named(dimension)).parse(typed))
    return forms
