"""The section ``[names]``: what tables, figures and the report call methods and laws."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from efsbp.errors import InputError, unknown
from pipeline.grid.selection import select
from pipeline.sweep.description import Cube, DisplayNames


def display_names(given: Mapping[str, Any], cubes: Collection[Cube]) -> DisplayNames:
    """Parse ``[names]`` into the display name of each label, by dimension.

    A key may be spelt in any way that a selection accepts, but must match just one label of a
    dimension.
    """
    if not given:
        return {}
    labels = {
        axis: [label for cube in cubes for label in cube.axes.get(axis, ()) if type(label) is str]
        for axis in ("estimator", "method", "data", "law")
    }
    labels["estimator"] += [label for cube in cubes for label in cube.estimators]
    names: dict[str, dict[str, str]] = {dimension: {} for dimension in labels}
    for key, name in given.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(
                f"names.{key}: expected text in quotes, not {name!r}. Write it like "
                '"t(df=4)" = "Student".'
            )
        matches: dict[str, tuple[str, ...]] = {}
        for dimension in filter(labels.__getitem__, labels):
            with suppress(InputError):
                matches |= select({dimension: tuple(labels[dimension])}, {dimension: key})
        if not matches:
            known = dict.fromkeys(label for on_axis in labels.values() for label in on_axis)
            raise InputError(f"names: {unknown('estimator, method or law', key, known)}")
        for dimension, (label, *others) in matches.items():
            if others or label in names[dimension] or name in names[dimension].values():
                raise InputError(f"names.{key}: give each label one name, and each its own")
            names[dimension][label] = name
    return names
