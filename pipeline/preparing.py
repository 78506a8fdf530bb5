"""Bringing the store into shape before cells run: cubes grow, and outdated cells are flagged."""

from collections.abc import Collection, Sequence
from contextlib import suppress

from efsbp.errors import InputError
from pipeline.identity.libraries import versions
from pipeline.identity.sources import Sources
from pipeline.planning import FORCING, CubePlan, as_stored, plan_cube
from pipeline.progress import counted, say
from pipeline.store.cube import StoredCube
from pipeline.store.files import uninterrupted, writing_to
from pipeline.store.folder import Folder
from pipeline.sweep.description import Sweep


def prepare_store(
    folder: Folder,
    sweep: Sweep,
    sources: Sources,
    plans: Sequence[CubePlan],
    needed: Collection[str],
) -> None:
    about: dict[str, object] = {"title": sweep.title, "sweep": sweep.text}
    if folder.attributes() is None:
        about |= {"versions": versions(), "runs": []}
    with writing_to(folder.path), uninterrupted():
        folder.publish(**about)
        for plan in [*plans, *_leftover_plans(folder, sweep, sources)]:
            if plan.stored or plan.cube.name in needed:
                _prepare_cube(folder, plan)
        folder.publish()


def _leftover_plans(folder: Folder, sweep: Sweep, sources: Sources) -> list[CubePlan]:
    """Cubes that the sweep no longer has can still be read, so they too are flagged when stale."""
    plans = []
    for name in set(folder.cube_names()) - sweep.cubes.keys():
        with suppress(InputError):
            if cube := as_stored(StoredCube(folder.store / name)):
                plans.append(plan_cube(cube, folder, sources, compute=False))
    return plans


def _prepare_cube(folder: Folder, plan: CubePlan) -> None:
    name, stored, variables = plan.cube.name, plan.stored, plan.variables
    if stored and plan.damaged:
        shelter = folder.set_aside(stored, plan.damaged)
        say(
            f"{name}: found {counted(len(plan.damaged), 'damaged chunk')}. The files were moved "
            f"to {shelter}, and their cells count as not run."
        )
    if not stored or stored.axes != plan.axes or len(stored.names) != len(variables):
        # The old description stays until the cells that it no longer fits are flagged.
        attributes = stored.attributes if stored else plan.attributes
        stored = folder.rebuild(name, plan.axes, variables, attributes, stored)
    if len(plan.forced):
        stored.describe(stored.attributes | {FORCING: 1}, variables)
    if plan.force or len(plan.forced):
        folder.checkpoints(name).discard_all()
    stored.flag_stale(plan.outdated)
    stored.clear_code_bits(plan.forced)
    stored.describe(plan.attributes, variables)
    stored.revive(plan.revived)
