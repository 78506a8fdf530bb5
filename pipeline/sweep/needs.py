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
    linked = {}
    for name, cube in cubes.items():
        with at_key(f"cubes.{name}.needs"):
            needed = _needed(sections[name].get("needs", []), cubes)
            linked[name] = replace(cube, needs={it: _own_axes(cubes[it], cube) for it in needed})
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
    """The cubes in their order, except that each comes after those that it needs."""
    by_name = {cube.name: cube for cube in cubes}
    depth: dict[str, int] = {}
    for name in TopologicalSorter({it: by_name[it].needs for it in by_name}).static_order():
        needs = by_name[name].needs if name in by_name else ()
        depth[name] = max((depth[it] + 1 for it in needs), default=0)
    return sorted(by_name.values(), key=lambda cube: depth[cube.name])


def with_all_needed(names: Iterable[str], cubes: Mapping[str, Cube]) -> set[str]:
    """These stages, and every cube that one of them needs, to any depth."""
    found = set(names)
    for cube in reversed(needed_first(cubes.values())):
        if cube.name in found:
            found |= cube.needs.keys()
    return found


def _needed(given: Any, cubes: Mapping[str, Cube]) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError(f'expected the names of cubes, such as ["curves"], not {given!r}')
    for name in names:
        if name not in cubes:
            raise unknown("cube", name, cubes)
    return sorted(set(names))


def _own_axes(needed: Cube, cube: Cube) -> Axes:
    """Sorted, as in the store, so that reordering the sweep file changes no cell's input."""
    for axis in needed.axes.keys() & cube.axes.keys():
        if absent := set(cube.axes[axis]) - set(needed.axes[axis]):
            raise InputError(
                f"the cube {needed.name} has no {axis} = {spell(min(absent))}. Add that label "
                "there, or remove it here."
            )
    return {axis: tuple(sorted(it)) for axis, it in needed.axes.items() if axis not in cube.axes}


def _require_keywords(cube: Cube, sources: Sources) -> None:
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
