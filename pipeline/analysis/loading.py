"""Loading the cells of a cube that lie on a given grid."""

from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from efsbp.errors import InputError
from pipeline.analysis.certainty import with_certainty
from pipeline.analysis.inner import as_labels, inner_axes
from pipeline.analysis.pooling import pool_seeds
from pipeline.grid.axes import Axes
from pipeline.grid.options import full_label, option_axes, stored_keywords
from pipeline.grid.selection import intersection
from pipeline.grid.values import in_reading_order
from pipeline.store.layout import positions
from pipeline.store.status import Status
from pipeline.studies.reliability import is_dominated
from pipeline.sweep.variables import SURVIVORS, UNRELIABLE


def axes_of(cube: xr.Dataset) -> dict[str, tuple[Any, ...]]:
    """Return the labels of each dimension of the cube's grid, in their order in the cube."""
    return {str(name): as_labels(cube[name].values) for name in cube["status"].dims}


def stored_axes(cube: xr.Dataset) -> Axes:
    """Return the labels of each dimension of the cube's grid, sorted for display."""
    return {name: in_reading_order(labels) for name, labels in axes_of(cube).items()}


def load(cube: xr.Dataset, axes: Axes, *, per_seed: bool = False) -> xr.Dataset:
    """Load the cells at ``axes`` into memory, in that order, pooled unless ``per_seed``.

    A cell that is not in the store gets the status NOT_RUN. ``axes`` may select along inner
    dimensions too, and only what is selected is read. The result also has the flags for unreliable
    RMSEs and failed fits, and the certainty of its bounds.
    """
    all_axes = axes_of(cube) | (inner := inner_axes(cube))
    cube = cube.assign_coords(
        {name: cube[name].values for name in inner if name not in cube.coords}
    )
    stored = intersection(all_axes, axes)
    # Select by position, because xarray would treat a list of boolean labels as a mask.
    part = cube.isel(dict(zip(all_axes, positions(stored, all_axes), strict=True))).compute()
    missing = {name: list(axes[name]) for name in axes if len(stored[name]) < len(axes[name])}
    part = part.reindex(missing, fill_value={"status": Status.NOT_RUN})
    cells = _flag_survivors(_flag_unreliable(part if per_seed else pool_seeds(part)))
    return with_certainty(cells, axes_of(cells))


def _flag_unreliable(cells: xr.Dataset) -> xr.Dataset:
    """Add a flag beside each RMSE, which is set where a few replicates dominate it."""
    for name, rmse in list(cells.data_vars.items()):
        if rmse.attrs.get("pooling") == "root_mean_square":
            error, count = cells[f"{name}_se"].values, cells[rmse.attrs["weight"]].values
            title = f"{rmse.attrs['long_name']}, dominated by a few replicates"
            flags = is_dominated(rmse.values, error, count)
            cells[f"{name}{UNRELIABLE}"] = (rmse.dims, flags, {"long_name": title})
    return cells


def _flag_survivors(cells: xr.Dataset) -> xr.Dataset:
    """Add a flag that is set where the errors leave out some replicates, whose fits failed."""
    weights = {variable.attrs.get("weight") for variable in cells.data_vars.values()}
    for valid, (drawn, flag) in SURVIVORS.items():
        if valid in weights and {valid, drawn} <= cells.data_vars.keys():
            cells[flag] = cells[valid] < cells[drawn]
            cells[flag].attrs = {"long_name": "Measured on the fits that did not fail"}
    return cells


def by_full_label(cells: xr.Dataset) -> xr.Dataset:
    """Fold the option axes of loaded cells into ``estimator``, as in ``medkmad(k=30)``."""
    axes, keywords = axes_of(cells), stored_keywords(cells.attrs)
    if not (options := option_axes(axes, keywords)):
        return cells
    names = ["estimator", *options]
    run = (cells["status"] != Status.NOT_RUN).sum([d for d in axes if d not in names])
    counts = run.transpose(*names).values
    places: dict[str, tuple[int, ...]] = {}
    for place in np.ndindex(counts.shape):
        with suppress(InputError):  # a stored label that this release cannot read
            labels = {d: axes[d][i] for d, i in zip(names, place, strict=True)}
            label = full_label(labels, keywords)
            # An estimator without the option repeats along its axis. Take the copy that ran most.
            if label and counts[place] >= counts[places.get(label, place)]:
                places[label] = place
    columns = np.array(list(places.values()), int).reshape(-1, len(names)).T
    chosen = {d: xr.Variable("full", column) for d, column in zip(names, columns, strict=True)}
    folded = cells.drop_vars(names).isel(chosen).rename(full="estimator")
    order = [dimension for dimension in axes if dimension not in options]
    return folded.assign_coords(estimator=list(places)).transpose(*order)


def status_counts(status: xr.DataArray) -> Counter[Status]:
    codes, counts = np.unique(status.values, return_counts=True)
    return Counter({Status(code): int(count) for code, count in zip(codes, counts, strict=True)})
