"""Bringing the store into shape before cells run: cubes grow, and outdated cells are flagged."""

from collections.abc import Collection, Sequence

from pipeline.identity.libraries import versions
from pipeline.planning import FORCING, CubePlan
from pipeline.progress import counted, say
from pipeline.store.cube import StoredCube
from pipeline.store.files import uninterrupted, writing_to
from pipeline.store.folder import Folder
from pipeline.store.status import Status
from pipeline.sweep.description import Sweep


def prepare_store(
    folder: Folder, sweep: Sweep, plans: Sequence[CubePlan], wanted: Collection[str]
) -> None:
    """A cube that is not stored yet is made only if it is ``wanted``.

    A cell is flagged before those that it needs, and revived after them. So even a kill leaves no
    cell ok on top of a stale one.
    """
    about: dict[str, object] = {"title": sweep.title, "sweep": sweep.text}
    if folder.attributes() is None:
        about |= {"versions": versions(), "runs": []}
    plans = [plan for plan in plans if plan.stored or plan.cube.name in wanted]
    with writing_to(folder.path), uninterrupted():
        folder.publish(**about)
        cubes = [_prepare_cube(folder, plan) for plan in reversed(plans)]
        for plan, cube in zip(plans, reversed(cubes), strict=True):
            cube.revive(plan.revived)
        folder.publish()


def _prepare_cube(folder: Folder, plan: CubePlan) -> StoredCube:
    name, stored, variables = plan.cube.name, plan.stored, plan.variables
    if stored and plan.damaged:
        shelter = folder.set_aside(stored, plan.damaged)
        say(
            f"{name}: found {counted(len(plan.damaged), 'damaged chunk')}. The files were moved "
            f"to {shelter}, and their cells count as not run."
        )
    grows = stored and (
        len(stored.names) != len(variables) or stored.structure.sizes != plan.supply.structure.sizes
    )
    if not stored or stored.axes != plan.axes or grows:
        # The old description stays until the cells that it no longer fits are flagged.
        attributes = stored.attributes if stored else plan.attributes
        stored = folder.rebuild(
            name, plan.axes, variables, plan.supply.structure, attributes, stored
        )
    if len(plan.forced):
        stored.describe(stored.attributes | {FORCING: 1}, variables)
    if plan.force or len(plan.forced):
        folder.checkpoints(name).discard_all()
    stored.flag(plan.outdated, Status.STALE)
    stored.clear_code_bits(plan.forced)
    stored.describe(plan.attributes, variables)
    return stored
