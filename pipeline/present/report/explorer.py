"""The data behind the report's interactive plot."""

from math import isfinite
from typing import Any

import numpy as np
import xarray as xr

from efsbp._numerics.arrays import Floats
from pipeline.analysis.extremes import Cubes
from pipeline.analysis.loading import axes_of, load
from pipeline.analysis.quantities import Quantity, headline, main_names, quantity
from pipeline.grid.axes import Axes, axis_named
from pipeline.grid.values import is_numeric
from pipeline.present.figures.palette import COLOURS
from pipeline.present.figures.roles import best_x, typical
from pipeline.present.tables.export import json_value
from pipeline.present.text.bound_notes import bound_notes
from pipeline.present.text.labels import label_title
from pipeline.present.thinning import omissions, thin
from pipeline.store.status import Status

_MOST_VALUES, _MOST_LABELS, _MOST_QUANTITIES = 40_000, 400, 12


def explorer_data(cubes: Cubes) -> dict[str, Any]:
    found = [_cube(name, cube, axes) for name, (cube, axes) in cubes.items()]
    return {
        "colours": COLOURS,
        "statuses": {int(status): status.name.lower().replace("_", " ") for status in Status},
        "cubes": [cube for cube in found if cube["quantities"] and cube["dimensions"]],
    }


def _cube(name: str, cube: xr.Dataset, asked: Axes) -> dict[str, Any]:
    """Values are flat lists, with the last dimension running fastest."""
    wanted = list(dict.fromkeys([*headline(cube), *main_names(cube)]))
    names = wanted[:_MOST_QUANTITIES]
    dimensions = [dimension for dimension in asked if dimension != "seed"]
    shown = asked
    for dimension in dimensions:
        shown = thin(shown, [dimension], _MOST_LABELS)
    shown = thin(shown, dimensions, _MOST_VALUES // max(len(names), 1))
    cells = load(cube, shown)
    axes = axes_of(cells)
    quantities = [quantity(cells, variable) for variable in names]
    return {
        "name": name,
        "x": best_x(axes, dimensions) if dimensions else None,
        "dimensions": [
            {
                "name": dimension,
                "title": axis_named(dimension).title,
                "labels": [label_title(dimension, label) for label in labels],
                "numbers": labels if is_numeric(labels) else None,
                "typical": label_title(dimension, typical(dimension, labels)),
            }
            for dimension, labels in axes.items()
        ],
        "quantities": [
            _quantity(it) | {"notes": bound_notes(cube.attrs["study"], [it.name], axes)}
            for it in quantities
        ],
        "status": cells["status"].values.ravel().tolist(),
        "partial": [int(i) for values in quantities[:1] for i in np.flatnonzero(values.partial)],
        "notes": omissions(asked, shown, wanted[_MOST_QUANTITIES:]),
    }


def _quantity(values: Quantity) -> dict[str, Any]:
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
    }


def _rounded(values: Floats, digits: int) -> list[Any]:
    return [
        float(f"{value:.{digits}g}") if isfinite(value) else json_value(value)
        for value in values.ravel().tolist()
    ]
