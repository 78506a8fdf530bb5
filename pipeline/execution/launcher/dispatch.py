"""The launcher's main loop: keep a few tasks per worker on the cluster, and store the results.

- ``TaskQueue`` batches cells into tasks. A submitted task is kept in ``_running``.
- Dask's threads put each task's reports and its outcome into the queue ``_arrivals``. Only the main
  loop acts on them.
- Cells that come back *settled*, that is, with a status, go to the ``Recorder``, which stores them.
  The others go back to the ``TaskQueue``.
- A cell that needs other cells joins the queue when the ``Feeder`` releases it.

The run ends when no task is running, and storing the last results releases no further cell.
"""

import asyncio
import pickle
import queue
import uuid
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from time import monotonic
from typing import Any

import dask.config
import numpy as np
from distributed import Future, KilledWorker
from distributed.client import FutureCancelledError

from efsbp.errors import InputError
from pipeline.execution.clusters.pool import ClusterError, Pool
from pipeline.execution.launcher.blocks import Blocks, whole_arrays
from pipeline.execution.launcher.feeding import Feeder
from pipeline.execution.launcher.jobs import jobs_for
from pipeline.execution.launcher.recorder import Recorder
from pipeline.execution.launcher.stalls import MemoryWatch, Overdue, Running
from pipeline.execution.launcher.task_queue import Task, TaskQueue
from pipeline.execution.protocol import OVERRUN, VALUES_A_TASK, Reply, Report, Request, timed_out
from pipeline.execution.worker import tasks as worker
from pipeline.identity.sources import Sources
from pipeline.plan.cube_plan import CubePlan, CubeState
from pipeline.plan.limits import MAX_GIVEN, too_much_given
from pipeline.progress import Meter, Work, say
from pipeline.store.layout import Indices

_TICK = 0.5
"""The seconds between checks on the cluster."""
_PATIENCE = 3.0
"""The seconds without any worker after which the user is told that the run is waiting."""
_FEW_CELLS = 200
"""A cube is *watched* if it runs a user's code and has at most this many cells to compute.

A worker then reports before each cell. So the launcher can name a cell that hangs, even if the cell
blocks all threads of its worker.
"""
_KILLED = "the cell killed its worker again and again: a crash, or too little memory"


@dataclass(frozen=True)
class _Call:
    """A task in a form that runs when it is unpickled.

    Dask is only asked to call ``pickle.loads`` on some bytes, so the worker first imports this
    package inside the task. If the package is missing there, the task fails with an error that we
    can report. An import at any earlier point would kill the worker.
    """

    expected: bytes
    request: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return worker.perform, (self.expected, self.request)


class Dispatcher:
    """Computes the planned cells of these cubes on the pool, and gives them to the recorder."""

    def __init__(
        self, pool: Pool, states: Sequence[CubeState], sources: Sources, recorder: Recorder
    ) -> None:
        self._pool, self._client, self._recorder = pool, pool.client, recorder
        self._run = f"efsbp-{uuid.uuid4().hex[:12]}"
        self._feeder = Feeder(states, recorder)
        plans = [state.plan for state in states if state.plan.planned.any()]
        self._jobs, self._expected = jobs_for(plans, sources, self._run, recorder.folder.path)
        self._labels = {
            plan.cube.name: {axis: np.array(labels, object) for axis, labels in plan.axes.items()}
            for plan in plans
        }
        few = (plan.cube.name for plan in plans if plan.planned.sum() <= _FEW_CELLS)
        self._watched = {name for name in few if self._jobs[name].shipment}
        self._totals = {plan.cube.name: int(plan.planned.sum()) for plan in plans}
        self._queue, self._unqueued = TaskQueue(), sum(self._totals.values())
        self._open_ended = {
            name for name, job in self._jobs.items() if getattr(job.settings, "target_se", None)
        }
        for plan in plans:
            self._enqueue(plan, plan.ready)
        self._queue.partials.update(recorder.restored_partials())
        self._memory, self._overdue = MemoryWatch(pool.client), Overdue(plans)
        self._numbers = count()
        self._running: dict[str, Running] = {}
        self._spent: dict[tuple[str, int], float] = defaultdict(float)
        self._arrivals: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._loop: Any = self._client.loop
        self._threads, self._seconds, self._checked_at = 0, 0.0, 0.0
        self._no_workers_since = self._heard = monotonic()

    def run(self, meter: Meter) -> None:
        try:
            self._check_workers()
            self._client.subscribe_topic(self._run, self._receive_report)
            while True:
                self._check_on_cluster(meter)
                self._release()
                self._fill_window()
                if not self._running:
                    self._recorder.flush(self._queue.partials)
                    if not self._release():
                        return
                    continue
                self._recorder.flush_if_due(self._queue.partials)
                self._take_arrivals()
        except OSError as error:
            raise _lost_scheduler(error) from None
        finally:
            self._recorder.flush(self._queue.partials)
            self._cancel_tasks()

    def _release(self) -> bool:
        """Queue the cells whose input has become current, and return whether there were any."""
        released = list(self._feeder.released())
        for plan, cells in released:
            self._enqueue(plan, cells)
        return bool(released)

    def _enqueue(self, plan: CubePlan, cells: Indices) -> None:
        """Queue these cells, or fail them if their input is too large to send."""
        name = plan.cube.name
        values = self._feeder.values_a_cell(name) if len(cells) else 0
        self._unqueued -= len(cells)
        if values > MAX_GIVEN:
            reply = Reply(np.zeros(len(cells), np.int8))
            for place in range(len(cells)):
                reply.fail(place, too_much_given(values))
            self._recorder.add(name, cells, reply)
        else:
            most, shares = VALUES_A_TASK // (values + 1) + 1, plan.cube.study.replicated
            self._queue.add(name, plan.axes, cells, shares_samples=shares, most=most)

    def _check_workers(self) -> None:
        """Raise an error that names every worker whose code differs from this process's.

        A worker that joins later is checked by its first task.
        """
        answers = self._client.run(worker.check, self._expected, on_error="return")
        unfit = [at for at, fault in answers.items() if fault and not isinstance(fault, OSError)]
        if unfit:
            known = self._client.scheduler_info(n_workers=-1)["workers"]
            names = {at: f"{known.get(at, {}).get('name', '')} ({at})" for at in unfit}
            raise _unfit_workers({names[at]: answers[at] for at in unfit})

    def _check_on_cluster(self, meter: Meter) -> None:
        """Once a tick: scale the cluster, deal with stalled tasks, and show the progress."""
        now = monotonic()
        if now - self._checked_at < _TICK:
            return
        self._checked_at = now
        if self._client.status != "running":
            raise _lost_scheduler("the connection closed")
        self._threads = sum(self._client.nthreads().values())
        self._pool.tend(self._queue.seconds_left())
        if self._threads:
            self._no_workers_since = now
        else:
            self._heard = now
            if self._pool.waiting and now - self._no_workers_since > _PATIENCE:
                say(self._pool.waiting)
                self._no_workers_since = now + 60
        if paused := self._memory.tend(self._recorder.settled):
            for keys in self._client.processing(paused).values():
                for key in self._running.keys() & keys:
                    self._lose(self._retire(key))
        for running in self._running.values():
            self._take_back_unbegun(running)
        self._overdue.tell(self._running.values(), now - self._heard)
        meter(self._work())

    def _work(self) -> Work:
        """Return the progress of the run, for the meter."""
        tasks, spared = self._running.values(), self._feeder.spared
        work = self._queue.work((running.task, running.age) for running in tasks)
        # Until one cell has reached its `target_se`, nothing tells how many rounds the others need.
        self._open_ended = {
            name for name in self._open_ended if not self._recorder.settled_in(name).any()
        }
        return replace(
            work,
            cells={
                name: (int(self._recorder.settled_in(name).sum()) + spared[name], total)
                for name, total in self._totals.items()
            },
            untimed=work.untimed + self._unqueued - spared.total(),
            open_ended=bool(self._open_ended),
            compiling=any(running.report and running.report.compiling for running in tasks),
        )

    def _take_back_unbegun(self, running: Running) -> None:
        """Requeue the cells that an overdue task has not begun.

        Such a task begins no more cells, so they need not wait for it to end.
        """
        if (report := running.report) and not running.task.blocks:
            lasted = report.lasted + monotonic() - running.heard
            if lasted > OVERRUN * running.seconds + _TICK:
                running.task = self._queue.shorten(running.task, len(report.reply.status))

    def _fill_window(self) -> None:
        """Submit tasks until the cluster has ``depth`` of them for each thread."""
        threads = max(self._threads, 1)
        room = self._pool.depth * threads - len(self._running)
        # Tasks cost Dask less when they are submitted together.
        if room <= threads // 4:
            return
        self._seconds = self._queue.task_seconds(threads)
        if not (tasks := self._queue.take(room, threads, self._seconds)):
            return
        keys = [f"{self._run}-{next(self._numbers)}" for _ in tasks]
        requests = map(self._request, tasks, keys)
        calls = [pickle.dumps(_Call(self._expected, request)) for request in requests]
        # A task carries the results that it needs, since workers may not see the store. So it may
        # rightly be large.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            futures = self._client.map(pickle.loads, calls, key=keys)
        for key, task, future in zip(keys, tasks, futures, strict=True):
            self._running[key] = Running(task, future, self._seconds)
            self._loop.add_callback(self._fetch, key, future)

    def _request(self, task: Task, key: str) -> bytes:
        """Return the pickled ``Request`` for a task."""
        name = task.lane.cube
        job, axes, begun = self._jobs[name], self._labels[name], self._queue.partials
        places = np.unravel_index(task.cells, tuple(map(len, axes.values())))
        labels = {axis: axes[axis][at].tolist() for axis, at in zip(axes, places, strict=True)}
        cells = task.cells.tolist() if begun and not task.blocks else []
        partials = {
            at: begun[name, cell].partials for at, cell in enumerate(cells) if (name, cell) in begun
        }
        watched = self._is_watched(task)
        request = Request(
            job, labels, partials, task.blocks, self._seconds, self._run, key, watched, task.suspect
        )
        given = self._feeder.given_to(name, task.cells)
        earlier = self._feeder.earlier_of(name, task.cells)
        return pickle.dumps(replace(request, given=given, earlier=earlier))

    def _is_watched(self, task: Task) -> bool:
        return task.suspect or task.lane.cube in self._watched

    async def _fetch(self, key: str, future: Future) -> None:
        """Wait for a task's outcome, and put it into ``_arrivals``.

        This runs in the client's event loop, so that a slow transfer holds up nothing else.
        """
        try:
            outcome = await future
        except (Exception, asyncio.CancelledError) as error:
            outcome = error
        self._arrivals.put((key, pickle.loads(outcome) if isinstance(outcome, bytes) else outcome))

    def _receive_report(self, event: tuple[float, bytes]) -> None:
        report = pickle.loads(event[1])
        self._arrivals.put((report.key, report))

    def _take_arrivals(self) -> None:
        """Wait up to one tick for a report or an outcome, and handle all that have arrived."""
        with suppress(queue.Empty):
            self._accept(*self._arrivals.get(timeout=_TICK))
            while True:
                self._accept(*self._arrivals.get_nowait())

    def _accept(self, key: str, outcome: Any) -> None:
        """Handle one arrival: a report, a reply, a lost task, or a worker's refusal."""
        if key not in self._running:
            return
        self._heard = monotonic()
        if isinstance(outcome, Report):
            self._take_report(self._running[key], outcome)
            return
        running = self._retire(key)
        if isinstance(outcome, Reply):
            self._finish(running.task, outcome.head(len(running.task.cells)))
        elif isinstance(outcome, KilledWorker):
            self._lose(running, died=True)
        elif isinstance(outcome, FutureCancelledError | asyncio.CancelledError):
            if self._client.status != "running":
                raise _lost_scheduler("the connection closed")
            self._lose(running)
        elif isinstance(outcome, tuple):  # a worker's name, and the files in which it differs
            raise _unfit_workers(dict([outcome]))
        else:
            self._check_workers()
            raise ClusterError(
                f"the cluster could not run a task ({type(outcome).__name__}: {outcome}). The "
                "workers need the same efsbp and Python as this process."
            )

    def _retire(self, key: str) -> Running:
        running = self._running.pop(key)
        running.future.release()
        return running

    def _take_report(self, running: Running, report: Report) -> None:
        """Record the results in a report. After a final report, requeue the rest of the task."""
        task, reply = running.task, report.reply.head(len(running.task.cells))
        self._record(task.lane.cube, task.cells[: len(reply.status)], reply)
        # Ignore a report that the task has begun cells which were taken back. They now belong to
        # another task.
        running.report = report if len(report.reply.status) <= len(task.cells) else None
        running.heard = monotonic()
        if report.final:
            self._lose(self._retire(report.key))

    def _finish(self, task: Task, reply: Reply) -> None:
        """Record a task's reply. A cell fails if its tasks together have passed the timeout."""
        name = task.lane.cube
        if (timeout := self._jobs[name].timeout) is not None:
            for place in list(reply.unfinished):
                cell = name, int(task.cells[place])
                self._spent[cell] += reply.spent[place]
                if self._spent[cell] > timeout:
                    reply.fail(place, timed_out(timeout))
        self._record(name, task.cells, reply)
        self._queue.finish(task, reply)

    def _record(self, name: str, cells: Indices, reply: Reply) -> None:
        """Give results to the recorder, after joining the values kept of each replicate."""
        if declared := self._jobs[name].settings.array_variables():
            new = reply.settled & ~self._recorder.is_settled(name, cells)
            places = [place for place in reply.arrays if new[place]]
            stored = self._feeder.replicates_of(name, cells[places])
            for at, place in enumerate(places):
                blocks = self._queue.partials.get((name, int(cells[place])), Blocks())
                count, last = int(reply.values["replicates"][place]), reply.arrays[place].values
                reply.arrays[place] = whole_arrays(
                    declared, count, stored.pop(at, {}), blocks, last
                )
        self._recorder.add(name, cells, reply)

    def _lose(self, running: Running, *, died: bool = False) -> None:
        """Requeue the unsettled cells of a task that will not reply.

        If the worker ``died`` and had reported which cell it was on, that cell may fail instead:
        when it had passed its timeout, or has killed workers repeatedly.
        """
        task, timeout = running.task, self._jobs[running.task.lane.cube].timeout
        place = running.report.place if running.report else None
        if died and self._is_watched(task) and place is not None:
            cell, reply = task.cells[[place]], Reply(np.zeros(1, np.int8))
            if timeout is not None and running.age > timeout:
                reply.fail(0, timed_out(timeout))
            elif task.suspect and self._queue.note_death(task, place):
                reply.fail(0, _KILLED)
            self._recorder.add(task.lane.cube, cell, reply)
        self._queue.lose(task, self._recorder.is_settled(task.lane.cube, task.cells))

    def _cancel_tasks(self) -> None:
        """Cancel the running tasks, since the cluster may outlive this run."""
        if self._client.status == "running":
            with suppress(OSError, ValueError):
                self._client.cancel([running.future for running in self._running.values()])
                self._client.unsubscribe_topic(self._run)


def _lost_scheduler(cause: object) -> ClusterError:
    return ClusterError(
        f"lost the Dask scheduler ({cause}). The finished cells are stored: run again to go on."
    )


def _unfit_workers(unfit: Mapping[str, Any]) -> InputError:
    """Return the error for these workers. Each has a list of differing files, or an exception."""
    lines = []
    for name, fault in unfit.items():
        text = f"differs in {', '.join(fault[:5])}" if isinstance(fault, list) else repr(fault)
        lines.append(f"  {name}: {text}")
    return InputError(
        "these workers do not have the same efsbp code and inputs as this process:\n"
        + "\n".join(lines)
        + "\nInstall the same version there, and restart them: a worker keeps the code that it has "
        "loaded. If a file was changed during this run, run again."
    )
