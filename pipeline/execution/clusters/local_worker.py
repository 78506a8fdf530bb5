"""The program that each worker of the default cluster runs.

Its argument is the number of workers that share the machine's memory. It reads the scheduler's
address from standard input, and writes one byte to standard output once it has joined. It exits
when the process that started it does.
"""

import asyncio
import ctypes
import os
import signal
import sys
import threading

from pipeline.execution.clusters.pool import LEAST_MEMORY, LOOPBACK, OWN_SCHEDULER, quiet_dask

_PR_SET_PDEATHSIG = 1


def _end_with_launcher(pipe: int) -> None:
    """Exit when the launcher's end of the pipe closes, as it does when the launcher dies."""
    while os.read(pipe, 1):
        pass
    os._exit(1)


async def _serve(pipe: int, joined: int) -> None:
    import dask.config
    from distributed import Worker
    from distributed.system import MEMORY_LIMIT  # the machine's, or the container's

    import pipeline.execution.worker.tasks  # noqa: F401  (loaded while the scheduler is starting)

    dask.config.set(OWN_SCHEDULER)
    if not (address := os.read(pipe, 4096).decode().strip()):
        return
    threading.Thread(target=_end_with_launcher, args=(pipe,), daemon=True).start()
    share = max((MEMORY_LIMIT - LEAST_MEMORY) // int(sys.argv[1]), min(LEAST_MEMORY, MEMORY_LIMIT))
    with quiet_dask():
        async with Worker(
            address, nthreads=1, host="127.0.0.1", dashboard_address=LOOPBACK, memory_limit=share
        ) as worker:
            os.write(joined, b".")
            await worker.finished()
            os._exit(0)


def _main() -> None:
    if sys.platform == "linux":
        # Have the kernel kill this process when its parent dies. `_end_with_launcher` cannot act
        # while compiled code holds the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    pipe, joined = os.dup(0), os.dup(1)
    # Keep the two pipes private: a user's code reads an empty input, and prints to standard error.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    asyncio.run(_serve(pipe, joined))


if __name__ == "__main__":
    _main()
