"""The inner dimensions of a cube: those that a variable has beyond the dimensions of ``status``.

Tables and figures need variables that lie on one grid. So they take one of the ``groups`` of a
cube, keep ``only`` that, load a part of it, and have the part ``flattened``.
"""

from collections.abc import Collection, Iterable
from math import nan
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline.sweep.variables import SURVIVORS, UNRELIABLE, VARIABLE

_ENDINGS = ("", "_lower", "_upper", "_low", "_high", UNRELIABLE)


def as_labels(values: np.ndarray) -> tuple[Any, ...]:
    """Labels that read well as text. A missing one is always the same object, so it is found."""
    if values.dtype.kind == "M":
        texts = np.datetime_as_string(values, unit="auto")
        return tuple(pd.NaT if text == "NaT" else np.datetime64(text) for text in texts)
    if values.dtype.kind == "m":
        return tuple(pd.TimedeltaIndex(values))
    return tuple(label if label == label else nan for label in values.tolist())


def inner_dimensions(cube: xr.Dataset, names: Iterable[Any]) -> tuple[str, ...]:
    """Those of these variables. A name may also be that of a bracket."""
    stored = (it for n in names for it in ([n] if n in cube else [f"{n}_lower", f"{n}_upper"]))
    dimensions = dict.fromkeys(str(dimension) for name in stored for dimension in cube[name].dims)
    return tuple(dimension for dimension in dimensions if dimension not in cube["status"].dims)


def inner_axes(cube: xr.Dataset) -> dict[str, tuple[Any, ...]]:
    """The labels in their stored order. A dimension without a coordinate counts from 0."""
    return {name: as_labels(cube[name].values) for name in inner_dimensions(cube, cube.data_vars)}


def lies_within(cube: xr.Dataset, name: Any, other: str) -> bool:
    """Whether the variable ``name`` exists, and has no dimension that ``other`` lacks."""
    return name in cube.data_vars and {*cube[name].dims} <= {*cube[other].dims}


def groups(cube: xr.Dataset, names: Iterable[str]) -> list[list[str]]:
    """The variables that have the same inner dimensions, beginning with the single numbers.

    There is always a group, which is empty if ``names`` is.
    """
    found: dict[frozenset[str], list[str]] = {frozenset(): []}
    for name in names:
        found.setdefault(frozenset(inner_dimensions(cube, [name])), []).append(name)
    return [group for group in found.values() if group] or [[]]


def only(cube: xr.Dataset, names: Collection[str]) -> xr.Dataset:
    """Without the other quantities. Bounds, errors and counters stay, if they lie on this grid."""
    kept = {name + end + se for name in names for end in _ENDINGS for se in ("", "_se")}
    kept |= {name for name in map(str, cube.data_vars) if cube[name].attrs.get("pooling") == "sum"}
    kept |= {flag for _, flag in SURVIVORS.values()}
    grid = {*cube["status"].dims, *inner_dimensions(cube, names)}
    on_grid = [name for name in cube.data_vars if {*cube[name].dims} <= grid]
    return cube[[name for name in on_grid if name in kept or name == "status"]]


def without_reserved_names(cube: xr.Dataset) -> xr.Dataset:
    """A layout has its own meaning for ``seed`` and ``variable``, so these get a prefix."""
    reserved = {"seed", VARIABLE}.intersection(inner_dimensions(cube, cube.data_vars))
    return cube.rename({name: f"inner_{name}" for name in reserved})


def flattened(cells: xr.Dataset) -> xr.Dataset:
    """Loaded cells in which each element of an array has become a cell, with its cell's status."""
    dimensions = (*cells["status"].dims, *inner_dimensions(cells, cells.data_vars))
    sizes = {dimension: cells.sizes[dimension] for dimension in dimensions}
    return cells.assign({name: it.variable.set_dims(sizes) for name, it in cells.data_vars.items()})
