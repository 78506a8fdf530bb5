"""A user's own study: ``function(cell, rng, **parameters)`` returns named numbers or arrays."""

import hashlib
from collections.abc import Mapping
from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np

from efsbp._registry.labels import parse_model
from efsbp.estimators.user import home_of
from pipeline.grid.options import option_axes
from pipeline.studies.definition import Cell

if TYPE_CHECKING:
    from pipeline.studies.user_definition import UserSettings


def compute(cell: Cell, settings: "UserSettings", /, **needed: Any) -> Mapping[str, Any]:
    module, _, name = settings.function.partition(":")
    function = getattr(home_of(module, name), name)
    cubes = {keyword_for(cube): dataset for cube, dataset in needed.items()}
    return function(dict(cell), _generator(cell), **deepcopy(settings.parameters), **cubes)


def keyword_for(cube: str) -> str:
    """Return the name of the argument through which the study gets a cube that it needs."""
    return cube.replace("-", "_")


def stream_name(cell: Cell) -> str:
    """Return the text that seeds the cell's random numbers, which depends only on its labels.

    The estimator and its built-in options are left out, and the model is reduced to its family. So
    all estimators at the models of one family get the same random numbers.
    """
    shared = ("estimator", *option_axes(cell))
    labels = {axis: label for axis, label in cell.items() if axis not in shared}
    if "model" in labels:
        labels["model"] = parse_model(labels["model"]).law.split(".")[-2]  # the family's folder
    return repr(sorted(labels.items()))


def _generator(cell: Cell) -> np.random.Generator:
    digest = hashlib.blake2b(stream_name(cell).encode(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))
