"""One run of a sweep: plan, bring the store into shape, compute what is missing, and present it."""

import os
import platform
from collections.abc import Collection, Iterable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TYPE_CHECKING

from efsbp.errors import InputError, unknown
from pipeline.execution.choice import Opener, choose_cluster
from pipeline.execution.local import MAX_WORKERS
from pipeline.execution.progress import counted, meter, say
from pipeline.execution.signals import uninterrupted
from pipeline.identity.fingerprints import require_user_code
from pipeline.identity.sources import Sources
from pipeline.planning import CubePlan, as_stored, plan_cube
from pipeline.present import outputs
from pipeline.present.ledger import Ledger
from pipeline.store.cube import StoredCube
from pipeline.store.files import writing_to
from pipeline.store.folder import Folder
from pipeline.store.survey import survey
from pipeline.sweep.description import OUTPUT_STAGES, Sweep
from pipeline.sweep.keys import at_key
from pipeline.sweep.parsing import load_sweep

if TYPE_CHECKING:
    from distributed import Client

_PACKAGES = ("efsbp", "numpy", "scipy", "numba", "dask", "distributed", "xarray", "zarr")


@dataclass
class Summary:
    """What a run did, or with ``dry_run`` would do.

    Each cell of the chosen cubes is ``computed``, ``reused`` or ``failed``; ``stale`` counts the
    reused ones that are outdated. ``stages`` says "ran" or "skipped" for every stage, and ``why``
    counts the cells or files of each stage that ran by their reason.
    """

    out: Path
    computed: int = 0
    reused: int = 0
    failed: int = 0
    stale: int = 0
    stages: dict[str, str] = field(default_factory=dict)
    why: dict[str, dict[str, int]] = field(default_factory=dict)


def run(
    sweep: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    client: "Client | None" = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | os.PathLike[str] | None = None,
    stages: Iterable[str] | None = None,
    dry_run: bool = False,
    force: bool = False,
    keep_stale: bool = False,
    dashboard: bool = False,
) -> Summary:
    """Bring the folder ``out`` up to date with a sweep file, or a bundled sweep by name.

    The options are those of ``efsbp run``. ``client`` is the caller's own, and is left open. Bad
    input raises ``efsbp.InputError``; a cell that fails is counted in the summary instead.
    """
    described = load_sweep(sweep)
    chosen = _chosen_stages(described, stages)
    sources = Sources(described.folder)
    with at_key(os.fspath(sweep)):
        due = [output for output in outputs.plan(described) if output.stage in chosen]
        for cube in described.cubes.values():
            with at_key(f"cubes.{cube.name}"):
                require_user_code(cube, sources)
    if force and keep_stale:
        raise InputError("--force computes every cell again, so --keep-stale has none to keep")
    file = None if cluster is None else Path(cluster)
    open_pool = choose_cluster(client, workers, scheduler, file, dashboard)
    folder = Folder(Path("results", described.name) if out is None else out)
    folder.require_usable()
    if not chosen & described.cubes.keys():
        folder.require_store()

    with nullcontext() if dry_run else folder.locked():
        plans = [
            plan_cube(
                cube, folder, sources, compute=name in chosen, force=force, keep_stale=keep_stale
            )
            for name, cube in described.cubes.items()
        ]
        summary = _forecast(folder, plans, chosen)
        if not dry_run:
            read = {name for output in due for name in output.cubes}
            _prepare_store(folder, described, sources, plans, needed=chosen | read)
            summary.failed = _compute(folder, plans, sources, open_pool, dashboard)
            summary.computed -= summary.failed
        ledger = Ledger(folder, described, sources, _digests(folder, plans, due, dry_run))
        _present(ledger, due, summary, force=force, dry_run=dry_run)
    summary.stages = {
        stage: "ran" if stage in summary.why else "skipped"
        for stage in (*described.cubes, *OUTPUT_STAGES)
    }
    return summary


def _chosen_stages(sweep: Sweep, stages: Iterable[str] | None) -> set[str]:
    known = {stage.casefold(): stage for stage in (*sweep.cubes, *OUTPUT_STAGES)}
    given = [stages] if isinstance(stages, str) else list(stages or known)
    for stage in given:
        if stage.casefold() not in known:
            raise unknown("stage", stage, known.values())
    return {known[stage.casefold()] for stage in given}


def _forecast(folder: Folder, plans: Sequence[CubePlan], chosen: Collection[str]) -> Summary:
    summary = Summary(folder.path)
    for plan in plans:
        if plan.cube.name in chosen:
            summary.computed += len(plan.todo)
            summary.reused += plan.reused
            summary.stale += plan.stale
        if plan.reasons:
            summary.why[plan.cube.name] = plan.reasons
        if plan.stale:
            say(f"{plan.cube.name}: keeping {counted(plan.stale, 'stale cell')}, flagged as such.")
    return summary


def _prepare_store(
    folder: Folder,
    sweep: Sweep,
    sources: Sources,
    plans: Sequence[CubePlan],
    needed: Collection[str],
) -> None:
    about: dict[str, object] = {"title": sweep.title, "sweep": sweep.text}
    if folder.attributes() is None or any(len(plan.todo) for plan in plans):
        about["versions"] = {"python": platform.python_version()} | _versions()
    with writing_to(folder.path):
        folder.publish(about)
        for plan in [*plans, *_leftover_plans(folder, sweep, sources)]:
            if plan.stored or plan.cube.name in needed:
                with uninterrupted():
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
    stored.flag_stale(plan.outdated)
    stored.describe(plan.attributes, variables)
    stored.revive(plan.revived)


def _versions() -> dict[str, str]:
    found = {}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def _compute(
    folder: Folder, plans: Sequence[CubePlan], sources: Sources, open_pool: Opener, dashboard: bool
) -> int:
    """Compute the planned cells, and count those that failed."""
    plans = [plan for plan in plans if len(plan.todo)]
    if not plans:
        return 0
    total = sum(len(plan.todo) for plan in plans)
    say(f"Computing {counted(total, 'cell')} of {', '.join(plan.cube.name for plan in plans)}.")
    useful = MAX_WORKERS if any(plan.cube.study.replicated for plan in plans) else total
    with open_pool(useful) as pool, meter(total) as show:
        from pipeline.execution.dispatch import Dispatcher
        from pipeline.execution.recorder import Recorder

        if dashboard:
            say(f"Dask's dashboard: {pool.client.dashboard_link}")
        recorder = Recorder(folder, plans)
        Dispatcher(pool, plans, sources, recorder).run(show)
    for name, (count, example) in recorder.failures.items():
        say(f"{name}: {counted(count, 'cell')} failed, for example with: {example}")
    return sum(count for count, _ in recorder.failures.values())


def _digests(
    folder: Folder, plans: Sequence[CubePlan], due: Sequence[outputs.Output], dry_run: bool
) -> dict[str, str | None]:
    digests = {plan.cube.name: plan.digest for plan in plans}
    read = {name for output in due for name in output.cubes}
    for plan in plans:
        if plan.cube.name in read and plan.digest is None and not dry_run:
            stored = StoredCube(folder.store / plan.cube.name)
            digests[plan.cube.name] = survey(stored, plan.cube.axes).digest
    return digests


def _present(
    ledger: Ledger,
    wanted: Sequence[outputs.Output],
    summary: Summary,
    *,
    force: bool,
    dry_run: bool,
) -> None:
    for output in wanted:
        if reason := ledger.why_due(output) or ("forced" if force else None):
            if not dry_run:
                if output.stage not in summary.why:
                    say(f"Making the {output.stage}.")
                ledger.make(output)
            reasons = summary.why.setdefault(output.stage, {})
            reasons[reason] = reasons.get(reason, 0) + 1
