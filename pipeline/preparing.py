"""Bringing the store into shape before the cells run, and tidying it afterwards."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from pipeline.identity.libraries import versions
from pipeline.planning import FORCING, CubePlan
from pipeline.progress import counted, say
from pipeline.store.arrays import Structure
from pipeline.store.asked import AskedPart, Mask, as_attribute, asked_parts
from pipeline.store.cube import StoredCube
from pipeline.store.files import uninterrupted, writing_to
from pipeline.store.folder import Folder
from pipeline.store.layout import Indices, positions, shape_of, union
from pipeline.store.status import Status
from pipeline.studies.user_definition import returned_variables
from pipeline.sweep.description import Sweep


def prepare_store(
    folder: Folder, sweep: Sweep, plans: Sequence[CubePlan], wanted: Collection[str]
) -> None:
    """Flag outdated cells, grow the cubes, publish the sweep, and revive cells that are current.

    In that order, a kill or a full disk never leaves an outdated cell ok under the new sweep. A
    cell is also flagged before those that it needs, and revived after them, so that none is ever
    ok on top of a stale one. A cube that is not stored yet is made only if it is ``wanted``.
    """
    plans = [plan for plan in plans if plan.stored or plan.cube.name in wanted]
    parts = {
        plan.cube.name: _asked_part(
            plan, None if plan.planned.any() or plan.damaged else plan.stored
        )
        for plan in plans
        if plan.cube.name in sweep.cubes
    }
    about = {"title": sweep.title, "sweep": sweep.text, "asked": as_attribute(parts, sweep.text)}
    with writing_to(folder.path), uninterrupted():
        if folder.attributes() is None:
            folder.publish(**about, versions=versions(), runs=[])
        for plan in reversed(plans):
            if plan.stored:
                _flag_outdated(folder, plan, plan.stored)
        cubes = [_grow(folder, plan) for plan in plans]
        folder.publish(**about)
        for plan, cube in zip(plans, cubes, strict=True):
            cube.revive(plan.revived)


def _flag_outdated(folder: Folder, plan: CubePlan, stored: StoredCube) -> None:
    if plan.damaged:
        shelter = folder.set_aside(stored, plan.damaged)
        say(
            f"{plan.cube.name}: found {counted(len(plan.damaged), 'damaged chunk')}. The files "
            f"were moved to {shelter}, and their cells count as not run."
        )
    if len(plan.forced):
        stored.describe(stored.attributes | {FORCING: 1}, stored.variables())
    stored.flag(_before_growth(plan.outdated, plan, stored), Status.STALE)
    stored.clear_code_bits(_before_growth(plan.forced, plan, stored))


def _before_growth(cells: Indices, plan: CubePlan, stored: StoredCube) -> Indices:
    """Return the flat indices that these cells of the plan have in the stored cube."""
    if stored.axes == plan.axes:
        return cells
    is_chosen = np.zeros(shape_of(plan.axes), bool)
    is_chosen.flat[cells] = True
    return np.flatnonzero(is_chosen[np.ix_(*positions(stored.axes, plan.axes))])


def _grow(folder: Folder, plan: CubePlan) -> StoredCube:
    """Give the cube room for the asked labels and replicates, and its new description."""
    name, stored, variables = plan.cube.name, plan.stored, plan.variables
    if plan.force or len(plan.forced):
        folder.checkpoints(name).discard_all()
    room = plan.contents.structure
    if stored:
        sizes = stored.structure.sizes
        larger = {dim: max(size, sizes.get(dim, 0)) for dim, size in room.sizes.items()}
        room = replace(room, sizes=larger)
        if (stored.axes, len(stored.names), sizes) == (plan.axes, len(variables), larger):
            stored.describe(plan.attributes, variables)
            return stored
    return folder.rebuild(name, plan.axes, variables, room, plan.attributes, stored)


def tidy_store(folder: Folder, sweep: Sweep, plans: Sequence[CubePlan]) -> None:
    """Record what the asked cells now hold, and drop variables and replicates that no cell has."""
    parts = {}
    with writing_to(folder.path), uninterrupted():
        for plan in plans:
            if stored := folder.cube(plan.cube.name):
                parts[plan.cube.name] = _asked_part(plan, stored)
                _drop_unused(folder, plan, stored)
        if parts != asked_parts(folder.require_store()):
            folder.publish(asked=as_attribute(parts, sweep.text))


def _asked_part(plan: CubePlan, stored: StoredCube | None) -> AskedPart:
    """Without the ``stored`` cube, the part has its labels alone."""
    axes = {axis: list(labels) for axis, labels in union(plan.cube.axes, {}).items()}
    if stored is None or stored.axes != plan.axes:
        return AskedPart(axes)
    has_result = plan.held | plan.contents.current
    structure = _structure_of_results(has_result & plan.contents.asked, plan, stored)
    return AskedPart(axes, sorted(structure.dims), dict(sorted(structure.sizes.items())))


def _drop_unused(folder: Folder, plan: CubePlan, stored: StoredCube) -> None:
    used = _structure_of_results(plan.held | plan.contents.current, plan, stored)
    if (used.dims, used.sizes) != (stored.structure.dims, stored.structure.sizes):
        variables = plan.variables if plan.cube.study.variables else returned_variables(used.dims)
        folder.rebuild(plan.cube.name, stored.axes, variables, used, stored.attributes, stored)


def _structure_of_results(cells: Mask, plan: CubePlan, stored: StoredCube) -> Structure:
    """A stale result may have more replicates than the sweep now asks for."""
    structure = plan.contents.structure_of(cells)
    if not plan.cube.settings.per_replicate():
        return structure
    counts = stored.read("replicates").ravel()[cells]
    most = int(np.fmax.reduce(counts, initial=structure.sizes["replicate"]))
    return replace(structure, sizes={**structure.sizes, "replicate": most})
