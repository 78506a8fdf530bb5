"""The launcher's loop: keep a bounded window of tasks on the cluster, and store what comes back."""

import asyncio
import pickle
import queue
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from time import monotonic
from typing import Any

import numpy as np
from distributed import Future, KilledWorker
from distributed.client import FutureCancelledError

from efsbp.errors import InputError
from pipeline.execution import worker
from pipeline.execution.agenda import Agenda, Task
from pipeline.execution.pool import Pool
from pipeline.execution.progress import Meter, say
from pipeline.execution.protocol import Job, Reply, Request
from pipeline.execution.recorder import Recorder
from pipeline.identity.fingerprints import modules_of
from pipeline.identity.sources import Source, Sources
from pipeline.planning import CubePlan
from pipeline.store.layout import shape_of
from pipeline.store.status import Status

_TICK = 0.5
_PATIENCE = 3.0
_KILLED = "the cell killed its worker again and again: a crash, or too little memory"


class _Cube:
    """What the tasks of one cube are made from."""

    def __init__(self, plan: CubePlan, shipped: tuple[Source, ...]) -> None:
        study = plan.cube.study
        self.job = Job(study.module, study.replicated, plan.cube.settings, shipped)
        self.shape = shape_of(plan.axes)
        self.labels = {name: np.array(labels, object) for name, labels in plan.axes.items()}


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
        self, pool: Pool, plans: Sequence[CubePlan], sources: Sources, recorder: Recorder
    ) -> None:
        self._pool, self._client, self._recorder = pool, pool.client, recorder
        modules = sources.closure([worker.__name__])
        for plan in plans:
            modules |= modules_of(plan.cube, sources)
        self._expected = worker.expectation(filter(sources.is_installed, modules.values()))
        # One set for all cubes, or a worker would load it anew whenever it changes cube.
        shipped = tuple(source for source in modules.values() if not sources.is_installed(source))
        self._cubes = {plan.cube.name: _Cube(plan, shipped) for plan in plans}
        self._agenda = Agenda()
        for plan in plans:
            self._agenda.add(
                plan.cube.name, plan.axes, plan.todo, shares_samples=plan.cube.study.replicated
            )
        self._agenda.partials.update(recorder.restored_partials())
        self._name = f"efsbp-{uuid.uuid4().hex[:12]}"
        self._numbers = count()
        self._running: dict[str, tuple[Task, Future]] = {}
        self._arrivals: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._loop: Any = self._client.loop
        self._threads, self._seconds = 0, 0.0
        self._looked, self._alone_since = 0.0, monotonic()

    def run(self, meter: Meter) -> None:
        try:
            self._check_workers()
            while True:
                self._look_around(meter)
                self._fill_window()
                if not self._running:
                    return
                self._recorder.flush_if_due(self._agenda.partials)
                self._take_arrivals()
        except OSError as error:
            raise self._lost_scheduler(error) from None
        finally:
            self._recorder.flush(self._agenda.partials)
            self._withdraw()

    def _check_workers(self) -> None:
        """Name every unfit worker at once. One that joins later is found out by its first task."""
        answers = self._client.run(worker.differing_modules, self._expected, on_error="return")
        if unfit := {at: it for at, it in answers.items() if it and not isinstance(it, OSError)}:
            known = self._client.scheduler_info(n_workers=-1)["workers"]
            raise _refusal(
                {f"{known.get(at, {}).get('name', '')} ({at})": it for at, it in unfit.items()}
            )

    def _look_around(self, meter: Meter) -> None:
        now = monotonic()
        if now - self._looked < _TICK:
            return
        self._looked = now
        if self._client.status != "running":
            raise self._lost_scheduler("the connection closed")
        self._threads = sum(self._client.nthreads().values())
        left = self._agenda.seconds_left()
        self._pool.tend(left)
        if self._threads:
            self._alone_since = now
        elif self._pool.waiting and now - self._alone_since > _PATIENCE:
            say(self._pool.waiting)
            self._alone_since = now + 60
        busy = len(self._running) * self._seconds / 2
        measured = self._threads and self._agenda.measured
        meter(self._recorder.settled, (left + busy) / self._threads if measured else None)

    def _fill_window(self) -> None:
        threads = max(self._threads, 1)
        room = self._pool.depth * threads - len(self._running)
        # Tasks cost Dask less when they are submitted together.
        if room <= threads // 4:
            return
        self._seconds = self._agenda.task_seconds(threads)
        if not (tasks := self._agenda.take(room, threads, self._seconds)):
            return
        keys = [f"{self._name}-{next(self._numbers)}" for _ in tasks]
        calls = [_Call(self._expected, request) for request in map(self._request, tasks, keys)]
        futures = self._client.map(pickle.loads, list(map(pickle.dumps, calls)), key=keys)
        for key, task, future in zip(keys, tasks, futures, strict=True):
            self._running[key] = task, future
            self._loop.add_callback(self._fetch, key, future)

    def _request(self, task: Task, key: str) -> bytes:
        name = task.lane.cube
        cube, held = self._cubes[name], self._agenda.partials
        places = zip(cube.labels.items(), np.unravel_index(task.cells, cube.shape), strict=True)
        labels = {axis: along[place].tolist() for (axis, along), place in places}
        cells = task.cells.tolist() if held and not task.blocks else []
        partials = {at: held[name, cell] for at, cell in enumerate(cells) if (name, cell) in held}
        watched = (self._name, key) if task.watched else None
        return pickle.dumps(
            Request(cube.job, labels, partials, task.blocks, self._seconds, watched)
        )

    async def _fetch(self, key: str, future: Future) -> None:
        """Runs in the client's event loop, so that a slow result holds up nothing else."""
        try:
            outcome = await future
        except (Exception, asyncio.CancelledError) as error:
            outcome = error
        self._arrivals.put((key, outcome))

    def _take_arrivals(self) -> None:
        with suppress(queue.Empty):
            self._accept(*self._arrivals.get(timeout=_TICK))
            while True:
                self._accept(*self._arrivals.get_nowait())

    def _accept(self, key: str, outcome: Any) -> None:
        task, future = self._running.pop(key)
        future.release()
        if isinstance(outcome, bytes):
            reply = pickle.loads(outcome)
            self._recorder.add(task.lane.cube, task.cells, reply)
            self._agenda.finish(task, reply)
        elif isinstance(outcome, KilledWorker):
            culprit = self._client.get_metadata([self._name, key], None) if task.watched else None
            if (cell := self._agenda.lose(task, culprit)) is not None:
                reply = Reply(np.array([Status.FAILED], np.int8), messages={0: _KILLED})
                self._recorder.add(task.lane.cube, np.array([cell]), reply)
        elif isinstance(outcome, FutureCancelledError | asyncio.CancelledError):
            if self._client.status != "running":
                raise self._lost_scheduler("the connection closed")
            self._agenda.lose(task, None)
        elif isinstance(outcome, tuple):
            raise _refusal(dict([outcome]))
        else:
            self._check_workers()
            raise InputError(
                f"the cluster could not run a task ({type(outcome).__name__}: {outcome}). The "
                "workers need the same efsbp and Python as this process."
            )

    def _withdraw(self) -> None:
        """Leave nothing behind on a cluster that lives on."""
        if self._client.status == "running":
            with suppress(OSError):
                self._client.cancel([future for _, future in self._running.values()])
                if self._client.get_metadata(self._name, None):
                    self._client.set_metadata(self._name, None)

    def _lost_scheduler(self, cause: object) -> InputError:
        return InputError(
            f"lost the Dask scheduler ({cause}). The finished cells are stored: run again to go on."
        )


def _refusal(unfit: Mapping[str, Any]) -> InputError:
    lines = [
        f"  {name}: " + (f"differs in {', '.join(it[:5])}" if isinstance(it, list) else repr(it))
        for name, it in unfit.items()
    ]
    return InputError(
        "these workers do not have the same efsbp code as this process:\n"
        + "\n".join(lines)
        + "\nInstall the same version there, and restart them."
    )
