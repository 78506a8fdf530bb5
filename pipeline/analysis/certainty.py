"""How certain the bounds in a cube are. That follows from its labels, and is not stored."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import xarray as xr

from efsbp._core.estimator import Bounded, Certainty
from efsbp._registry.labels import parse_estimator, parse_model
from efsbp.errors import InputError, NotApplicableError
from pipeline.grid.axes import Axes
from pipeline.grid.options import option_axes, with_options
from pipeline.studies.catalogue import BOUNDS

COORDINATES: dict[Bounded, str] = {"breakdown": "count_certainty", "damage": "damage_certainty"}


def certainty_at(part: Bounded, estimator: str, model: str) -> Certainty | None:
    """None if the estimator does not apply, or this release cannot read a stored label."""
    try:
        method, chosen = parse_estimator(estimator), parse_model(model)
        method.require_model(chosen)
    except (InputError, NotApplicableError):
        return None
    return method.certainty(part, chosen)


def bounded_parts(study: str, names: Sequence[str] | None = None) -> list[Bounded]:
    """The parts whose bounds a study holds; with ``names``, only those in these quantities."""
    return [
        part
        for part, beginnings in BOUNDS.get(study, {}).items()
        if names is None or any(name.startswith(beginnings) for name in names)
    ]


def estimators_on(axes: Axes) -> list[str]:
    """The label at each place on the axis ``estimator`` and the axes of its options."""
    options = option_axes(axes)
    return [
        with_options(label, dict(zip(options, values, strict=True)))
        for label, *values in product(axes["estimator"], *(axes[name] for name in options))
    ]


def with_certainty(cells: xr.Dataset, axes: Axes) -> xr.Dataset:
    """With a coordinate for each kind of bound, which is empty where there is no certainty."""
    dimensions = ["estimator", *option_axes(axes), "model"]
    for part in bounded_parts(cells.attrs.get("study", "")):
        words = [
            certainty_at(part, *it) or "" for it in product(estimators_on(axes), axes["model"])
        ]
        grid = np.array(words, str).reshape([len(axes[name]) for name in dimensions])
        cells = cells.assign_coords({COORDINATES[part]: (dimensions, grid)})
    return cells
