"""Watching over a task from inside its worker.

A second thread reports on a task that takes long, with the results so far, and ends a cell that
passes its timeout. Python cannot stop a thread that waits or runs compiled code. So under a
timeout it is the second thread that computes, and can be left behind; and a worker that somebody
will replace ends itself, to be rid of it. The processes that the cell has started end with it.
"""

import ctypes
import faulthandler
import os
import pickle
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from time import perf_counter
from traceback import walk_stack
from typing import IO, Any

from distributed import Worker
from distributed.utils import sync, thread_state

from efsbp._numerics.kernel_cache import is_compiling
from pipeline.execution.protocol import OVERRUN, REPLACED, Reply, Report, Request, timed_out
from pipeline.execution.worker import subprocesses
from pipeline.execution.worker.cells import Workload
from pipeline.execution.worker.file_reads import is_library, unwatched
from pipeline.identity.libraries import versions
from pipeline.store.status import Status

_TICK = 0.2
_SECONDS_A_REPORT = 5.0
_COMPILING_PAUSE = 1.0
"""The least time after a report before another says that compiling has begun or ended."""
_GRACE = 5.0
"""How long past the timeout compiled code may keep this module's thread from acting."""
_VALUES_A_REPORT = 10_000
"""Dask's scheduler keeps its last thousand reports, so large arrays wait for the reply."""


class _Abandoned(BaseException):
    """Ends a cell that has passed its timeout. No ``except Exception`` swallows it."""


def is_replaceable(worker: Worker) -> bool:
    """Whether another process takes over when this one ends."""
    return bool(worker.nanny) or REPLACED in os.environ


class Supervisor:
    """``unchanged`` says whether the worker's code and inputs are still as the launcher expects.

    ``_current`` is the place of the cell under way and the time at which it was taken up. Each cell
    has ``_spent`` some seconds before that. Those for imports and compiling are ``_excused``.
    """

    def __init__(self, request: Request, worker: Worker, unchanged: Callable[[], bool]) -> None:
        self._request, self._worker, self._unchanged = request, worker, unchanged
        self._workload = Workload(request, self._announce, self._halted)
        count = len(self._workload.cells)
        self._spent, self._excused = [0.0] * count, [0.0] * count
        self._current, self._begun = (0, perf_counter()), 0
        self._thread, self._abandoned, self._said_compiling = 0, False, False
        self._outcome: Future[None] = Future()
        self._ended = threading.Event()

    def run(self) -> Reply | Report:
        """The reply, or the final report if a cell has timed out."""
        if self._request.job.timeout is None:
            threading.Thread(target=self._watch, daemon=True).start()
            self._work({})
        else:
            state = vars(thread_state).copy()
            computing = threading.Thread(target=self._work, args=(state,), daemon=True)
            self._set_watchdog(self._request.job.timeout)
            computing.start()
            try:
                if report := self._watch():
                    self._abandon(computing, report)
                    return report
            finally:
                self._set_watchdog(None)
        self._outcome.result()
        reply = self._workload.reply
        reply.spent = {place: self._age(place) for place in reply.unfinished}
        self._add_provenance(reply)
        if self._request.suspect:
            self._send(self._report(None))
        return reply

    def _add_provenance(self, reply: Reply) -> None:
        reply.versions, reply.unwatched = versions(), unwatched(self._request.job)

    def _work(self, dask_state: dict[str, object]) -> None:
        vars(thread_state).update(dask_state)
        self._thread = threading.get_ident()
        try:
            self._workload.compute()
            self._outcome.set_result(None)
        except BaseException as error:
            self._outcome.set_exception(error)
        finally:
            self._ended.set()

    def _announce(self, place: int) -> None:
        if self._abandoned:
            raise _Abandoned
        (last, since), now = self._current, perf_counter()
        self._current, self._begun = (place, now), max(self._begun, place + 1)
        self._spent[last] += now - since
        if self._request.watched:
            self._send(self._report(place))

    def _halted(self) -> bool:
        """A worker that Dask has paused for its memory should not use up more."""
        return self._abandoned or self._worker.status.name == "paused"

    def _age(self, place: int) -> float:
        current, since = self._current
        running = perf_counter() - since if place == current else 0.0
        return self._spent[place] + running - self._excused[place]

    def _watch(self) -> Report | None:
        timeout = self._request.job.timeout
        start = now = perf_counter()
        # A long task, as on a large cluster, reports once at half time.
        pause = max(_SECONDS_A_REPORT, 0.55 * self._request.seconds)
        due, reported = min(OVERRUN * self._request.seconds + 1, pause), (0.0, 0)
        while not self._ended.wait(_TICK):
            looked, now = now, perf_counter()
            place, elapsed = self._current[0], now - start
            if preparing := self._is_preparing():
                self._excused[place] += now - looked
            if timeout is not None:
                if self._age(place) > timeout and not preparing and self._begun:
                    self._abandoned = True
                    return self._report(place, timeout)
                self._set_watchdog(max(timeout - self._age(place), 0))
            # With nothing new to store, reports grow rarer.
            news = self._begun > reported[1] and elapsed > reported[0] + pause
            news |= (
                is_compiling() != self._said_compiling and elapsed > reported[0] + _COMPILING_PAUSE
            )
            if self._begun and (news or elapsed > due):
                due, reported = 2.5 * elapsed, (elapsed, self._begun)
                self._send(self._report(place))
        return None

    def _is_preparing(self) -> bool:
        top = sys._current_frames().get(self._thread)
        return top is not None and any(
            code.co_name in ("_compile_for_args", "<module>") and is_library(code.co_filename)
            for code in (frame.f_code for frame, _ in walk_stack(top))
        )

    def _report(self, place: int | None, timeout: float | None = None) -> Report:
        reply = self._workload.reply.head(self._begun)
        reply.unfinished = {}
        if reply.array_values > _VALUES_A_REPORT:
            reply.status[list(reply.arrays)], reply.arrays = Status.NOT_RUN, {}
        if timeout is not None and place is not None and not reply.settled[place]:
            reply.fail(place, timed_out(timeout))
        self._add_provenance(reply)
        age = 0.0 if place is None else self._age(place)
        lasted, final = perf_counter() - self._workload.start, timeout is not None
        preparing, self._said_compiling = self._is_preparing(), is_compiling()
        key = self._request.key
        return Report(key, reply, place, lasted, age, preparing, self._said_compiling, final)

    def _send(self, report: Report) -> None:
        """Wait until the scheduler has the report, since the next cell may kill this process."""
        if self._unchanged():
            with suppress(OSError, RuntimeError):  # the launcher notices a lost scheduler itself
                event: dict[str, Any] = {"topic": self._request.run, "msg": pickle.dumps(report)}
                sync(self._worker.loop, self._worker.scheduler.log_event, **event)

    def _set_watchdog(self, seconds: float | None) -> None:
        """Python's own watchdog needs no turn in the interpreter to end the process."""
        if is_replaceable(self._worker):
            faulthandler.cancel_dump_traceback_later()
            if seconds is not None:
                delay = min(seconds, 1e6) + _GRACE
                faulthandler.dump_traceback_later(delay, exit=True, file=_null_file())

    def _abandon(self, computing: threading.Thread, report: Report) -> None:
        replaceable = is_replaceable(self._worker)
        # They are listed first, since a process is hard to find once its parent has ended.
        started = subprocesses.of_this_process() if replaceable else subprocesses.of(computing)
        thread = ctypes.c_ulong(self._thread)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Abandoned))
        subprocesses.kill(started)
        computing.join(0.5)
        # Later cells could not use a pool that a module keeps, now that its processes are gone.
        if replaceable and (started or computing.is_alive()):
            subprocesses.kill(subprocesses.of_this_process())
            self._send(report)
            os._exit(1)


@cache
def _null_file() -> IO[str]:
    return open(os.devnull, "w")
