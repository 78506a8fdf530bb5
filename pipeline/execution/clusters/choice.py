"""Choosing a run's cluster. The choice is checked at once, but opened only if a cell must run."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from efsbp.errors import InputError
from pipeline.execution.clusters.cluster_file import read_cluster_file
from pipeline.execution.clusters.local import MAX_WORKERS, local_pool
from pipeline.execution.clusters.pool import LEAST_MEMORY, Pool

if TYPE_CHECKING:
    from distributed import Client

Opener = Callable[[int, bool], AbstractContextManager[Pool]]
"""Opens the cluster, given how many workers the work could occupy, and whether the run is small."""


def choose_cluster(
    client: "Client | None",
    workers: int | None,
    scheduler: str | None,
    cluster: Path | None,
    dashboard: bool,
) -> Opener:
    """Check the user's choice of a cluster, and return a function that opens it."""
    given = {"client": client, "workers": workers, "scheduler": scheduler, "cluster": cluster}
    if len(chosen := [f"`{name}`" for name, value in given.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(chosen)} each choose the cluster. Give only one.")
    if workers is not None and (type(workers) is not int or not 1 <= workers <= MAX_WORKERS):
        raise InputError(f"`workers` must be from 1 to {MAX_WORKERS}, not {workers!r}")
    if dashboard and client is None and scheduler is None and find_spec("bokeh") is None:
        raise InputError("`dashboard` needs bokeh: pip install bokeh")
    file = read_cluster_file(cluster) if cluster else None

    def open_pool(useful: int, small: bool) -> AbstractContextManager[Pool]:
        if client is not None:
            from pipeline.execution.clusters.remote import client_pool

            return nullcontext(client_pool(client))
        if scheduler is not None:
            from pipeline.execution.clusters.remote import scheduler_pool

            return scheduler_pool(scheduler)
        if file:
            from pipeline.execution.clusters.jobqueue import jobqueue_pool

            return jobqueue_pool(file, dashboard=dashboard)
        if workers:
            return local_pool(workers, dashboard=dashboard)
        return local_pool(min(_most_workers(), useful), dashboard=dashboard, one_first=small)

    return open_pool


def _most_workers() -> int:
    """Return the number of cores, reduced to what the memory allows but never to below two."""
    from dask.system import CPU_COUNT

    if CPU_COUNT <= 2:
        return CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    return min(CPU_COUNT, max(MEMORY_LIMIT // LEAST_MEMORY - 1, 2))
