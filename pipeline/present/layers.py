"""Opening the values behind each ``Layer`` of a table or figure.

They come from a stored cube, from the summaries of a cube of estimates, or from a table printed in
the paper. A user's study may return arrays, whose dimensions are called *inner* (see
``analysis.inner``). Variables *lie on one grid* if they have the same inner dimensions, and only
such variables can be shown together.
"""

import csv
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from efsbp._core.estimator import REFERENCE_SHAPE
from efsbp.errors import InputError, unknown
from pipeline.analysis.inner import (
    flattened,
    groups,
    inner_axes,
    inner_dimensions,
    only,
    without_reserved_names,
)
from pipeline.analysis.loading import load
from pipeline.analysis.memory import once
from pipeline.analysis.outputs import output_names, require_measures
from pipeline.analysis.pooling import is_error
from pipeline.analysis.quantities import main_names
from pipeline.analysis.summaries import holds_replicates, summaries
from pipeline.grid.axes import Axes
from pipeline.grid.selection import intersection, merged_axes, select
from pipeline.present.outputs import printed_file
from pipeline.store.reading import open_as_asked
from pipeline.store.status import Status
from pipeline.studies.experiment_settings import EXPERIMENT
from pipeline.sweep.description import Declaration, Layer, Sweep
from pipeline.sweep.keys import at_key, require_among
from pipeline.sweep.measures import BOXES
from pipeline.sweep.outputs import roles_of
from pipeline.sweep.variables import VARIABLE, showable


@dataclass(frozen=True)
class OpenLayer:
    """A layer with its dataset, whose values are loaded only by ``cells``.

    ``cube`` holds the variables that lie on the layer's grid, and ``layer.axes`` the selected
    labels. Both include the inner dimensions ``inner``. ``elsewhere`` names the main quantities
    that were left out because they have other inner dimensions, or an experiment's other outputs.
    """

    layer: Layer
    cube: xr.Dataset
    study: str
    title: str
    inner: tuple[str, ...] = ()
    elsewhere: tuple[str, ...] = ()

    def cells(self, axes: Axes, *, per_seed: bool = False) -> xr.Dataset:
        """Load the cells at ``axes``, making a cell of each element of an array."""
        return flattened(load(self.cube, axes, per_seed=per_seed))


def opened(out: Path, name: str) -> xr.Dataset:
    """Return the stored cube ``name``. A run opens each cube only once."""
    return once(("cube", out, name), lambda: open_as_asked(out, name))


def split_by_grid(cube: xr.Dataset) -> list[xr.Dataset]:
    """Split a cube into parts whose main variables have the same inner dimensions."""
    cube = without_reserved_names(cube)
    grouped = groups(cube, main_names(cube))
    return [only(cube, names) for names in grouped] if inner_axes(cube) else [cube]


def open_layers(
    key: str, declaration: Declaration[Any], sweep: Sweep, out: Path, *, x: str | None = None
) -> list[OpenLayer]:
    """Open each layer of a table or figure, and apply its selection to the inner dimensions.

    The names of inner dimensions could not be checked when the sweep was parsed, so they are
    checked here. ``key`` is the declaration's place in the sweep file, for those errors.

    A figure that puts a dimension along its x axis passes it as ``x``, or "" if it is still to be
    chosen. Unless that is an axis of a layer, the layer then prefers arrays to single numbers.
    """
    keys = declaration.keys
    named = {role: [*filter(None, names)] for role, names in roles_of(keys).items()}
    named["selection"] = list(keys.selection)
    asked = {name.casefold() for names in named.values() for name in names}
    sources = []
    per_seed = any("seed" in names for names in roles_of(keys).values())
    for layer in declaration.layers:
        # An experiment in which no cell has a result has no replicates to summarise.
        if layer.comparison and not holds_replicates(opened(out, layer.cube)):
            layer = replace(layer, variables=(), comparison=None)
        if layer.comparison:
            with at_key(key):
                sources.append(_summarised(layer, out, per_seed=per_seed))
            continue
        along_inner = x is not None and x not in layer.axes
        sources.append(_open(key, layer, sweep, out, asked, prefer_arrays=along_inner))
    _require_one_grid(key, sources)

    with at_key(key):
        layers = [*declaration.layers, *(source.layer for source in sources)]
        whole = merged_axes(layer.axes for layer in layers)
    for role, names in named.items():
        for name in names:
            typed = role == "selection" and name.casefold() in map(str.casefold, whole)
            if not (name in whole or typed or (name == VARIABLE and role in ("rows", "columns"))):
                raise InputError(
                    f"{key}.{role}: {unknown('dimension', name, whole)} An inner dimension must "
                    "be one of the variables shown. The results are stored: correct the "
                    "declaration and run again."
                )
    inner = {name: whole[name] for source in sources for name in source.inner}
    folded = {name.casefold() for name in inner}
    with at_key(f"{key}.selection"):
        wanted = {d: labels for d, labels in keys.selection.items() if d.casefold() in folded}
        chosen = select(inner, wanted)
        return [_narrowed(source, chosen) for source in sources]


def _open(
    key: str, layer: Layer, sweep: Sweep, out: Path, asked: Collection[str], *, prefer_arrays: bool
) -> OpenLayer:
    """Open a layer of a stored cube, or of a table of the paper.

    If the layer names no variable, it gets one group of variables that lie on one grid: the group
    with most of the dimensions in ``asked``. A tie goes to single numbers, unless
    ``prefer_arrays``.
    """
    if layer.printed:
        return OpenLayer(layer, _printed_cube(layer), layer.printed, layer.printed)
    cube, study = without_reserved_names(opened(out, layer.cube)), sweep.cubes[layer.cube].study
    known = showable([str(name) for name in cube.data_vars if name != "status"])
    require_among(f"{key}.variable", "variable", layer.variables, known)

    def merit(group: list[str]) -> tuple[int, bool]:
        dimensions = inner_dimensions(cube, group)
        return sum(d.casefold() in asked for d in dimensions), prefer_arrays and bool(dimensions)

    names = list(layer.variables) or max(groups(cube, main_names(cube)), key=merit)
    elsewhere = () if layer.variables else tuple(v for v in main_names(cube) if v not in names)
    if inner_dimensions(cube, cube.data_vars):
        # Pooling a standard error needs its variable, so keep that too.
        values = [name.removesuffix("_se") for name in names if is_error(cube, name)]
        cube = only(cube, [*names, *values])
    inner = inner_axes(cube)
    layer = replace(layer, axes={**layer.axes, **inner})
    title = f"{layer.cube}: {study.summary}"
    return OpenLayer(layer, cube, study.name, title, tuple(inner), elsewhere)


def _summarised(layer: Layer, out: Path, *, per_seed: bool) -> OpenLayer:
    """Open a layer of a cube of replicates as its summaries, in which seeds are already pooled."""
    assert layer.comparison
    is_chosen_by_us = layer.comparison.of is None
    stored, boxes = opened(out, layer.cube), BOXES in layer.variables
    cube = summaries(stored, layer.axes, layer.comparison, per_seed=per_seed, boxes=boxes)
    layer = replace(layer, axes={d: labels for d, labels in layer.axes.items() if d in cube.dims})
    study, subject = cube.attrs["study"], cube.attrs["subject"]
    if study != EXPERIMENT:
        return OpenLayer(layer, cube, study, f"{layer.cube}: errors of the {subject}")
    require_measures(stored, cube.attrs["of"], layer.variables)
    others = tuple(output_names(stored)[1:]) if is_chosen_by_us else ()
    return OpenLayer(layer, cube, study, f"{layer.cube}: {subject}", elsewhere=others)


def _require_one_grid(key: str, sources: Sequence[OpenLayer]) -> None:
    """Refuse layers unless one of their variables has the inner dimensions of all the others.

    Otherwise unrelated values would be shown as if they belonged together.
    """
    inner = {dimension for source in sources for dimension in source.inner}
    described = []
    for source in sources:
        for name in source.layer.variables or main_names(source.cube)[:1]:
            dimensions = inner_dimensions(source.cube, [name])
            if inner <= {*dimensions, *source.cube["status"].dims}:
                return
            described += [f"{name} runs along {', '.join(dimensions)}"] if dimensions else []
    if inner:
        raise InputError(
            f"{key}: {'; '.join(described)}. These do not lie on one grid, so declare each "
            "apart and run again. The results are stored."
        )


def _narrowed(source: OpenLayer, chosen: Axes) -> OpenLayer:
    """Return the layer with only the ``chosen`` labels of its inner dimensions, in its order."""
    current = source.layer.axes
    axes = {**current, **intersection({d: chosen[d] for d in source.inner}, current)}
    if not all(axes.values()):
        raise InputError(f"leaves nothing of the cube {source.layer.cube}")
    return replace(source, layer=replace(source.layer, axes=axes))


def read_printed(name: str) -> list[dict[str, str]]:
    """Return the values printed in one of the paper's tables, as one record for each."""
    with printed_file(name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _printed_cube(layer: Layer) -> xr.Dataset:
    """Return the paper's values as a cube on the layer's axes, with NaN where it has none."""
    printed = {
        (cell["model"], cell["estimator"], REFERENCE_SHAPE, int(cell["n"])): float(cell["printed"])
        for cell in read_printed(layer.printed)
    }
    axes = {dimension: list(labels) for dimension, labels in layer.axes.items()}
    cells = [printed.get(labels, np.nan) for labels in product(*axes.values())]
    values = np.reshape(cells, [len(labels) for labels in axes.values()])
    status = np.where(np.isnan(values), Status.NOT_APPLICABLE, Status.OK)
    described = {"long_name": "EFSBP, as printed in the paper", "per_cent": 1}
    return xr.Dataset(
        {"printed": (tuple(axes), values, described), "status": (tuple(axes), status)}, axes
    )
