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
_SILENCE = 30.0
_LONGEST_PAUSE = 20.0
_VAIN_TRIES = 3
_REMEDY = (
    "A study that keeps data between cells can cause this. Mend it, or give each worker more "
    "memory, such as by running fewer."
)


@dataclass
class Running:
    """A task that should last ``seconds``. Its latest ``report`` came at the time ``heard``."""

    task: Task
    future: Future
    seconds: float
    report: Report | None = None
    heard: float = 0.0

    @property
    def age(self) -> float:
        """The time on its present cell, as far as is known."""
        if not self.report or self.report.place is None or self.report.preparing:
            return 0.0
        return self.report.age + monotonic() - self.heard

    @property
    def is_late(self) -> bool:
        return self.age > max(_LEAST_SECONDS, _TIMES_THE_USUAL * self.task.lane.cost)


class Overdue:
    """Names the cells that are late, at doubling intervals, since some sweeps have long cells."""

    def __init__(self, plans: Iterable[CubePlan]) -> None:
        self._plans = {plan.cube.name: plan for plan in plans}
        self._pause, self._due = _LEAST_SECONDS, 0.0

    def tell(self, running: Iterable[Running], silence: float) -> None:
        """``silence`` is the time for which there have been workers, but no word from any."""
        if monotonic() < self._due:
            return
        if late := [it for it in running if it.is_late]:
            names = [self._name(it) for it in sorted(late, key=lambda it: -it.age)]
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

    Dask expects them to write data to disk and go on, but what a study leaks is never freed.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._due = self._fine_at = monotonic()
        self._stuck: set[str] = set()
        self._settled = self._tries = self._told = 0

    def tend(self, settled: int) -> list[str]:
        """Relieve the workers that are stuck, and name them. ``settled`` shows the progress."""
        if (now := monotonic()) < self._due:
            return []
        workers = self._client.scheduler_info(n_workers=-1)["workers"]
        self._due = now + max(1, len(workers) / 50)
        before, self._stuck = self._stuck, {at for at, it in workers.items() if _is_stuck(it)}
        if settled > self._settled:
            self._settled, self._tries = settled, 0
        lasting = self._stuck & before
        for address in lasting:
            self._relieve(address, workers[address])
        if not workers or lasting != workers.keys():
            self._fine_at = now
        if now - self._fine_at > _LONGEST_PAUSE or self._tries > _VAIN_TRIES * max(len(workers), 1):
            raise ClusterError(
                f"Dask has paused the workers for lack of memory, and they cannot go on. {_REMEDY} "
                "The finished cells are stored: restart the workers, and run again."
            )
        return list(lasting)

    def _relieve(self, address: str, about: dict[str, Any]) -> None:
        used, replaced = about["metrics"]["memory"], False
        # Data that Dask manages there is somebody else's, and would be lost with the process.
        if about["metrics"]["managed_bytes"] < used / 10:
            with suppress(OSError, KeyError):
                answers = self._client.run(worker.relieve, workers=[address], on_error="ignore")
                replaced = answers[address]
        self._tries += replaced
        self._told += 1
        if self._told.bit_count() == 1:  # the first, second, fourth, eighth ... time
            action = "It is being replaced" if replaced else "It cannot be replaced from here"
            say(
                f"Dask has paused the worker {address}, which holds {format_bytes(used)} of its "
                f"{format_bytes(about['memory_limit'])} of memory. {action}. {_REMEDY}"
            )


def _is_stuck(about: dict[str, Any]) -> bool:
    return about["status"] == "paused" and not about["metrics"]["task_counts"].get("executing")
