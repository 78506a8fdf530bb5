"""The launcher's loop: keep a few tasks per worker on the cluster, and store what comes back.

A task moves from the ``TaskQueue`` into ``_running``. Dask's threads put its reports and its
outcome into ``_arrivals``, and only the loop acts on them. Settled cells go to the ``Recorder``,
and all others back to the queue. Cells that need others join the queue when the ``Feeder``
releases them. The run ends when nothing is running, and storing the last results releases no cell.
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
from pipeline.execution.launcher.blocks import Blocks, joined
from pipeline.execution.launcher.feeding import Feeder
from pipeline.execution.launcher.jobs import jobs_for
from pipeline.execution.launcher.recorder import Recorder
from pipeline.execution.launcher.stalls import MemoryWatch, Overdue, Running
from pipeline.execution.launcher.task_queue import Task, TaskQueue
from pipeline.execution.protocol import (
    OVERRUN,
    VALUES_A_TASK,
    Reply,
    Report,
    Request,
    timed_out,
)
from pipeline.execution.worker import tasks as worker
from pipeline.identity.sources import Sources
from pipeline.plan.cube_plan import CubePlan, CubeState
from pipeline.plan.limits import MAX_GIVEN, too_much_given
from pipeline.progress import Meter, Work, say
from pipeline.store.layout import Indices

_TICK = 0.5
_PATIENCE = 3.0
_FEW_CELLS = 200
"""If a user's code has at most this many cells to compute, a worker reports before each of them.
The launcher can then name a cell that hangs, even if it blocks all threads of its worker."""
_KILLED = "the cell killed its worker again and again: a crash, or too little memory"


@dataclass(frozen=True)
class _Call:
    """Unpickling this performs a task. So the package is first imported inside the task, where
    its absence is an error to report; anywhere earlier it would end the worker.
    """

    expected: bytes
    request: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return worker.perform, (self.expected, self.request)


class Dispatcher:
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
        released = list(self._feeder.released())
        for plan, cells in released:
            self._enqueue(plan, cells)
        return bool(released)

    def _enqueue(self, plan: CubePlan, cells: Indices) -> None:
        name, values = (
            plan.cube.name,
            self._feeder.values_a_cell(plan.cube.name) if len(cells) else 0,
        )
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
        """Name every unfit worker at once. One that joins later is found out by its first task."""
        answers = self._client.run(worker.check, self._expected, on_error="return")
        if unfit := {at: it for at, it in answers.items() if it and not isinstance(it, OSError)}:
            known = self._client.scheduler_info(n_workers=-1)["workers"]
            raise _unfit_workers(
                {f"{known.get(at, {}).get('name', '')} ({at})": it for at, it in unfit.items()}
            )

    def _check_on_cluster(self, meter: Meter) -> None:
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
        running, spared = self._running.values(), self._feeder.spared
        work = self._queue.work((it.task, it.age) for it in running)
        # Until one cell has reached its `target_se`, nothing tells how many rounds the others need.
        self._open_ended = {
            it for it in self._open_ended if not self._recorder.settled_in(it).any()
        }
        return replace(
            work,
            cells={
                name: (int(self._recorder.settled_in(name).sum()) + spared[name], total)
                for name, total in self._totals.items()
            },
            untimed=work.untimed + self._unqueued - spared.total(),
            open_ended=bool(self._open_ended),
            compiling=any(it.report and it.report.compiling for it in running),
        )

    def _take_back_unbegun(self, running: Running) -> None:
        """A task that is past its time begins no more cells, so they need not wait for its end."""
        if (report := running.report) and not running.task.blocks:
            lasted = report.lasted + monotonic() - running.heard
            if lasted > OVERRUN * running.seconds + _TICK:
                running.task = self._queue.shorten(running.task, len(report.reply.status))

    def _fill_window(self) -> None:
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
        # The cells that a task needs travel with it, since workers may not see the store.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            futures = self._client.map(pickle.loads, calls, key=keys)
        for key, task, future in zip(keys, tasks, futures, strict=True):
            self._running[key] = Running(task, future, self._seconds)
            self._loop.add_callback(self._fetch, key, future)

    def _request(self, task: Task, key: str) -> bytes:
        name = task.lane.cube
        job, axes, held = self._jobs[name], self._labels[name], self._queue.partials
        places = np.unravel_index(task.cells, tuple(map(len, axes.values())))
        labels = {axis: axes[axis][at].tolist() for axis, at in zip(axes, places, strict=True)}
        cells = task.cells.tolist() if held and not task.blocks else []
        partials = {
            at: held[name, it].partials for at, it in enumerate(cells) if (name, it) in held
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
        """Runs in the client's event loop, so that a slow result holds up nothing else."""
        try:
            outcome = await future
        except (Exception, asyncio.CancelledError) as error:
            outcome = error
        self._arrivals.put((key, pickle.loads(outcome) if isinstance(outcome, bytes) else outcome))

    def _receive_report(self, event: tuple[float, bytes]) -> None:
        report = pickle.loads(event[1])
        self._arrivals.put((report.key, report))

    def _take_arrivals(self) -> None:
        with suppress(queue.Empty):
            self._accept(*self._arrivals.get(timeout=_TICK))
            while True:
                self._accept(*self._arrivals.get_nowait())

    def _accept(self, key: str, outcome: Any) -> None:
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
        elif isinstance(outcome, tuple):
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
        task, reply = running.task, report.reply.head(len(running.task.cells))
        self._record(task.lane.cube, task.cells[: len(reply.status)], reply)
        # Cells that were taken back are another task's, should this one have begun them after all.
        running.report = report if len(report.reply.status) <= len(task.cells) else None
        running.heard = monotonic()
        if report.final:
            self._lose(self._retire(report.key))

    def _finish(self, task: Task, reply: Reply) -> None:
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
        """Hand results to the recorder, once the values of all their replicates are joined."""
        if names := self._jobs[name].settings.per_replicate():
            new = reply.settled & ~self._recorder.is_settled(name, cells)
            places = [place for place in reply.arrays if new[place]]
            stored = self._feeder.replicates_of(name, cells[places])
            for at, place in enumerate(places):
                held = self._queue.partials.get((name, int(cells[place])), Blocks()).columns(names)
                last = reply.arrays[place].values
                new_values = joined(names, held, last)
                # The worker may have computed some of the stored replicates again.
                kept = int(reply.values["replicates"][place]) - len(new_values[names[0]])
                earlier = {key: values[:kept] for key, values in stored.pop(at, {}).items()}
                last |= joined(names, earlier, new_values)
                assert len(last[names[0]]) == reply.values["replicates"][place]
        self._recorder.add(name, cells, reply)

    def _lose(self, running: Running, *, died: bool = False) -> None:
        """Queue again what is left of a task. A cell that caused the loss fails instead."""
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
        """Leave no task behind on a cluster that lives on."""
        if self._client.status == "running":
            with suppress(OSError, ValueError):
                self._client.cancel([running.future for running in self._running.values()])
                self._client.unsubscribe_topic(self._run)


def _lost_scheduler(cause: object) -> ClusterError:
    return ClusterError(
        f"lost the Dask scheduler ({cause}). The finished cells are stored: run again to go on."
    )


def _unfit_workers(unfit: Mapping[str, Any]) -> InputError:
    lines = [
        f"  {name}: " + (f"differs in {', '.join(it[:5])}" if isinstance(it, list) else repr(it))
        for name, it in unfit.items()
    ]
    return InputError(
        "these workers do not have the same efsbp code and inputs as this process:\n"
        + "\n".join(lines)
        + "\nInstall the same version there, and restart them: a worker keeps the code that it has "
        "loaded. If a file was changed during this run, run again."
    )
