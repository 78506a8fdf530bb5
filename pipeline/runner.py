"""One run of a sweep: plan it, prepare the store, compute what is missing, and present it.

``run`` takes these steps in order, and each has its own package:

- ``plan`` compares the sweep with the store, and decides which cells to compute;
- ``execution`` computes them on a Dask cluster, and writes the results to the ``store``;
- ``present`` makes the tables, figures and report that are out of date.
"""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from operator import mul
from pathlib import Path
from typing import TYPE_CHECKING, Any

from efsbp.errors import InputError, unknown
from pipeline.analysis.memory import remembering
from pipeline.execution import user_threads
from pipeline.execution.clusters.choice import Opener, choose_cluster
from pipeline.execution.clusters.local import MAX_WORKERS
from pipeline.execution.clusters.pool import Pool
from pipeline.execution.launcher.laws import require_laws, with_true_quantiles
from pipeline.execution.launcher.recorder import Recorder
from pipeline.execution.launcher.run_log import warn_of_unwatched
from pipeline.execution.worker import global_random
from pipeline.identity.fingerprints import require_user_code
from pipeline.identity.sources import Sources
from pipeline.plan.comparison import MAY_CHANGE
from pipeline.plan.cube_plan import CubePlan, CubeState
from pipeline.plan.limits import check_limits
from pipeline.plan.planning import declared_structure, plan_sweep
from pipeline.plan.preparing import prepare_store, tidy_store
from pipeline.present import outputs
from pipeline.present.ledger import Ledger
from pipeline.progress import counted, meter, say
from pipeline.store.asked import Mask
from pipeline.store.cube import StoredCube
from pipeline.store.folder import Folder
from pipeline.store.survey import survey
from pipeline.sweep.description import OUTPUT_STAGES, Sweep
from pipeline.sweep.keys import at_key
from pipeline.sweep.needs import with_all_needed
from pipeline.sweep.parsing import load_sweep

if TYPE_CHECKING:
    from distributed import Client

_FEW_CELLS, _FEW_REPLICATES = 64, 20_000
"""A run is *small* if it has at most this many cells, and this many replicates in all."""


@dataclass
class Summary:
    """What a run did, or with ``dry_run`` would do.

    Each cell of the chosen cubes is counted once: as ``computed``, ``reused``, ``failed``, or
    ``waiting`` for a cell that it needs, which is failed or stale. ``stale`` counts the reused
    cells that are outdated.

    ``stages`` says "ran" or "skipped" for every stage. For each stage that ran, ``why`` counts its
    cells or files by the reason for making them.
    """

    out: Path
    computed: int = 0
    reused: int = 0
    failed: int = 0
    stale: int = 0
    stages: dict[str, str] = field(default_factory=dict)
    why: dict[str, dict[str, int]] = field(default_factory=dict)
    waiting: int = 0


def run(
    sweep: str | os.PathLike[str] | Mapping[str, Any],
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
    """Bring a folder of results up to date with a sweep, as ``efsbp run`` does.

    Parameters
    ----------
    sweep
        A sweep file, the name of a bundled sweep, or a dict with the keys of a sweep file.
    out
        The folder. For a file it is ``results/NAME`` by default.
    client, workers, scheduler, cluster
        At most one of: your own Dask client, which is left open; a number of local workers; a
        scheduler's address or file; a cluster file. By default each core gets a local worker,
        but a small run begins with one.
    stages
        Only these cubes and those that they need, or "tables", "figures" or "report".
    dry_run
        Say what would run and why, and write nothing.
    force
        Run the stages again even where they are up to date. A cube that is only needed by one of
        the ``stages`` is not forced.
    keep_stale
        Keep outdated cells, flagged stale, instead of computing them again.
    dashboard
        Print the link to Dask's dashboard.

    Returns
    -------
    Summary
        The counts of cells. A cell that fails is counted there, and raises no error.

    Raises
    ------
    efsbp.InputError
        For bad input.
    pipeline.ClusterError
        If the scheduler is lost, or no worker can go on. The finished cells are stored.
    """
    described = load_sweep(sweep)
    if out is None and isinstance(sweep, Mapping):
        raise InputError("a sweep given as a dict has no name for its folder. Give `out`.")
    asked = _chosen_stages(described, stages)
    chosen = with_all_needed(asked, described.cubes)
    sources = Sources(described.folder)
    due = [output for output in outputs.plan(described) if output.stage in chosen]
    presented = {name for output in due for name in output.cubes}
    with nullcontext() if isinstance(sweep, Mapping) else at_key(os.fspath(sweep)):
        for cube in described.cubes.values():
            with at_key(f"cubes.{cube.name}"):
                require_user_code(cube, sources)
    if force and keep_stale:
        raise InputError("`force` computes every cell again, so `keep_stale` has none to keep")
    file = None if cluster is None else Path(cluster)
    open_pool = choose_cluster(client, workers, scheduler, file, dashboard)
    folder = Folder(Path("results", described.name) if out is None else out)
    folder.require_usable()
    if not chosen & described.cubes.keys():
        folder.require_store()

    if folder.attributes() is None:  # Check the laws first, so that a bad one creates no folder.
        for cube in described.cubes.values():
            require_laws(cube, sources)

    # Dask and the plotting libraries draw from the global random generators, so restore those.
    with global_random.set_aside(), nullcontext() if dry_run else folder.locked():
        forced = asked if force else ()
        states = plan_sweep(
            described, folder, sources, chosen=chosen, forced=forced, keep_stale=keep_stale
        )
        in_sweep = [state for state in states if state.plan.cube.name in described.cubes]
        for state in in_sweep:
            state.plan = with_true_quantiles(state.plan, sources)
        plans = [state.plan for state in in_sweep]
        check_limits(states, folder.path)
        _announce(plans, dry_run)
        summary, computed = Summary(folder.path), {plan.cube.name: plan.planned for plan in plans}
        if not dry_run:
            prepare_store(folder, described, states, wanted=chosen | presented)
            computed |= _compute(folder, states, sources, open_pool, dashboard, summary, due)
            tidy_store(folder, described, in_sweep)
        for state in in_sweep:
            if (name := state.plan.cube.name) in chosen:
                _count(summary, state, computed[name], dry_run)
        warn_of_unwatched(folder, described.cubes.values())
        digests = _digests(folder, plans, () if dry_run else presented)
        ledger = Ledger(folder, described, sources, digests)
        if not dry_run:
            ledger.remove_others(due, chosen)
        with remembering():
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


def _announce(plans: Sequence[CubePlan], dry_run: bool) -> None:
    """Tell the user which stored results will be replaced or extended, and why."""
    for plan in plans:
        for change, count in plan.reasons.changes.items():
            verb = "would replace" if dry_run else "replacing"
            say(f"{plan.cube.name}: {verb} {counted(count, 'stored cell')}: {change}.")
        if extended := len(plan.replicates_done):
            say(f"{plan.cube.name}: only the new replicates are due in {extended:,} of them.")


def _compute(
    folder: Folder,
    states: Sequence[CubeState],
    sources: Sources,
    open_pool: Opener,
    dashboard: bool,
    summary: Summary,
    due: Sequence[outputs.OutputFiles],
) -> dict[str, Mask]:
    """Compute the planned cells, and return for each cube a mask of those computed or failed."""
    active = [state.plan for state in states if state.plan.planned.any()]
    if not active:
        return {}
    total = sum(int(plan.planned.sum()) for plan in active)
    names = [plan.cube.name for plan in active]
    at_most = "up to " if any(MAY_CHANGE in plan.reasons.causes for plan in active) else ""
    say(f"Computing {at_most}{counted(total, 'cell')} of {', '.join(names)}.")
    most_workers = MAX_WORKERS if any(plan.cube.study.replicated for plan in active) else total
    involved = set(names)
    for cube in (state.plan.cube for state in states if state.plan.links):
        involved |= {cube.name, *cube.needs}
    involved &= set(folder.cube_names())
    states = [state for state in states if state.plan.cube.name in involved]
    small = _is_small(active)
    with open_pool(most_workers, small) as pool, meter() as show:
        from pipeline.execution.launcher.dispatch import Dispatcher

        if dashboard:
            say(f"Dask's dashboard: {pool.client.dashboard_link}")
        if small and due:
            pool = _with_preloading(pool, due)
        recorder = Recorder(folder, states)
        # A worker in this process shares zarr's threads with the recorder, whose file reads must
        # not be mistaken for those of a user's code.
        with user_threads.working(for_user=False):
            Dispatcher(pool, states, sources, recorder).run(show)
    for name, (count, example) in recorder.failures.items():
        say(f"{name}: {counted(count, 'cell')} failed, for example with: {example}")
        summary.failed, summary.computed = summary.failed + count, summary.computed - count
    if recorder.kept:
        say(f"The old results of {counted(recorder.kept, 'failed cell')} are kept, flagged stale.")
    return {name: recorder.settled_in(name) for name in names}


def _is_small(plans: Sequence[CubePlan]) -> bool:
    """Return whether the work may be done before a second worker has loaded its libraries."""
    cells = [int(plan.planned.sum()) for plan in plans]
    replicates = [getattr(plan.cube.settings, "replicates", 1) for plan in plans]
    return sum(cells) <= _FEW_CELLS and sum(map(mul, cells, replicates)) <= _FEW_REPLICATES


def _with_preloading(pool: Pool, due: Sequence[outputs.OutputFiles]) -> Pool:
    """Wrap the pool so that the outputs' libraries are imported while a worker is busy.

    The imports take place in the first two calls of ``tend``, when this process would otherwise
    wait: at the first call a worker is still starting, and at the second it has its tasks. They
    cannot go into a background thread, because imports change the warning filters.
    """
    modules = [part.module for output in due for part in (output, *output.parts)]
    batches = iter([["xarray"], ["dask.array", *modules]])  # xarray loads dask.array on first use

    def tend(seconds: float) -> None:
        pool.tend(seconds)
        with suppress(ImportError):  # The outputs will raise it, after the cells are stored.
            for module in next(batches, ()):
                import_module(module)

    return replace(pool, tend=tend)


def _count(summary: Summary, state: CubeState, computed: Mask, dry_run: bool) -> None:
    """Add one cube's cells to the summary, and tell the user of any that are stale or waiting."""
    plan, contents = state.plan, state.contents
    name, others = plan.cube.name, contents.asked & ~computed
    stale = int((others & contents.has_result & ~contents.current).sum())
    waiting = int((others & ~contents.has_result).sum())
    summary.computed += int(computed.sum())
    summary.reused += int((others & contents.has_result).sum())
    summary.stale += stale
    summary.waiting += waiting
    why: Counter[str] = Counter()
    for cause, cells in plan.reasons.causes.items():
        reason = "input changed" if cause == MAY_CHANGE and not dry_run else cause
        why[reason] += int((cells & computed).sum())
    if why := +why:
        summary.why[name] = dict(why)
    if stale:
        say(f"{name}: keeping {counted(stale, 'stale cell')}, flagged as such.")
    if waiting:
        say(f"{name}: {counted(waiting, 'cell')} must wait for cells that are failed or stale.")


def _digests(folder: Folder, plans: list[CubePlan], read: Collection[str]) -> dict[str, str | None]:
    """Return a hash of each cube's asked cells, which tells whether an output is out of date.

    Hashing a cube that has changed means reading all of it. So that is done only for the cubes in
    ``read``, and the other changed ones get None.
    """
    digests = {plan.cube.name: plan.digest for plan in plans}
    for plan in plans:
        if plan.cube.name in read and plan.digest is None:
            stored = StoredCube(folder.store / plan.cube.name)
            surveyed = survey(stored, plan.cube.axes, declared_structure(plan.cube))
            digests[plan.cube.name] = surveyed.digest
    return digests


def _present(
    ledger: Ledger, due: list[outputs.OutputFiles], summary: Summary, *, force: bool, dry_run: bool
) -> None:
    """Make the outputs that are out of date or forced, and count them in the summary."""
    for output in due:
        if reason := ledger.why_due(output) or ("forced" if force else None):
            if not dry_run:
                if output.stage not in summary.why:
                    say(f"Making the {output.stage}.")
                ledger.make(output, force=force)
            reasons = summary.why.setdefault(output.stage, {})
            reasons[reason] = reasons.get(reason, 0) + 1
