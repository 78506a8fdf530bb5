"""The functions that Dask calls in a worker.

Their arguments are plain bytes, so that a worker with any other release of efsbp can still read
them and answer that its code differs.
"""

import os
import pickle
import sys
import threading
from contextlib import ExitStack

from distributed import Worker, get_worker

from pipeline.execution.protocol import Request
from pipeline.execution.worker import user_code
from pipeline.execution.worker.installed import differing_inputs, differing_modules
from pipeline.execution.worker.local_dask import dask_kept_local
from pipeline.execution.worker.supervision import Supervisor, is_replaceable

_SUSPECTS = threading.Lock()
"""Suspect tasks run one at a time, so that none is blamed for a crash in another thread."""


def check(expected: bytes) -> list[str]:
    """Return the names of the modules in which this worker differs from the launcher."""
    return differing_modules(expected)


def perform(expected: bytes, pickled: bytes) -> bytes | tuple[str, list[str]]:
    """Run a pickled ``Request``, and return the pickled ``Reply`` or final ``Report``.

    If any code or input differs from the launcher's, before or after the work, return this worker's
    name and a list of what differs instead.
    """
    worker = get_worker()
    name = f"{worker.name} ({worker.address})"
    if differing := differing_modules(expected):
        return name, differing
    if "numba" not in sys.modules:
        os.environ.setdefault("NUMBA_NUM_THREADS", "1")
    request: Request = pickle.loads(pickled)

    def changed() -> list[str]:
        return differing_modules(expected) + differing_inputs(request.job.inputs, request.job.out)

    if differing := changed():
        return name, differing
    with ExitStack() as stack:
        if request.job.shipment:
            stack.enter_context(user_code.importable(request.job))
            stack.enter_context(dask_kept_local())
        if request.suspect:
            stack.enter_context(_SUSPECTS)
        answer = Supervisor(request, worker, lambda: not changed()).run()
    return (name, differing) if (differing := changed()) else pickle.dumps(answer)


def relieve(dask_worker: Worker) -> bool:
    """Free an idle worker's memory, and return whether it will be restarted for that.

    A worker that nobody would restart only unloads the user's modules.
    """
    if replaced := is_replaceable(dask_worker):
        dask_worker.loop.call_later(0.1, os._exit, 1)
    else:
        user_code.unload()
    return replaced
