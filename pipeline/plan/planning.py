"""Making the plan of each cube, by comparing the sweep with the store. Nothing is written."""

import os
from collections.abc import Collection, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import NamedTuple

import numpy as np

from efsbp.errors import InputError
from pipeline.grid.axes import AXES
from pipeline.grid.expansion import MAX_CELLS
from pipeline.grid.values import kind_of_label
from pipeline.identity.fingerprints import CubeIdentities
from pipeline.identity.inputs import input_digest
from pipeline.identity.sources import Sources
from pipeline.plan.attributes import (
    FORCING,
    attributes_of,
    change_between,
    cube_described_by,
    stored_inputs,
)
from pipeline.plan.comparison import Staleness, StoredCells
from pipeline.plan.cube_plan import CubePlan, CubeState, Options, StoreChanges
from pipeline.plan.dependencies import Link, input_fingerprints
from pipeline.store.arrays import Coordinate, Structure
from pipeline.store.asked import Contents, Mask
from pipeline.store.cube import UNREADABLE, StoredCube
from pipeline.store.folder import Folder
from pipeline.store.hashes import Hashes
from pipeline.store.layout import Axes, grown_axes, in_work_order, labels_at, positions, shape_of
from pipeline.store.status import SETTINGS_MASK, Status
from pipeline.store.survey import Survey, survey
from pipeline.studies.catalogue import STUDIES
from pipeline.studies.settings import ReplicateSettings
from pipeline.sweep.description import Cube, Sweep
from pipeline.sweep.needs import needed_first


def plan_sweep(
    sweep: Sweep,
    folder: Folder,
    sources: Sources,
    *,
    chosen: Collection[str],
    forced: Collection[str],
    keep_stale: bool,
) -> list[CubeState]:
    """Return each cube's starting state with its plan, after those of the cubes that it needs.

    Only the ``chosen`` cubes are to be computed. Stored cubes that the sweep no longer has can
    still be read, so they are planned too, in order to flag their stale cells.
    """
    cubes = [*sweep.cubes.values(), *_removed_cubes(sweep, folder)]
    needed = {name for cube in cubes for name in cube.needs}
    states: dict[str, CubeState] = {}
    for cube in needed_first(cubes):
        name = cube.name
        options = Options(compute=name in chosen, force=name in forced, keep_stale=keep_stale)
        with nullcontext() if name in sweep.cubes else suppress(InputError):
            stored = _stored_cube(folder, cube, force=options.force)
            structure = declared_structure(cube)
            found = survey(stored, cube.axes, structure, needed=name in needed) if stored else None
            inputs = _input_hashes(cube, stored, folder)
            states[name] = _plan_cube(cube, options, stored, found, inputs, sources, states)
    return list(states.values())


def _plan_cube(
    cube: Cube,
    options: Options,
    stored: StoredCube | None,
    found: Survey | None,
    inputs: dict[Path, str],
    sources: Sources,
    earlier: Mapping[str, CubeState],
) -> CubeState:
    # 1. Which cells does the sweep want, and with which fingerprints?
    axes, asked = _grid(cube, stored)
    identities = CubeIdentities(cube, axes, sources, list(inputs.values()))
    needs = _needs(cube, axes, earlier)
    wanted = identities.fingerprints ^ needs.input_fingerprints
    attributes = attributes_of(cube, inputs, identities.keywords, stored)

    # 2. Which stored results are stale?
    cells, old_attributes = StoredCells.on(axes, found), stored.attributes if stored else {}
    to_force = asked & (options.force or FORCING in old_attributes)
    staleness = Staleness(cells, wanted, needs.waiting, to_force)

    # 3. Which cells are computed: at once, or when their input arrives?
    may_run = asked & options.compute & ~(staleness.has_result & options.keep_stale)
    ready = may_run & ~needs.waiting & ~staleness.current
    planned = ready | may_run & needs.awaited
    extensible = ready & staleness.other_settings & ~staleness.forced

    # 4. Do the asked cells stay as they are, so that their tables and figures may stay too?
    changing = ready | asked & (
        staleness.to_flag | staleness.to_revive | cells.damaged | needs.awaited
    )
    same_grid = stored and stored.axes == axes and attributes.items() <= old_attributes.items()

    outdated, forced, revived = map(
        np.flatnonzero, (staleness.to_flag, staleness.forced, staleness.to_revive)
    )
    damaged = found.damaged if found else []
    change = change_between(old_attributes or attributes, attributes)
    plan = CubePlan(
        cube,
        options,
        stored,
        axes,
        identities.keywords,
        inputs,
        needs.links,
        ready=in_work_order(ready, list(axes)),
        planned=planned.ravel(),
        awaited=needs.awaited.ravel(),
        replicates_done=_replicates_done(cube, stored, axes, sources, inputs, cells, extensible),
        reasons=staleness.reasons(planned, identities, change, force=options.force),
        store_changes=StoreChanges(attributes, outdated, forced, revived, damaged),
        digest=found.digest if found and same_grid and not changing.any() else None,
    )
    # A forced cell loses the code's bits, here as in the store, so that it is never revived.
    kept = np.where(staleness.forced, cells.fingerprints & SETTINGS_MASK, cells.fingerprints)
    contents = _contents(plan, asked, staleness, cells)
    return CubeState(plan, contents, needs.waiting.flatten(), wanted, kept.ravel())


def _grid(cube: Cube, stored: StoredCube | None) -> tuple[Axes, Mask]:
    """Return the axes that hold both the asked and the stored labels, and the asked cells."""
    axes = grown_axes(cube.axes, stored.axes if stored else {})
    if (size := prod(shape_of(axes))) > MAX_CELLS:
        raise InputError(
            f"cubes.{cube.name}: with the labels already stored, the cube would have "
            f"{size:,} cells, past the limit of {MAX_CELLS:,}. Give it a new name."
        )
    asked = np.zeros(shape_of(axes), bool)
    asked[np.ix_(*positions(cube.axes, axes))] = True
    return axes, asked


class _Needs(NamedTuple):
    """The cells that are ``waiting`` for other cubes, and those whose input this run can supply.

    ``input_fingerprints`` is 0 for a waiting cell.
    """

    links: list[Link]
    waiting: Mask
    awaited: Mask
    input_fingerprints: Hashes


def _needs(cube: Cube, axes: Axes, earlier: Mapping[str, CubeState]) -> _Needs:
    shape = shape_of(axes)
    if not cube.needs:
        return _Needs([], np.zeros(shape, bool), np.zeros(shape, bool), np.zeros((), np.uint64))
    links, can_be_supplied = [], np.full(shape, cube.needs.keys() <= earlier.keys())
    for name, over in cube.needs.items():
        needed = earlier.get(name)
        links.append(link := Link(name, over, needed.plan.axes if needed else {}, axes))
        if needed:
            may_revive = needed.plan.awaited & needed.contents.has_result
            coming = needed.contents.current | needed.plan.planned | may_revive
            can_be_supplied &= link.is_within(coming)
    contents = {name: state.contents for name, state in earlier.items()}
    has_input, fingerprints = input_fingerprints(links, contents, shape)
    return _Needs(links, ~has_input, ~has_input & can_be_supplied, fingerprints * has_input)


def _contents(plan: CubePlan, asked: Mask, staleness: Staleness, cells: StoredCells) -> Contents:
    structure = declared_structure(plan.cube)
    return Contents(
        asked.ravel(),
        staleness.has_result.ravel(),
        staleness.current.ravel(),
        cells.hashes.ravel(),
        structure | plan.stored.structure if plan.stored else structure,
        returned=None if plan.cube.study.variables else cells.returned,
    )


def declared_structure(cube: Cube) -> Structure:
    """Return the variables that a built-in study declares, with the sizes of its settings."""
    dims: dict[str, tuple[str, ...]] = {variable.name: () for variable in cube.study.variables}
    sizes, coords = {}, {}
    for name, inner in cube.settings.array_variables().items():
        dims[name] = tuple(inner)
        for dim, labels in inner.items():
            if not isinstance(labels, int):
                coords[dim] = Coordinate((dim,), np.array(labels))
            sizes[dim] = labels if isinstance(labels, int) else len(labels)
    return Structure(dims, sizes, coords)


def _replicates_done(
    cube: Cube,
    stored: StoredCube | None,
    axes: Axes,
    sources: Sources,
    inputs: Mapping[Path, str],
    cells: StoredCells,
    candidates: Mask,
) -> dict[int, int]:
    """Find the candidates that lack only further replicates, and how many each of them has.

    Such a cell has the very fingerprint that it would get if the sweep asked for that many.
    """
    settings = cube.settings
    if not (stored and cube.study.extends and candidates.any()):
        return {}
    assert isinstance(settings, ReplicateSettings)
    if settings.target_se is not None:
        return {}
    counts = np.full(candidates.shape, np.nan)
    with suppress(*UNREADABLE):  # The cells of a damaged cube are computed from the start.
        counts[np.ix_(*positions(stored.axes, axes))] = stored.read("replicates")
    done = {}
    for count in map(int, np.unique(counts[candidates & (counts < settings.replicates)])):
        fewer = replace(cube, settings=settings.model_copy(update={"replicates": count}))
        with_fewer = CubeIdentities(fewer, axes, sources, list(inputs.values())).fingerprints
        matching = candidates & (counts == count) & (cells.fingerprints == with_fewer)
        for cell in np.flatnonzero(matching).tolist():
            if settings.can_extend(labels_at(axes, cell), count):
                done[cell] = count
    return done


def _removed_cubes(sweep: Sweep, folder: Folder) -> list[Cube]:
    """Return the stored cubes that the sweep no longer has. They ask for no labels."""
    cubes = []
    for name in sorted(set(folder.cube_names()) - sweep.cubes.keys()):
        with suppress(InputError):
            if (stored := folder.cube(name)) and (cube := cube_described_by(stored)):
                cubes.append(cube)
    return cubes


def _is_removed(cube: Cube) -> bool:
    return not any(cube.axes.values())


def _input_hashes(cube: Cube, stored: StoredCube | None, folder: Folder) -> dict[Path, str]:
    """Hash the cube's input files. A removed cube is taken to have the inputs that it had."""
    if stored and _is_removed(cube):
        return stored_inputs(stored)
    hashes = {}
    for path in sorted(cube.inputs, key=lambda path: (path.name, path)):
        if (digest := input_digest(path, os.path.realpath(folder.path))) is None:
            raise InputError(
                f"cubes.{cube.name}.inputs: {path} has only this sweep's own results, which cannot "
                "be its input. Remove it from the list, or make them with a sweep of their own."
            )
        hashes[path] = digest
    return hashes


def _stored_cube(folder: Folder, cube: Cube, *, force: bool) -> StoredCube | None:
    """Open the stored cube. One of another study or other axes is refused, or ignored if forced."""
    if (stored := folder.cube(cube.name)) is None or _is_removed(cube):
        return stored
    was, now = stored.attributes.get("study"), cube.study.name
    old_axes, new_axes = _axes_in_words(stored.axes), _axes_in_words(cube.axes)
    # One study of the user's may take the place of another, as when its function is renamed.
    if old_axes == new_axes and (was == now or not {was, now} & {*STUDIES}):
        return stored
    if force:
        return None
    raise InputError(
        f"cubes.{cube.name}: the store holds this cube as the study {was} over {old_axes}, not "
        f"{now} over {new_axes}. Give the new cube another name, or discard the old one with "
        f"`force=True` `stages=[{cube.name!r}]`."
    )


def _axes_in_words(axes: Axes) -> str:
    """List the axes' names, with the kind of label for those that the user has added."""
    return ", ".join(
        name if name in AXES else f"{name} ({kind_of_label(labels[0])})"
        for name, labels in axes.items()
    )


def count_outdated(stored: StoredCube) -> int:
    """Count the cells that are ok although the installed code has changed since the last run.

    Cells that call the user's own functions are passed over, since those lie beside the sweep file.
    """
    if stored.attributes.get("study") not in STUDIES or not (cube := cube_described_by(stored)):
        return 0
    inputs = list(stored_inputs(stored).values())
    wanted = CubeIdentities(cube, stored.axes, Sources(), inputs).fingerprints
    ok = stored.read("status") == Status.OK.value
    return int((ok & (wanted != 0) & (stored.read("fingerprint") != wanted)).sum())
