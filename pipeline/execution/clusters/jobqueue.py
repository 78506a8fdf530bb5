"""A cluster of batch jobs, through dask-jobqueue.

Dask's own scaling does not suit a sweep. It goes by the tasks that it can see, but the launcher
submits only a few at a time. Nor does it replace a job that reaches its wall time. So this module
submits and cancels the jobs itself, according to the work left.
"""

import inspect
import os
import re
import shlex
import shutil
import socket
import subprocess
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from math import ceil
from time import monotonic
from typing import Any

import dask.config
import dask_jobqueue
from distributed import Client

from efsbp.errors import InputError
from pipeline.execution.clusters.cluster_file import ClusterFile
from pipeline.execution.clusters.job_script import script_options, with_quoted_logs
from pipeline.execution.clusters.local import ONE_THREAD
from pipeline.execution.clusters.pool import LOOPBACK, OWN_SCHEDULER, ClusterError, Pool, quiet_dask
from pipeline.progress import say
from pipeline.store.files import uninterrupted
from pipeline.sweep.parsing import at_key, require_known

_SECONDS_PER_WORKER = 20
"""Another worker is worth starting if it will get this much work."""
_RESTART_SECONDS = 15
"""A job without workers may be restarting one. After this long, it counts as ended."""
_LISTING_SECONDS = 10
"""How often to ask the batch system which jobs still exist."""
_FALSE_STARTS = 3
"""Give up if this many jobs end before any worker has joined."""
_NOT_FOR_FILES = {"self", "scheduler", "name", "n_workers", "job_cls", "loop", "asynchronous"}
"""The parameters of dask-jobqueue's classes that a cluster file may not set."""


def _mended(job_class: Any) -> Any:
    """Return a subclass of the job class that quotes its log paths and knows its Slurm cluster.

    Slurm may send a job to another cluster, where it must then be listed and cancelled.
    ``elsewhere`` has the arguments that name that cluster.
    """

    class Job(job_class):
        elsewhere: tuple[str, ...] = ()

        def job_script(self) -> str:
            return with_quoted_logs(super().job_script(), self.log_directory)

        def _job_id_from_submit_output(self, out: str) -> str:
            if match := re.search(r"(?:job \d+ on cluster |^\d+;)(\S+)", out, re.MULTILINE):
                self.elsewhere = (f"--clusters={match[1]}",)
                self.cancel_command = shlex.join([job_class.cancel_command, *self.elsewhere])
            return super()._job_id_from_submit_output(out)

    return Job


class _BatchJobs:
    """The batch jobs of one run, by name.

    ``_last_seen`` gives the last time at which each job had a worker. A job that has never had one
    is not in it.
    """

    def __init__(self, cluster: Any, file: ClusterFile, processes: int) -> None:
        self._cluster, self._file, self._processes = cluster, file, processes
        self._job_class = _mended(cluster.job_cls)
        self._jobs: dict[str, Any] = {}
        self._last_seen: dict[str, float] = {}
        self._next_listing, self._next_submission = monotonic() + _LISTING_SECONDS, 0.0
        self._accepted = self._false_starts = 0

    def tend(self, seconds_left: float) -> None:
        """Submit or cancel jobs to suit the work left, which is in seconds on one core."""
        ended = self._ended()
        self._count_false_starts(ended)
        worth = ceil(seconds_left / _SECONDS_PER_WORKER / self._processes)
        wanted = min(max(worth, self._file.fewest_jobs, 1), self._file.most_jobs)
        queued = [job for job in self._jobs if job not in self._last_seen and job not in ended]
        # The work left is only an estimate, so cancel queued jobs only beyond twice the number
        # wanted, the newest first.
        spare = queued[::-1][: max(len(self._jobs) - len(ended) - 2 * wanted, 0)]
        self._cancel([*ended, *spare])
        deadline = monotonic() + 1
        while len(self._jobs) < wanted and self._next_submission < monotonic() < deadline:
            self._submit()

    def cancel_all(self) -> None:
        self._cancel(list(self._jobs))

    def _cancel(self, names: list[str]) -> None:
        for name in names:
            self._cluster.sync(self._jobs.pop(name).close)

    def _submit(self) -> None:
        """Submit one job.

        If the first job is refused, the cluster file must be wrong, and that is an error. A later
        refusal may only mean a full quota, so it is retried.
        """
        name, scheduler = f"job{self._accepted}", self._cluster.scheduler

        async def start() -> Any:
            address = scheduler.contact_address or scheduler.address
            return await self._job_class(address, name=name, **self._cluster.new_spec["options"])

        try:
            with uninterrupted():
                self._jobs[name] = self._cluster.sync(start)
                self._accepted += 1
        except (RuntimeError, ValueError, OSError) as error:
            reason = str(error).rpartition("stderr:")[2].strip()
            if not self._accepted:
                raise InputError(f"{self._file.path}: a job was not accepted: {reason}") from None
            say(f"A job was not accepted, and will be tried again in a minute: {reason}")
            self._next_submission = monotonic() + 60

    def _ended(self) -> set[str]:
        """Return the jobs that have lost their workers, or that the system no longer lists."""
        now = monotonic()
        workers = list(self._cluster.scheduler.workers.values())
        self._last_seen |= {str(worker.name).partition("-")[0]: now for worker in workers}
        ended = {
            job for job in self._jobs if now - self._last_seen.get(job, now) > _RESTART_SECONDS
        }
        if self._file.system.listing and now > self._next_listing:
            self._next_listing = now + _LISTING_SECONDS
            # If the batch system does not answer, assume that the jobs still exist.
            with suppress(OSError, subprocess.SubprocessError):
                idle = [name for name in self._jobs if self._last_seen.get(name) != now]
                for elsewhere in {self._jobs[name].elsewhere for name in idle}:
                    here = [name for name in idle if self._jobs[name].elsewhere == elsewhere]
                    listed = self._listed(elsewhere)
                    ended |= {name for name in here if self._jobs[name].job_id not in listed}
        return ended

    def _listed(self, elsewhere: tuple[str, ...]) -> list[str]:
        """Return the ids of the user's queued and running jobs on one cluster."""
        # The user's own defaults for squeue, such as one partition, would hide jobs.
        env = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
        command = [*self._file.system.listing, *elsewhere]
        return subprocess.check_output(command, text=True, timeout=5, env=env).split()

    def _count_false_starts(self, ended: set[str]) -> None:
        self._false_starts += len(ended - self._last_seen.keys())
        if self._false_starts >= _FALSE_STARTS and not self._last_seen:
            raise ClusterError(
                f"{self._file.path}: {self._false_starts} jobs ended before any worker had joined. "
                "Their logs say why. The nodes need this Python environment, and a route to "
                f"{self._cluster.scheduler_address}."
            )


@contextmanager
def jobqueue_pool(file: ClusterFile, *, dashboard: bool = False) -> Iterator[Pool]:
    """Start a scheduler in this process, with batch jobs as workers. Cancel them at the end."""
    kind = getattr(dask_jobqueue, file.system.cluster_class)
    with at_key(str(file.path)), quiet_dask():
        require_known(file.options, sorted(_option_names(kind)))
        if not shutil.which(command := kind.job_cls.submit_command.split()[0]):
            raise InputError(f"there is no {command} here. Run on the cluster's login node.")
        try:
            options = _options(file, kind.job_cls.config_name, dashboard)
            with dask.config.set(OWN_SCHEDULER):
                cluster = kind(**options)
        except (ValueError, TypeError, OSError, RuntimeError, ImportError) as error:
            raise InputError(str(error)) from None
    waiting = f"Waiting in the queue: the jobs were submitted with {command}, and none is running."
    jobs = _BatchJobs(cluster, file, options["processes"])
    with quiet_dask(), cluster, closing(Client(cluster, set_as_default=False)) as client:
        try:
            yield Pool(client, waiting, jobs.tend)
        finally:
            jobs.cancel_all()


def _option_names(kind: Any) -> set[str]:
    """Return the options that a cluster file may set for this class of cluster."""
    classes = (*kind.__mro__[:2], *kind.job_cls.__mro__[:2])
    return {
        name
        for cls in classes
        for name, parameter in inspect.signature(cls.__init__).parameters.items()
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    } - _NOT_FOR_FILES


def _options(file: ClusterFile, system: str, dashboard: bool) -> dict[str, Any]:
    """Return the arguments for dask-jobqueue's cluster.

    The file's options come first, then those of the site's jobqueue.yaml, and then our defaults:
    one thread for each worker, and web servers only on loopback. An option that we pass hides the
    site's value, so that value is looked up here and merged in.
    """
    section = f"jobqueue.{file.options.get('config_name', system)}"

    def option(*names: str) -> Any:
        """Return an option from the file, or else the site. Later names are its old names."""
        site = (dask.config.get(f"{section}.{name}", None) for name in names)
        given = (file.options[name] for name in names if name in file.options)
        return next(given, next(filter(None, site), None))

    def strings(*names: str) -> list[str]:
        if not isinstance(value := option(*names) or [], list):
            raise InputError(f"{names[0]}: expected a list of strings")
        return value

    strings("job_extra_directives", "job_extra")  # only to check its type
    scheduler = {"dashboard_address": LOOPBACK, "dashboard": dashboard}
    scheduler |= option("scheduler_options") or {}
    if not option("interface") and not scheduler.keys() & {"host", "interface"}:
        scheduler["host"] = socket.gethostname()
    cores = option("cores") or 1
    exports = [f"export {name}={value}" for name, value in ONE_THREAD.items()]
    quiet = ["--no-dashboard", "--dashboard-address", LOOPBACK]
    defaults = {"cores": cores, "processes": cores, "silence_logs": False}
    return {
        **defaults,
        "death_timeout": option("death_timeout") or 60,
        **file.options,
        **script_options(system, option),
        "scheduler_options": scheduler,
        "job_script_prologue": [*exports, *strings("job_script_prologue", "env_extra")],
        "worker_extra_args": [*quiet, *strings("worker_extra_args", "extra")],
    }
