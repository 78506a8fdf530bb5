"""The data behind the report's interactive plot, which ``page/explorer.js`` draws."""

from collections.abc import Iterator
from math import isfinite
from typing import Any

import numpy as np
import xarray as xr

from efsbp._numerics.arrays import Floats
from pipeline.analysis.inner import flattened, inner_axes
from pipeline.analysis.loading import axes_of, load
from pipeline.analysis.outputs import MOST_OUTPUTS, output_names
from pipeline.analysis.quantities import Quantity, headline, main_names, quantity
from pipeline.analysis.summaries import holds_replicates, summaries
from pipeline.grid.axes import Axes, axis_named
from pipeline.grid.selection import ascending
from pipeline.present.figures.roles import are_numbers, best_x, typical
from pipeline.present.layers import split_by_grid
from pipeline.present.tables.export import json_value
from pipeline.present.text.labels import label_title
from pipeline.present.text.numbers import failed_mark
from pipeline.present.text.summary_notes import value_notes
from pipeline.present.thinning import loadable, omissions, thin
from pipeline.studies.experiment_settings import EXPERIMENT
from pipeline.sweep.measures import Comparison

_MOST_VALUES, _MOST_LABELS, _MOST_QUANTITIES = 40_000, 400, 12


def explorer_data(name: str, cube: xr.Dataset, asked: Axes) -> list[dict[str, Any]]:
    """Return a cube's entries in the plot's menu of cubes, without those with nothing to draw."""
    return [grid for grid in _grids(name, cube, asked) if grid["quantities"] and grid["dimensions"]]


def _grids(name: str, cube: xr.Dataset, asked: Axes) -> Iterator[dict[str, Any]]:
    """Yield an entry for each group of variables that have the same inner dimensions."""
    if holds_replicates(cube):
        pooled = {dimension: labels for dimension, labels in asked.items() if dimension != "seed"}
        outputs = output_names(cube)[:MOST_OUTPUTS] if cube.attrs["study"] == EXPERIMENT else []
        for title, of in {f"{name}: {of}": of for of in outputs}.items() or [(name, None)]:
            summary = summaries(cube, asked, Comparison(of))
            yield _cube(title, summary, pooled, _MOST_VALUES // max(len(outputs), 1))
        return
    parts = split_by_grid(cube)
    for part in parts:
        inner = {dimension: ascending(labels) for dimension, labels in inner_axes(part).items()}
        title = f"{name} along {', '.join(inner)}" if inner else name
        yield _cube(title, part, {**asked, **inner}, _MOST_VALUES // len(parts))


def _cube(name: str, cube: xr.Dataset, asked: Axes, most: int) -> dict[str, Any]:
    """Return one entry, thinned to about ``most`` values.

    The values are flat lists, in which the last dimension runs fastest.
    """
    wanted = list(dict.fromkeys([*headline(cube), *main_names(cube)]))
    names = wanted[:_MOST_QUANTITIES]
    dimensions = [dimension for dimension in asked if dimension != "seed"]
    shown = asked
    for dimension in dimensions:
        shown = thin(shown, [dimension], _MOST_LABELS)
    shown = loadable(thin(shown, dimensions, most // max(len(names), 1)), cube)
    cells = flattened(load(cube, shown))
    axes = axes_of(cells)
    quantities = [quantity(cells, variable) for variable in names]
    return {
        "name": name,
        "x": best_x(axes, dimensions, inner_axes(cube)) if dimensions else None,
        "dimensions": [
            {
                "name": dimension,
                "title": axis_named(dimension).title,
                "labels": [label_title(dimension, label) for label in labels],
                "numbers": labels if are_numbers(labels) and all(map(isfinite, labels)) else None,
                "typical": label_title(dimension, typical(dimension, labels)),
            }
            for dimension, labels in axes.items()
        ],
        "quantities": [_quantity(q, value_notes(cube, [q.name], axes)) for q in quantities],
        "status": cells["status"].values.ravel().tolist(),
        "partial": [int(i) for values in quantities[:1] for i in np.flatnonzero(values.partial)],
        "notes": omissions(asked, shown, wanted[_MOST_QUANTITIES:]),
    }


def _quantity(values: Quantity, notes: list[str]) -> dict[str, Any]:
    factor = 100 if values.per_cent else 1
    error = np.fmax(values.low_se, values.high_se)
    ends = np.array([values.interval_low, values.interval_high])
    is_bracket = not np.array_equal(values.low, values.high, equal_nan=True)
    return {
        "title": values.heading,
        "fromZero": values.per_cent,
        "high": _rounded(factor * values.high, 4),
        "low": _rounded(factor * values.low, 4) if is_bracket else None,
        "error": None if np.isnan(error).all() else _rounded(factor * error, 2),
        "ends": None if np.isnan(ends).all() else [_rounded(factor * end, 4) for end in ends],
        "unreliable": np.flatnonzero(values.unreliable).tolist(),
        "failed": {i: failed_mark(share) for i, share in enumerate(values.failed.ravel()) if share},
        "notes": notes,
    }


def _rounded(values: Floats, digits: int) -> list[Any]:
    """Return the values as a flat list for JSON, rounded to significant digits."""
    return [
        float(f"{value:.{digits}g}") if isfinite(value) else json_value(value)
        for value in values.ravel().tolist()
    ]
