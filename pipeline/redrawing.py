"""``figure``: drawing a figure of a stored sweep again, for the user to adjust."""

import os
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from efsbp.errors import InputError, unknown
from pipeline.grid.selection import select
from pipeline.grid.values import is_numeric
from pipeline.plan.attributes import cube_described_by
from pipeline.present.figures.drawing import editable
from pipeline.present.figures.stage import build
from pipeline.store.asked import asked_parts
from pipeline.store.folder import Folder
from pipeline.store.reading import cube_names, inspect
from pipeline.sweep.description import Cube, FigureKeys, Sweep
from pipeline.sweep.dictionaries import with_none
from pipeline.sweep.names import display_names
from pipeline.sweep.outputs import declare_figures


def figure(out: str | os.PathLike[str], name: str) -> Figure:
    """Return a figure of the sweep that was last run into ``out``, as a Matplotlib figure.

    Only the store is read, so the sweep file, your modules and your data need not be present.

    Parameters
    ----------
    out : str or path
        The folder of results.
    name : str
        The name in ``[figures.NAME]``, or a cube's name for its default figure.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure, which you can change and then save with its ``savefig``.

    Raises
    ------
    efsbp.InputError
        If ``out`` holds no results, the name is unknown, or the figure's cubes have not been run.
    """
    folder = Folder(out)
    root = folder.require_store()
    content = with_none(tomllib.loads(root.get("sweep", "")))
    grid, sections = content.get("grid", {}), content.get("cubes", {})
    stored, declared = cube_names(out), content.get("figures", {})
    cubes = {
        key: _stored_cube(folder, key, grid | sections[key]) for key in sections if key in stored
    }
    # After a run of only some stages, other figures and names may refer to cubes that are absent.
    ready = {key: keys for key, keys in declared.items() if _cubes_shown(keys) <= cubes.keys()}
    figures = declare_figures(ready, cubes)
    by_name = figures | {declaration.name: declaration for declaration in figures.values()}
    if missing := _cubes_shown(declared.get(name, {"cube": name})) & (sections.keys() - stored):
        raise InputError(f"{out} does not hold the cube {min(missing)} yet. Run the whole sweep.")
    if name not in by_name:
        raise unknown("figure", str(name), figures)
    given = {}
    for label, text in content.get("names", {}).items():
        with suppress(InputError):
            display_names({label: text}, cubes.values())
            given[label] = text
    names = display_names(given, cubes.values())
    sweep = Sweep("sweep", root["title"], cubes, {}, figures, root["sweep"], Path(), names)
    return editable(build(by_name[name], sweep, folder.path))


def _cubes_shown(section: Mapping[str, Any]) -> set[str]:
    """Return the names of the cubes in a figure's section of the sweep."""
    keys = FigureKeys.model_validate(section)
    return {part.cube for part in (keys, *keys.overlay, keys.against) if part and part.cube}


def _stored_cube(folder: Folder, name: str, keys: Mapping[str, Any]) -> Cube:
    """Return a cube as the store describes it. Parsing its ``keys`` would need the user's files."""
    cube, axes = inspect(folder.path, name, lambda cube: (cube_described_by(cube), cube.axes))
    if cube is None:
        raise InputError(f"this release cannot read the study of the cube {name}. Run it again.")
    if part := asked_parts(folder.require_store()).get(name):
        axes = {axis: tuple(part.axes[axis]) for axis in axes}
    # The store sorts names, but colours follow their order in the sweep.
    axes, written = dict(axes), {**keys, **keys.get("axes", {})}
    for axis in axes.keys() & written:
        if not is_numeric(axes[axis]):
            with suppress(InputError):
                axes[axis] = select(axes, {axis: written[axis]})[axis]
    return replace(cube, axes=axes)
