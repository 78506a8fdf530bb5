"""The inner dimensions of a cube, which it has if a study returns arrays.

``status`` has one value per cell, so its dimensions are those of the grid. Any other dimension of a
variable is *inner*. For example, ``true_quantile`` has the inner dimension ``level``.

Tables and figures need variables that all have the same dimensions. So they pick one of the
``groups`` of variables, drop the others with ``only``, load the cells that they show, and call
``flattened`` to make each array element a cell.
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
    """Convert a coordinate to a tuple of labels that print well.

    A missing label is always the same NaN or NaT object. It does not equal itself, so a lookup can
    find it only by identity.
    """
    if values.dtype.kind == "M":
        texts = np.datetime_as_string(values, unit="auto")
        return tuple(pd.NaT if text == "NaT" else np.datetime64(text) for text in texts)
    if values.dtype.kind == "m":
        return tuple(pd.TimedeltaIndex(values))
    return tuple(label if label == label else nan for label in values.tolist())


def inner_dimensions(cube: xr.Dataset, names: Iterable[Any]) -> tuple[str, ...]:
    """Return the inner dimensions of these variables. ``x`` may stand for x_lower and x_upper."""
    stored = (key for n in names for key in ([n] if n in cube else [f"{n}_lower", f"{n}_upper"]))
    dimensions = dict.fromkeys(str(dimension) for name in stored for dimension in cube[name].dims)
    return tuple(dimension for dimension in dimensions if dimension not in cube["status"].dims)


def inner_axes(cube: xr.Dataset) -> dict[str, tuple[Any, ...]]:
    """Return each inner dimension's labels, in stored order; 0, 1, ... if it has no coordinate."""
    return {name: as_labels(cube[name].values) for name in inner_dimensions(cube, cube.data_vars)}


def lies_within(cube: xr.Dataset, name: Any, other: str) -> bool:
    """Whether the variable ``name`` exists, and has no dimension that ``other`` lacks."""
    return name in cube.data_vars and {*cube[name].dims} <= {*cube[other].dims}


def groups(cube: xr.Dataset, names: Iterable[str]) -> list[list[str]]:
    """Group the variables by their inner dimensions, with the scalar variables first.

    There is always at least one group, which is empty if ``names`` is.
    """
    grouped: dict[frozenset[str], list[str]] = {frozenset(): []}
    for name in names:
        grouped.setdefault(frozenset(inner_dimensions(cube, [name])), []).append(name)
    return [group for group in grouped.values() if group] or [[]]


def only(cube: xr.Dataset, names: Collection[str]) -> xr.Dataset:
    """Return the cube with only these quantities, and the variables that go with them.

    Those are ``status``, their bounds, standard errors and flags, and the counters. One that has a
    further inner dimension is dropped.
    """
    kept = {name + end + se for name in names for end in _ENDINGS for se in ("", "_se")}
    kept |= {name for name in map(str, cube.data_vars) if cube[name].attrs.get("pooling") == "sum"}
    kept |= {flag for _, flag in SURVIVORS.values()}
    grid = {*cube["status"].dims, *inner_dimensions(cube, names)}
    on_grid = [name for name in cube.data_vars if {*cube[name].dims} <= grid]
    return cube[[name for name in on_grid if name in kept or name == "status"]]


def without_reserved_names(cube: xr.Dataset) -> xr.Dataset:
    """Prefix ``inner_`` to an inner dimension named ``seed`` or ``variable``.

    Tables and figures have their own meaning for those two names.
    """
    reserved = {"seed", VARIABLE}.intersection(inner_dimensions(cube, cube.data_vars))
    return cube.rename({name: f"inner_{name}" for name in reserved})


def flattened(cells: xr.Dataset) -> xr.Dataset:
    """Broadcast loaded cells so that each array element becomes a cell, with its cell's status."""
    dimensions = (*cells["status"].dims, *inner_dimensions(cells, cells.data_vars))
    sizes = {dimension: cells.sizes[dimension] for dimension in dimensions}
    return cells.assign({name: cells[name].variable.set_dims(sizes) for name in cells.data_vars})
