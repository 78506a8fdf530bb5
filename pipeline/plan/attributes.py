"""The attributes by which the store describes a cube: writing, reading and comparing them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.grid.options import KEYWORDS, Keywords
from pipeline.progress import first_few
from pipeline.store.cube import StoredCube
from pipeline.store.layout import Axes
from pipeline.studies.catalogue import STUDIES
from pipeline.studies.settings import TRUE_QUANTILES
from pipeline.studies.user_definition import user_study
from pipeline.sweep.description import Cube

FORCING = "forcing"
"""An attribute that a cube has while a forced run clears its fingerprints. If the run is killed
meanwhile, the next one finds the attribute, and forces the cube again."""


def attributes_of(
    cube: Cube, inputs: Mapping[Path, str], keywords: Keywords, stored: StoredCube | None
) -> dict[str, str]:
    """Return the attributes that the cube is to have. The stored true quantiles are kept."""
    settings = json.dumps(cube.settings.model_dump(), sort_keys=True, default=str)
    attributes = {"study": cube.study.name, "settings": settings}
    if inputs:
        attributes["inputs"] = json.dumps([(path.name, digest) for path, digest in inputs.items()])
    if cube.needs:
        attributes["needs"] = json.dumps(cube.needs)
    if keywords:
        attributes[KEYWORDS] = json.dumps(keywords)
    if stored and TRUE_QUANTILES in stored.attributes:
        attributes[TRUE_QUANTILES] = stored.attributes[TRUE_QUANTILES]
    return attributes


def cube_described_by(stored: StoredCube) -> Cube | None:
    """Return the cube that the attributes describe, with no labels; None for an unknown study."""
    try:
        name = stored.attributes["study"]
        study = STUDIES.get(name) or user_study(name, tuple(stored.axes))
        settings = study.settings.model_validate_json(stored.attributes["settings"])
    except (KeyError, ValueError):
        return None
    axes: Axes = dict.fromkeys(stored.axes, ())
    return Cube(stored.path.name, study, axes, settings, needs=stored_needs(stored))


def stored_needs(stored: StoredCube) -> dict[str, Axes]:
    needs = json.loads(stored.attributes.get("needs", "{}"))
    return {name: {axis: tuple(over[axis]) for axis in over} for name, over in needs.items()}


def stored_inputs(stored: StoredCube) -> dict[Path, str]:
    """Return the hashes of the inputs. The store has no folders, so each gets its number as one."""
    numbered = enumerate(json.loads(stored.attributes.get("inputs", "[]")))
    return {Path(str(number), name): digest for number, (name, digest) in numbered}


def change_between(was: Mapping[str, Any], now: Mapping[str, str]) -> tuple[str, str]:
    """Say how two sets of attributes differ, as in "settings changed", " (n was 5, is 6)"."""
    old, new = (json.loads(each.get("settings", "{}")) for each in (was, now))
    settings = [
        f"{key} was {old[key]}, is {new[key]}" for key in new if old.get(key, new[key]) != new[key]
    ]
    before, after = ({*map(tuple, json.loads(each.get("inputs", "[]")))} for each in (was, now))
    files = sorted({name for name, _ in before ^ after})
    only_input = (files or "needs" in {*was, *now}) and not settings
    detail = f" ({first_few(settings + files, '; ')})" if settings or files else ""
    return "input changed" if only_input else "settings changed", detail
