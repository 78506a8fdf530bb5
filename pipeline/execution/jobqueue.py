"""A cluster of batch jobs, through dask-jobqueue.

Dask scales by the tasks that it can see, which here are only a window on the sweep, and does not
replace a job that reaches its wall time. So the number of jobs is kept here, from the work left.
"""

import inspect
import shutil
import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from math import ceil
from time import monotonic
from typing import Any

import dask.config
import dask_jobqueue
from distributed import Client

from efsbp.errors import InputError
from pipeline.execution.cluster_file import ClusterFile
from pipeline.execution.local import ONE_THREAD
from pipeline.execution.pool import LOOPBACK, OWN_SCHEDULER, Pool, quiet_dask
from pipeline.sweep.parsing import at_key, require_known

_SECONDS_A_WORKER = 20
"""Another worker is worth its start if it will have this much to do."""
_RESTART_SECONDS = 15
"""A job without workers may be restarting one; after this long it is taken to have ended."""
_LISTING_SECONDS = 10
_FALSE_STARTS = 3
_NOT_FOR_FILES = {"self", "scheduler", "name", "n_workers", "job_cls", "loop", "asynchronous"}


class _Keeper:
    def __init__(self, cluster: Any, file: ClusterFile, processes: int) -> None:
        self._cluster, self._file, self._processes = cluster, file, processes
        self._last_seen: dict[str, float] = {}
        self._tended, self._listed = 0.0, monotonic()
        self._submitted = self._false_starts = 0

    def tend(self, seconds_left: float) -> None:
        if monotonic() - self._tended < 1:
            return
        self._tended = now = monotonic()
        jobs = self._cluster.worker_spec
        names = {str(it["name"]) for it in list(self._cluster.scheduler_info["workers"].values())}
        present = names | {name.rpartition("-")[0] for name in names}
        self._last_seen |= {job: now for job in jobs if job in present}
        ended = {job for job in jobs if now - self._last_seen.get(job, now) > _RESTART_SECONDS}
        if now - self._listed > _LISTING_SECONDS:
            self._listed = now
            ended |= self._unlisted()
        self._count_false_starts(ended)
        worth = ceil(seconds_left / _SECONDS_A_WORKER / self._processes)
        wanted = min(max(worth, self._file.fewest_jobs, 1), self._file.most_jobs)
        queued = [job for job in jobs if job not in self._last_seen and job not in ended]
        # Estimates waver, and a place in the queue is dear: give one up only when far over.
        spare = queued[::-1][: max(len(jobs) - len(ended) - 2 * wanted, 0)]
        if ended or spare or len(jobs) < wanted:
            self._cluster.sync(self._resize, [*ended, *spare], wanted)

    async def _resize(self, dropped: list[str], wanted: int) -> None:
        cluster = self._cluster
        for job in dropped:
            del cluster.worker_spec[job]
        while len(cluster.worker_spec) < wanted:
            self._submitted += 1
            cluster.worker_spec[f"efsbp-{self._submitted}x"] = cluster.new_spec
        try:
            await cluster._correct_state()
        except (RuntimeError, ValueError, OSError) as error:
            raise InputError(f"{self._file.path}: a job was not accepted. {error}") from None

    def _unlisted(self) -> set[str]:
        """The jobs that the batch system no longer has. If it does not answer, none."""
        if not self._file.system.listing:
            return set()
        jobs = dict(self._cluster.workers)
        try:
            listed = subprocess.check_output(self._file.system.listing, text=True, timeout=5)
        except (OSError, subprocess.SubprocessError):
            return set()
        gone = {name for name, job in jobs.items() if job.job_id not in listed.split()}
        return gone & self._cluster.worker_spec.keys()

    def _count_false_starts(self, ended: set[str]) -> None:
        self._false_starts += len(ended - self._last_seen.keys())
        if self._false_starts >= _FALSE_STARTS and not self._last_seen:
            raise InputError(
                f"{self._file.path}: {self._false_starts} jobs ended before any worker had joined. "
                "Their logs say why. The nodes need this Python environment, and a route to "
                f"{self._cluster.scheduler_address}."
            )


@contextmanager
def jobqueue_pool(file: ClusterFile, *, dashboard: bool = False) -> Iterator[Pool]:
    kind = getattr(dask_jobqueue, file.system.cluster_class)
    with at_key(str(file.path)), quiet_dask():
        require_known(file.options, sorted(_option_names(kind)))
        if not shutil.which(command := kind.job_cls.submit_command.split()[0]):
            raise InputError(f"there is no {command} here. Run on the cluster's login node.")
        try:
            options = _options(file, dashboard)
            with dask.config.set(OWN_SCHEDULER):
                cluster = kind(**options)
        except (ValueError, TypeError, OSError, RuntimeError, ImportError) as error:
            raise InputError(str(error)) from None
    waiting = f"Waiting in the queue: the jobs were submitted with {command}, and none is running."
    with quiet_dask(), cluster:
        client = Client(cluster, set_as_default=False)
        try:
            yield Pool(client, waiting, _Keeper(cluster, file, options["processes"]).tend)
        finally:
            client.close()


def _option_names(kind: Any) -> set[str]:
    classes = (*kind.__mro__[:2], *kind.job_cls.__mro__[:2])
    return {
        name
        for each in classes
        for name, parameter in inspect.signature(each.__init__).parameters.items()
        if parameter.kind is not parameter.VAR_KEYWORD
        and parameter.kind is not parameter.VAR_POSITIONAL
    } - _NOT_FOR_FILES


def _options(file: ClusterFile, dashboard: bool) -> dict[str, Any]:
    """The file's options, over defaults of one thread a worker and no web server off loopback."""
    given = {"cores": 1, **file.options}
    scheduler = {"dashboard_address": LOOPBACK, "dashboard": dashboard}
    scheduler |= given.get("scheduler_options", {})
    if "interface" not in given and not scheduler.keys() & {"host", "interface"}:
        scheduler["host"] = socket.gethostname()
    exports = [f"export {name}={value}" for name, value in ONE_THREAD.items()]
    for key in ("job_script_prologue", "worker_extra_args"):
        if not isinstance(given.setdefault(key, []), list):
            raise InputError(f"{key}: expected a list of strings")
    return (
        {"processes": given["cores"], "death_timeout": 60, "silence_logs": False}
        | given
        | {
            "scheduler_options": scheduler,
            "job_script_prologue": [*exports, *given["job_script_prologue"]],
            "worker_extra_args": [
                "--no-dashboard",
                "--dashboard-address",
                LOOPBACK,
                *given["worker_extra_args"],
            ],
        }
    )
