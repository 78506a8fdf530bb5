"""Bringing the store into shape before the cells run, and tidying it afterwards."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from pipeline.identity.libraries import versions
from pipeline.plan.attributes import FORCING
from pipeline.plan.cube_plan import CubePlan, CubeState
from pipeline.progress import counted, say
from pipeline.store.arrays import Structure
from pipeline.store.asked import AskedPart, Mask, as_attribute, asked_parts
from pipeline.store.cube import StoredCube
from pipeline.store.files import uninterrupted, writing_to
from pipeline.store.folder import Folder
from pipeline.store.layout import Indices, grown_axes, positions, shape_of
from pipeline.store.status import Status
from pipeline.studies.user_definition import returned_variables
from pipeline.sweep.description import Sweep


def prepare_store(
    folder: Folder, sweep: Sweep, states: Sequence[CubeState], wanted: Collection[str]
) -> None:
    """Flag outdated cells, grow the cubes, publish the sweep, and revive cells that are current.

    In that order, a kill or a full disk never leaves an outdated cell ok under the new sweep. A
    cell is also flagged before those that it needs, and revived after them, so that none is ever
    ok on top of a stale one. A cube that is not stored yet is made only if it is ``wanted``.
    """
    states = [state for state in states if state.plan.stored or state.plan.cube.name in wanted]
    parts = {}
    for state in states:
        plan = state.plan
        if plan.cube.name in sweep.cubes:
            is_final = not (plan.planned.any() or plan.store_changes.damaged)
            parts[plan.cube.name] = _asked_part(state, plan.stored if is_final else None)
    about = {"title": sweep.title, "sweep": sweep.text, "asked": as_attribute(parts, sweep.text)}
    with writing_to(folder.path), uninterrupted():
        if folder.attributes() is None:
            folder.publish(**about, versions=versions(), runs=[])
        for state in reversed(states):
            if state.plan.stored:
                _flag_outdated(folder, state.plan, state.plan.stored)
        cubes = [_grow(folder, state.plan, state.contents.structure) for state in states]
        folder.publish(**about)
        for state, cube in zip(states, cubes, strict=True):
            cube.revive(state.plan.store_changes.revived)


def _flag_outdated(folder: Folder, plan: CubePlan, stored: StoredCube) -> None:
    changes = plan.store_changes
    if changes.damaged:
        shelter = folder.set_aside(stored, changes.damaged)
        say(
            f"{plan.cube.name}: found {counted(len(changes.damaged), 'damaged chunk')}. The files "
            f"were moved to {shelter}, and their cells count as not run."
        )
    if len(changes.forced):
        stored.describe(stored.attributes | {FORCING: 1}, stored.variables())
    stored.flag(_before_growth(changes.outdated, plan, stored), Status.STALE)
    stored.clear_code_bits(_before_growth(changes.forced, plan, stored))


def _before_growth(cells: Indices, plan: CubePlan, stored: StoredCube) -> Indices:
    """Return the flat indices that these cells of the plan have in the stored cube."""
    if stored.axes == plan.axes:
        return cells
    is_chosen = np.zeros(shape_of(plan.axes), bool)
    is_chosen.flat[cells] = True
    return np.flatnonzero(is_chosen[np.ix_(*positions(stored.axes, plan.axes))])


def _grow(folder: Folder, plan: CubePlan, room: Structure) -> StoredCube:
    """Give the cube room for the asked labels and replicates, and its new description."""
    name, stored, variables = plan.cube.name, plan.stored, plan.variables
    attributes = plan.store_changes.attributes
    if plan.options.force or len(plan.store_changes.forced):
        folder.checkpoints(name).discard_all()
    if stored:
        sizes = stored.structure.sizes
        larger = {dim: max(size, sizes.get(dim, 0)) for dim, size in room.sizes.items()}
        room = replace(room, sizes=larger)
        if (stored.axes, len(stored.names), sizes) == (plan.axes, len(variables), larger):
            stored.describe(attributes, variables)
            return stored
    return folder.rebuild(name, plan.axes, variables, room, attributes, stored)


def tidy_store(folder: Folder, sweep: Sweep, states: Sequence[CubeState]) -> None:
    """Record what the asked cells now hold, and drop variables and replicates that no cell has."""
    parts = {}
    with writing_to(folder.path), uninterrupted():
        for state in states:
            if stored := folder.cube(name := state.plan.cube.name):
                parts[name] = _asked_part(state, stored)
                _drop_unused(folder, state, stored)
        if parts != asked_parts(folder.require_store()):
            folder.publish(asked=as_attribute(parts, sweep.text))


def _asked_part(state: CubeState, stored: StoredCube | None) -> AskedPart:
    """Describe the asked part of the cube. Without the ``stored`` cube, it has its labels alone."""
    plan, contents = state.plan, state.contents
    axes = {axis: list(labels) for axis, labels in grown_axes(plan.cube.axes, {}).items()}
    if stored is None or stored.axes != plan.axes:
        return AskedPart(axes)
    structure = _structure_of_results(contents.has_result & contents.asked, state, stored)
    return AskedPart(axes, sorted(structure.dims), dict(sorted(structure.sizes.items())))


def _drop_unused(folder: Folder, state: CubeState, stored: StoredCube) -> None:
    plan, used = state.plan, _structure_of_results(state.contents.has_result, state, stored)
    if (used.dims, used.sizes) != (stored.structure.dims, stored.structure.sizes):
        variables = plan.variables if plan.cube.study.variables else returned_variables(used.dims)
        folder.rebuild(plan.cube.name, stored.axes, variables, used, stored.attributes, stored)


def _structure_of_results(cells: Mask, state: CubeState, stored: StoredCube) -> Structure:
    """Return the structure that these cells need. A stale one may have more replicates."""
    structure = state.contents.structure_of(cells)
    if not (state.plan.cube.settings.per_replicate() and structure.dims):
        return structure
    counts = stored.read("replicates").ravel()[cells]
    most = int(np.fmax.reduce(counts, initial=structure.sizes["replicate"]))
    return replace(structure, sizes={**structure.sizes, "replicate": most})
