"""Choosing labels on the axes of a cube, from the command line or from a sweep file."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from math import inf, isnan
from numbers import Real
from typing import Any

from efsbp.errors import InputError, unknown
from pipeline.grid.axes import Axes, axis_named
from pipeline.grid.values import is_numeric, kind_of, listed, spell

_COMMA_OUTSIDE_PARENTHESES = re.compile(r",(?![^()]*(?:\([^()]*\)[^()]*)*\))")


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
        wanted = wanted.__array__().tolist()
    if isinstance(wanted, slice) and wanted.step is None:
        wanted = (wanted.start, wanted.stop)
    if isinstance(wanted, tuple) and len(wanted) == 2 and all(map(_is_end, wanted)):
        return [":".join("" if end is None else spell(end) for end in wanted)]
    if isinstance(wanted, Iterable) and not isinstance(wanted, str):
        return [text for item in wanted for text in as_typed(item)]
    return [spell(getattr(wanted, "label", wanted))]


def _is_end(value: Any) -> bool:
    return value is None or (isinstance(value, Real) and not isinstance(value, bool))


def select(axes: Axes, selection: Mapping[str, Any]) -> dict[str, tuple[Any, ...]]:
    """The axes cut down to ``selection``, which gives a value, a range or a list for each."""
    chosen = {dimension: tuple(labels) for dimension, labels in axes.items()}
    dimensions = {dimension.casefold(): dimension for dimension in axes}
    for name, wanted in selection.items():
        if not (dimension := dimensions.get(name.casefold())):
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


def union(grids: Iterable[Axes]) -> dict[str, tuple[Any, ...]]:
    """The axes that hold every label of these grids."""
    merged: dict[str, dict[Any, None]] = {}
    for grid in grids:
        for dimension, labels in grid.items():
            held = merged.setdefault(dimension, {})
            if len({kind_of(label) for label in (*labels[:1], *list(held)[:1])}) > 1:
                raise InputError(f"the axis {dimension} has another kind of label in each cube")
            held.update(dict.fromkeys(labels))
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


def _numbers(dimension: str, labels: Sequence[Any], values: list[str]) -> tuple[Any, ...]:
    chosen = set()
    for value in values:
        # Whole numbers are compared as such: a seed may be too large for a float to tell apart.
        low, high = (int(value),) * 2 if value.isdecimal() else parse_range(dimension, value)
        if not (inside := [label for label in labels if low <= label <= high]):
            raise InputError(
                f"there is no {dimension}={value} here. Choose from: {listed(labels)}."
            )
        chosen.update(inside)
    return tuple(sorted(chosen))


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
        forms.append(axis_named(dimension).parse(typed))
    return forms
