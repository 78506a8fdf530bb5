"""Select labels on the axes of a cube, from the command line, a sweep file or Python.

A *selection* maps a dimension to one label, a range or a list of them. Every form is first
converted to text as the command line spells it, such as ``40,100`` or ``0.5:2``, and that text is
then matched against the axis.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, timedelta
from inspect import isfunction
from math import inf, isnan
from numbers import Real
from typing import Any

import numpy as np

from efsbp.errors import InputError, unknown
from pipeline.grid.axes import METHOD, SAMPLING_AXES, Axes, axis_named
from pipeline.grid.values import is_numeric, kind_of_label, labels_in_words, real, spell

_COMMA_OUTSIDE_PARENTHESES = re.compile(r",(?![^()]*(?:\([^()]*\)[^()]*)*\))")
_DATE = re.compile(r"\d{4}(-\d\d){0,2}([T ]\d\d(:\d\d){0,2}(\.\d{1,9})?)?")


def parse_options(options: Iterable[str]) -> dict[str, list[str]]:
    """Parse texts such as ``n=40,100`` into a selection. Repeating a dimension adds values."""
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
    """Return the ends of ``low:high``. An omitted end is infinite, and one number is both ends."""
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
    """Spell labels and ranges as on the command line. A tuple of two numbers is a range.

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
    if isfunction(wanted):
        return [f"{wanted.__module__}:{wanted.__name__}"]
    return [spell(getattr(wanted, "label", wanted))]


def _is_end(value: Any) -> bool:
    return value is None or is_time(value) or (isinstance(value, Real) and type(value) is not bool)


def is_time(label: Any) -> bool:
    """Return whether the label is a date or a duration, as on an inner dimension it may be."""
    return isinstance(label, np.datetime64 | date | timedelta)


def as_meant(label: Any) -> Any:
    """Return a float label without its rounding noise: 0.3 for 0.30000000000000004.

    The labels that a study returns with an array are stored as it computed them, noise included.
    """
    with suppress(InputError):
        return real(label) if isinstance(label, float) else label
    return label


def select(axes: Axes, selection: Mapping[str, Any]) -> dict[str, tuple[Any, ...]]:
    """Return the axes reduced to ``selection``. Dimensions that it does not name stay whole."""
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
        pick = _pick_numbers if is_numeric(axes[dimension]) else _pick_names
        chosen[dimension] = pick(dimension, axes[dimension], values)
    return chosen


def merged_axes(grids: Iterable[Axes]) -> dict[str, tuple[Any, ...]]:
    """Return the union of these grids' labels, dimension by dimension."""
    merged: dict[str, dict[Any, None]] = {}
    for grid in grids:
        for dimension, labels in grid.items():
            seen = merged.setdefault(dimension, {})
            firsts = (*labels[:1], *list(seen)[:1])
            if len({type(head) if is_time(head) else kind_of_label(head) for head in firsts}) > 1:
                raise InputError(f"the axis {dimension} has another kind of label in each cube")
            seen.update(dict.fromkeys(labels))
    return {dimension: ascending(tuple(labels)) for dimension, labels in merged.items()}


def ascending(labels: tuple[Any, ...]) -> tuple[Any, ...]:
    """Sort numbers or times, with NaN or NaT last. Other labels keep their order."""
    if not is_numeric(labels):
        return labels
    return tuple(sorted(labels, key=lambda label: (label != label, label)))


def intersection(axes: Axes, allowed: Axes) -> dict[str, tuple[Any, ...]]:
    """Return the labels of ``axes`` that are also in ``allowed``, in the order of ``allowed``.

    A dimension that ``allowed`` lacks stays whole.
    """
    present = {dimension: set(labels) for dimension, labels in axes.items()}
    return {
        dimension: tuple(x for x in allowed.get(dimension, labels) if x in present[dimension])
        for dimension, labels in axes.items()
    }


def _pick_numbers(dimension: str, labels: Sequence[Any], values: list[str]) -> tuple[Any, ...]:
    """Return the numbers or times that ``values`` select, in the order of the axis."""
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
    # Compare whole numbers as ints: two large seeds can be equal as floats.
    low, high = (int(value),) * 2 if value.isdecimal() else parse_range(dimension, value)
    return [label for label in labels if low <= label <= high or low <= as_meant(label) <= high]


def _times_within(dimension: str, labels: Sequence[Any], value: str) -> list[Any]:
    """Return the dates or durations that ``value`` selects: one of them, or a range ``low:high``.

    A partial date, such as 2020-03, stands for that whole year, month or day. A time of day has
    colons too, so ``value`` is first tried whole, and then split at each colon in turn.
    """
    from pandas import Timedelta

    def span(text: str) -> tuple[Any, Any]:
        """Return the first instant that the text covers, and the first one after it."""
        if any(isinstance(label, timedelta) for label in labels[:2]):
            return Timedelta(text), Timedelta(text) + Timedelta(1)
        if not _DATE.fullmatch(text):  # NumPy would take the rest of a range for a time zone.
            raise ValueError(text)
        return np.datetime64(text), np.datetime64(text) + 1

    splits = [(value[:i], value[i + 1 :]) for i, mark in enumerate(value) if mark == ":"]
    for ends in [(value, value), *splits]:
        with suppress(ValueError):
            low, high = (span(end.strip()) if end.strip() else None for end in ends)
            return [t for t in labels if (not low or low[0] <= t) and (not high or t < high[1])]
    raise InputError(
        f"{dimension} takes a label such as {labels[0]}, or a range low:high, not {value!r}"
    )


def _pick_names(dimension: str, labels: Sequence[Any], values: list[str]) -> tuple[Any, ...]:
    """Return the texts or truth values that ``values`` name, in the order of ``values``."""
    spelt, chosen = {spell(label): label for label in labels}, []
    for value in values:
        if not (matches := [spelt[form] for form in _forms(dimension, value) if form in spelt]):
            raise unknown(dimension, value, spelt)
        chosen.append(matches[0])
    return tuple(dict.fromkeys(chosen))


def _forms(dimension: str, typed: str) -> list[str]:
    """Return the labels that a typed text may stand for, the likeliest first.

    ``MedkMAD`` is ``medkmad(k=10)``, unless k is an axis: then it is ``medkmad``.
    """
    forms = [typed, "".join(typed.lower().split())]
    with suppress(InputError):
        strict = {**SAMPLING_AXES, METHOD.name: METHOD}
        forms.append((strict.get(dimension) or axis_named(dimension)).parse(typed))
    return forms
