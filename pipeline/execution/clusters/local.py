"""The default cluster: a LocalCluster on loopback, with one process for each worker.

This module starts the workers itself. Dask's nannies, which usually do that, would import the
caller's script again, change the caller's environment, and receive the terminal's Ctrl-C.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from time import monotonic

from pipeline.execution.clusters.pool import LOOPBACK, OWN_SCHEDULER, ClusterError, Pool, quiet_dask
from pipeline.execution.protocol import REPLACED

MAX_WORKERS = 1024

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("NUMBA", "OMP", "MKL", "OPENBLAS")}
ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"
_WORKER_MODULE = "pipeline.execution.clusters.local_worker"

# Otherwise glibc returns the memory of each block of samples to the system, and the next block
# pays for the page faults again.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
_FALSE_STARTS = 3
"""Stop restarting a worker once it has failed to join this many times in a row."""
_SECONDS_ALONE = 3.0
"""A small run gets further workers once it is expected to last longer than this.

It allows for one worker to load its libraries and finish a little work.
"""


class _WorkerSlot(threading.Thread):
    """A thread that runs one worker process, and restarts it whenever it ends.

    ``address`` will give the scheduler's address. A worker exits by itself once its standard input
    closes.
    """

    def __init__(self, address: Future[str], workers: int) -> None:
        super().__init__(daemon=True)
        self.address, self._workers = address, workers
        self.false_starts = 0
        self._ending = False
        self._process: subprocess.Popen[bytes] | None = None
        self._guard = threading.Lock()

    def run(self) -> None:
        while self.false_starts < _FALSE_STARTS and not self._ending:
            try:
                joined = self._run_worker()
            except OSError:
                joined = False
            self.false_starts = 0 if joined else self.false_starts + 1

    def _run_worker(self) -> bool:
        """Run a worker until it exits, and return whether it had joined the cluster."""
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        with self._guard:
            if self._ending:
                return True
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-m", _WORKER_MODULE, str(self._workers)],
                env={**_KEEP_MEMORY, **os.environ, **ONE_THREAD, "PYTHONPATH": path, REPLACED: "1"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                start_new_session=True,
            )
        with process:
            assert process.stdin is not None
            assert process.stdout is not None
            with suppress(OSError):
                process.stdin.write(f"{self.address.result()}\n".encode())
            process.wait()
            if sys.platform != "win32":
                with suppress(OSError):  # Kill any processes that its cells have started.
                    os.killpg(process.pid, signal.SIGKILL)
            return bool(process.stdout.read(1))

    def end(self) -> None:
        with self._guard:
            self._ending = True
            if self._process:
                self._process.kill()


@contextmanager
def local_pool(workers: int, *, dashboard: bool = False, one_first: bool = False) -> Iterator[Pool]:
    """Start a local cluster with this many workers, and kill them at the end.

    With ``one_first``, start one worker, and the others only if it will not be done soon.
    """
    address: Future[str] = Future()
    slots = [_WorkerSlot(address, workers) for _ in range(workers)]
    spare = slots[1:] if one_first else []

    def tend(seconds: float) -> None:
        while spare and monotonic() - opened + seconds > _SECONDS_ALONE:
            spare.pop().start()
        if all(slot.false_starts >= _FALSE_STARTS for slot in slots):
            raise ClusterError("the local workers could not start; their errors are above")

    def end_workers() -> None:
        for slot in slots:
            slot.end()
        if not address.done():
            address.set_result("")
        for slot in filter(threading.Thread.is_alive, slots):
            slot.join()

    with ExitStack() as stack:
        stack.callback(end_workers)
        # The workers load their libraries while this process loads Dask.
        for slot in slots[: workers - len(spare)]:
            slot.start()
        import dask.config
        from distributed import Client, LocalCluster

        stack.enter_context(quiet_dask())
        with dask.config.set(OWN_SCHEDULER):
            cluster = LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                dashboard_address=LOOPBACK,
                scheduler_kwargs={"dashboard": dashboard},
                silence_logs=False,
            )
        stack.enter_context(cluster)
        stack.callback(end_workers)
        address.set_result(cluster.scheduler_address)
        client = Client(cluster, set_as_default=False)
        stack.callback(client.close)
        opened = monotonic()
        yield Pool(client, None, tend)
