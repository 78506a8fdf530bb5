"""The key ``needs``, by which a user's study is given the cells of other cubes."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from efsbp.errors import InputError, unknown
from pipeline.grid.axes import Axes
from pipeline.grid.values import spell
from pipeline.identity.signatures import signature_of
from pipeline.identity.sources import Sources
from pipeline.studies.user import keyword_for
from pipeline.studies.user_definition import UserSettings
from pipeline.sweep.description import Cube
from pipeline.sweep.keys import at_key


def with_needs(
    cubes: Mapping[str, Cube], sections: Mapping[str, Mapping[str, Any]], sources: Sources
) -> dict[str, Cube]:
    """Return the cubes with their ``needs`` filled in from their ``sections`` of the sweep file.

    Raises InputError for a cycle, or if a study has no argument for a cube that it needs.
    """
    linked = {}
    for name, cube in cubes.items():
        with at_key(f"cubes.{name}.needs"):
            needed = _needed(sections[name].get("needs", []), cubes)
            needs = {other: _extra_axes(cubes[other], cube) for other in needed}
            linked[name] = replace(cube, needs=needs)
    try:
        needed_first(linked.values())
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"cubes.{cycle[0]}.needs: {' needs '.join(cycle)}, so none can begin. Remove one of "
            "these from `needs`."
        ) from None
    for name, cube in linked.items():
        with at_key(f"cubes.{name}.needs"):
            _require_keywords(cube, sources)
    return linked


def needed_first(cubes: Iterable[Cube]) -> list[Cube]:
    """Sort the cubes so that each comes after those that it needs. Ties keep their order."""
    by_name = {cube.name: cube for cube in cubes}
    depth: dict[str, int] = {}
    for name in TopologicalSorter({key: by_name[key].needs for key in by_name}).static_order():
        needs = by_name[name].needs if name in by_name else ()
        depth[name] = max((depth[needed] + 1 for needed in needs), default=0)
    return sorted(by_name.values(), key=lambda cube: depth[cube.name])


def with_all_needed(names: Iterable[str], cubes: Mapping[str, Cube]) -> set[str]:
    """Return these stages and every cube that they need, directly or indirectly."""
    stages = set(names)
    for cube in reversed(needed_first(cubes.values())):
        if cube.name in stages:
            stages |= cube.needs.keys()
    return stages


def _needed(given: Any, cubes: Mapping[str, Cube]) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(f'expected the names of cubes, such as ["curves"], not {given!r}')
    for name in names:
        if name not in cubes:
            raise unknown("cube", name, cubes)
    return sorted(set(names))


def _extra_axes(needed: Cube, cube: Cube) -> Axes:
    """Return the axes that ``needed`` has and ``cube`` lacks.

    On a shared axis, ``needed`` must have every label of ``cube``. The labels are sorted, as in the
    store, so that reordering the sweep file changes no cell's input.
    """
    for axis in needed.axes.keys() & cube.axes.keys():
        if absent := set(cube.axes[axis]) - set(needed.axes[axis]):
            raise InputError(
                f"the cube {needed.name} has no {axis} = {spell(min(absent))}. Add that label "
                "there, or remove it here."
            )
    return {axis: tuple(sorted(needed.axes[axis])) for axis in needed.axes if axis not in cube.axes}


def _require_keywords(cube: Cube, sources: Sources) -> None:
    """Check that a cube with ``needs`` has a user's study, with an argument for each of them."""
    if not cube.needs:
        return
    if not isinstance(cube.settings, UserSettings):
        raise InputError(
            f"the study {cube.study.name} has no use for other cubes. Only your own study has."
        )
    signature, taken = signature_of(cube.study.name, sources), set(cube.settings.parameters)
    for name in cube.needs:
        if (keyword := keyword_for(name)) in taken:
            raise InputError(f"two arguments of the study would be named {keyword}. Rename one.")
        if signature and not signature.takes_any and keyword not in signature.keywords:
            raise InputError(
                f"{cube.study.name} has no argument {keyword} to take the cube {name}. Add it, as "
                f"in `def {cube.study.name.partition(':')[2]}(cell, rng, {keyword})`."
            )
        taken.add(keyword)
