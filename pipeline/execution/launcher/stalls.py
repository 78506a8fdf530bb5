"""Noticing a run that stalls: cells that take far too long, and workers that are out of memory."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic
from typing import Any

from dask.utils import format_bytes
from distributed import Client, Future

from pipeline.execution.clusters.pool import ClusterError
from pipeline.execution.launcher.task_queue import Task
from pipeline.execution.protocol import Report
from pipeline.execution.worker import tasks as worker
from pipeline.plan.cube_plan import CubePlan
from pipeline.progress import first_few, say
from pipeline.store.layout import labels_at

_LEAST_SECONDS = 10.0
_TIMES_THE_USUAL = 5
"""A cell is late after this many times its lane's usual cost, and at least ``_LEAST_SECONDS``."""
_SILENCE = 30.0
"""The seconds without any message from the workers after which the user is told."""
_LONGEST_PAUSE = 20.0
"""The run gives up once all workers have been stuck for this many seconds."""
_MOST_TRIES = 3
"""It also gives up after more replacements than this per worker, with no cell settled between."""
_REMEDY = (
    "A study that keeps data between cells can cause this. Mend it, or give each worker more "
    "memory, such as by running fewer."
)


@dataclass
class Running:
    """A submitted task that should last ``seconds``.

    ``heard`` is the time at which its latest ``report`` arrived.
    """

    task: Task
    future: Future
    seconds: float
    report: Report | None = None
    heard: float = 0.0

    @property
    def age(self) -> float:
        """The seconds spent on the task's present cell; 0 if unknown, or while it is preparing."""
        if not self.report or self.report.place is None or self.report.preparing:
            return 0.0
        return self.report.age + monotonic() - self.heard

    @property
    def is_late(self) -> bool:
        return self.age > max(_LEAST_SECONDS, _TIMES_THE_USUAL * self.task.lane.cost)


class Overdue:
    """Tells the user which cells are late.

    The interval between messages doubles each time, since some sweeps simply have long cells.
    """

    def __init__(self, plans: Iterable[CubePlan]) -> None:
        self._plans = {plan.cube.name: plan for plan in plans}
        self._pause, self._due = _LEAST_SECONDS, 0.0

    def tell(self, running: Iterable[Running], silence: float) -> None:
        """Print a message if one is due and a cell is late, or the workers are silent.

        ``silence`` is the number of seconds for which there have been workers, but no message from
        any.
        """
        if monotonic() < self._due:
            return
        if late := [task for task in running if task.is_late]:
            names = [self._name(task) for task in sorted(late, key=lambda task: -task.age)]
            news = f"Still running: {first_few(names, '; ')}."
        elif silence > _SILENCE:
            news = f"No worker has been heard from for {silence:.0f} s."
        else:
            return
        if self._pause == _LEAST_SECONDS:
            news += " Finished cells are stored. A cube's `timeout = SECONDS` ends cells that hang."
        say(news)
        self._due, self._pause = monotonic() + self._pause, 2 * self._pause

    def _name(self, running: Running) -> str:
        assert running.report is not None
        plan = self._plans[running.task.lane.cube]
        labels = labels_at(plan.axes, int(running.task.cells[running.report.place]))
        cell = ", ".join(f"{axis}={label}" for axis, label in labels.items())
        return f"{plan.cube.name} at {cell}, for {running.age:.0f} s"


class MemoryWatch:
    """Replaces workers that Dask has paused for using most of their memory.

    Dask expects a paused worker to spill data to disk and go on. But memory that a study leaks is
    never freed, so the worker would stay paused for ever.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._due = self._fine_at = monotonic()
        self._stuck: set[str] = set()
        self._settled = self._tries = self._told = 0

    def tend(self, settled: int) -> list[str]:
        """Free or replace the workers that were stuck at two checks in a row, and return them.

        ``settled`` is the number of cells done so far, which shows whether replacing workers helps.
        If it does not, or all workers stay stuck, raise a ClusterError.
        """
        if (now := monotonic()) < self._due:
            return []
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        self._due = now + max(1, len(workers) / 50)
        before = self._stuck
        self._stuck = {address for address, info in workers.items() if _is_stuck(info)}
        if settled > self._settled:
            self._settled, self._tries = settled, 0
        lasting = self._stuck & before
        for address in lasting:
            self._relieve(address, workers[address])
        if not workers or lasting != workers.keys():
            self._fine_at = now
        if now - self._fine_at > _LONGEST_PAUSE or self._tries > _MOST_TRIES * max(len(workers), 1):
            raise ClusterError(
                f"Dask has paused the workers for lack of memory, and they cannot go on. {_REMEDY} "
                "The finished cells are stored: restart the workers, and run again."
            )
        return list(lasting)

    def _relieve(self, address: str, info: dict[str, Any]) -> None:
        """Ask a stuck worker to restart or free its memory, and tell the user now and then."""
        used, replaced = info["metrics"]["memory"], False
        # Leave a worker alone if it holds much data for Dask. That data belongs to another user of
        # the cluster, and would be lost with the process.
        if info["metrics"]["managed_bytes"] < used / 10:
            with suppress(OSError, KeyError):
                answers = self._client.run(worker.relieve, workers=[address], on_error="ignore")
                replaced = answers[address]
        self._tries += replaced
        self._told += 1
        if self._told.bit_count() == 1:  # the first, second, fourth, eighth ... time
            action = "It is being replaced" if replaced else "It cannot be replaced from here"
            say(
                f"Dask has paused the worker {address}, which holds {format_bytes(used)} of its "
                f"{format_bytes(info['memory_limit'])} of memory. {action}. {_REMEDY}"
            )


def _is_stuck(info: dict[str, Any]) -> bool:
    """Return whether a worker is paused and idle, given the scheduler's information on it."""
    return info["status"] == "paused" and not info["metrics"]["task_counts"].get("executing")
