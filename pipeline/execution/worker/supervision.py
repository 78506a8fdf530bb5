"""Supervising a task from inside its worker: sending reports, and enforcing the timeout.

Each task uses two threads. One computes. The other watches: it reports on a slow task, with the
results so far, and ends a cell that passes its timeout.

Python cannot stop a thread that is blocked or is running compiled code. So with a timeout, Dask's
thread watches and a new thread computes, which can be abandoned if it does not stop. A worker that
will be restarted then exits, to be rid of that thread. Any processes that the cell has started are
killed.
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
"""The seconds between two checks by the watching thread."""
_SECONDS_PER_REPORT = 5.0
_COMPILING_PAUSE = 1.0
"""The least seconds after a report before another says that compiling has begun or ended."""
_GRACE = 5.0
"""The seconds past the timeout after which the watchdog ends the process.

That happens only if compiled code holds the GIL, so that the watching thread cannot act.
"""
_VALUES_PER_REPORT = 10_000
"""Arrays with more values wait for the reply, since Dask's scheduler keeps its last 1000 reports.
"""


class _Abandoned(BaseException):
    """Raised in a cell that has passed its timeout. ``except Exception`` does not catch it."""


def is_replaceable(worker: Worker) -> bool:
    """Return whether this worker will be restarted if its process exits."""
    return bool(worker.nanny) or REPLACED in os.environ


class Supervisor:
    """Runs one request, reports on it, and enforces its timeout.

    ``unchanged`` returns whether the worker's code and inputs are still as the launcher expects. No
    report is sent if they are not.

    A task may switch between its cells, so each cell has its own clock. ``_current`` is the place
    of the running cell and the time of the last switch. ``_spent`` has each cell's seconds before
    that switch, and ``_excused`` the seconds of imports and compiling, which do not count towards
    the timeout.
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
        """Compute the request. Return the reply, or a final report if a cell has timed out."""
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
        """Compute the cells. A new thread needs ``dask_state`` for ``get_worker`` to work in it."""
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
        """Switch the clock to the cell at this place, and report that if the task is watched."""
        if self._abandoned:
            raise _Abandoned
        (last, since), now = self._current, perf_counter()
        self._current, self._begun = (place, now), max(self._begun, place + 1)
        self._spent[last] += now - since
        if self._request.watched:
            self._send(self._report(place))

    def _halted(self) -> bool:
        """Return whether to begin no more cells: after a timeout, or if the worker is paused.

        Dask pauses a worker that is short of memory, and it should then not use up more.
        """
        return self._abandoned or self._worker.status.name == "paused"

    def _age(self, place: int) -> float:
        """Return the seconds that count towards this cell's timeout."""
        current, since = self._current
        running = perf_counter() - since if place == current else 0.0
        return self._spent[place] + running - self._excused[place]

    def _watch(self) -> Report | None:
        """Send reports until the work ends. If a cell times out, return the final report."""
        timeout = self._request.job.timeout
        start = now = perf_counter()
        # A long task, as on a large cluster, reports once at half time.
        pause = max(_SECONDS_PER_REPORT, 0.55 * self._request.seconds)
        due = min(OVERRUN * self._request.seconds + 1, pause)
        reported_at, reported_cells = 0.0, 0
        while not self._ended.wait(_TICK):
            last_check, now = now, perf_counter()
            place, elapsed = self._current[0], now - start
            if preparing := self._is_preparing():
                self._excused[place] += now - last_check
            if timeout is not None:
                if self._age(place) > timeout and not preparing and self._begun:
                    self._abandoned = True
                    return self._report(place, timeout)
                self._set_watchdog(max(timeout - self._age(place), 0))
            # Report soon if there is news. Without any, reports grow rarer.
            news = self._begun > reported_cells and elapsed > reported_at + pause
            compiling_changed = is_compiling() != self._said_compiling
            news |= compiling_changed and elapsed > reported_at + _COMPILING_PAUSE
            if self._begun and (news or elapsed > due):
                due, reported_at, reported_cells = 2.5 * elapsed, elapsed, self._begun
                self._send(self._report(place))
        return None

    def _is_preparing(self) -> bool:
        """Return whether the computing thread is importing a library or compiling with Numba."""
        top = sys._current_frames().get(self._thread)
        return top is not None and any(
            code.co_name in ("_compile_for_args", "<module>") and is_library(code.co_filename)
            for code in (frame.f_code for frame, _ in walk_stack(top))
        )

    def _report(self, place: int | None, timeout: float | None = None) -> Report:
        """Return a report of the results so far. With ``timeout``, fail the cell at ``place``."""
        reply = self._workload.reply.head(self._begun)
        reply.unfinished = {}
        if reply.array_values > _VALUES_PER_REPORT:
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
        """Send a report and wait for it to arrive, since the next cell may kill this process."""
        if self._unchanged():
            with suppress(OSError, RuntimeError):  # the launcher notices a lost scheduler itself
                event: dict[str, Any] = {"topic": self._request.run, "msg": pickle.dumps(report)}
                sync(self._worker.loop, self._worker.scheduler.log_event, **event)

    def _set_watchdog(self, seconds: float | None) -> None:
        """Make the process exit if ``seconds`` and a grace period pass. None cancels that.

        This uses the watchdog of ``faulthandler``, which does not need the GIL. It is set only in a
        worker that will be restarted.
        """
        if is_replaceable(self._worker):
            faulthandler.cancel_dump_traceback_later()
            if seconds is not None:
                delay = min(seconds, 1e6) + _GRACE
                faulthandler.dump_traceback_later(delay, exit=True, file=_null_file())

    def _abandon(self, computing: threading.Thread, report: Report) -> None:
        """Stop a timed-out cell: raise an exception in its thread, and kill its processes.

        If the thread does not stop, or had started processes, a worker that will be restarted sends
        the report and exits.
        """
        replaceable = is_replaceable(self._worker)
        # List the processes first, since they are hard to find once their parent has ended.
        started = subprocesses.of_this_process() if replaceable else subprocesses.of(computing)
        thread = ctypes.c_ulong(self._thread)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Abandoned))
        subprocesses.kill(started)
        computing.join(0.5)
        # A module may keep a pool whose processes are now dead, which would break later cells.
        if replaceable and (started or computing.is_alive()):
            subprocesses.kill(subprocesses.of_this_process())
            self._send(report)
            os._exit(1)


@cache
def _null_file() -> IO[str]:
    return open(os.devnull, "w")
