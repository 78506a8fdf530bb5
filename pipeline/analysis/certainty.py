"""The certainty of the bounds in a cube: exact, proved, numerical or searched.

It depends only on the estimator and the model, so it is looked up on reading and is not stored. See
docs/guides/damage.md, "Certainty".
"""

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
    """Return the certainty of an estimator's bound on the breakdown count or on the damage.

    It is None if the estimator does not apply to the model, or if this release cannot parse a
    stored label.
    """
    try:
        method, chosen = parse_estimator(estimator), parse_model(model)
        method.require_model(chosen)
    except (InputError, NotApplicableError):
        return None
    return method.certainty(part, chosen)


def bounded_parts(study: str, names: Sequence[str] | None = None) -> list[Bounded]:
    """Return the kinds of bound that a study holds, or only those in the quantities ``names``."""
    return [
        part
        for part, prefixes in BOUNDS.get(study, {}).items()
        if names is None or any(name.startswith(prefixes) for name in names)
    ]


def estimators_on(axes: Axes) -> list[str]:
    """Return the estimator's label for each combination of ``estimator`` and the option axes."""
    options = option_axes(axes)
    return [
        with_options(label, dict(zip(options, values, strict=True)))
        for label, *values in product(axes["estimator"], *(axes[name] for name in options))
    ]


def with_certainty(cells: xr.Dataset, axes: Axes) -> xr.Dataset:
    """Add a coordinate with the certainty of each kind of bound; "" where there is none."""
    dimensions = ["estimator", *option_axes(axes), "model"]
    for part in bounded_parts(cells.attrs.get("study", "")):
        pairs = product(estimators_on(axes), axes["model"])
        words = [certainty_at(part, estimator, model) or "" for estimator, model in pairs]
        grid = np.array(words, str).reshape([len(axes[name]) for name in dimensions])
        cells = cells.assign_coords({COORDINATES[part]: (dimensions, grid)})
    return cells
