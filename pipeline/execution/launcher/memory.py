"""Workers that Dask has paused, because they hold most of the memory that they may have.

Dask expects such a worker to write data to disk and go on. What a study leaks stays, however.
"""

from contextlib import suppress
from time import monotonic
from typing import Any

from dask.utils import format_bytes
from distributed import Client

from pipeline.execution.clusters.cluster_error import ClusterError
from pipeline.execution.worker import tasks as worker
from pipeline.progress import say

_PATIENCE = 20.0
_VAIN_TRIES = 3
_REMEDY = (
    "A study that keeps data between cells can cause this. Mend it, or give each worker more "
    "memory, such as by running fewer."
)


class MemoryWatch:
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
        if now - self._fine_at > _PATIENCE or self._tries > _VAIN_TRIES * max(len(workers), 1):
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
        if self._told.bit_count() == 1:
            action = "It is being replaced" if replaced else "It cannot be replaced from here"
            say(
                f"Dask has paused the worker {address}, which holds {format_bytes(used)} of its "
                f"{format_bytes(about['memory_limit'])} of memory. {action}. {_REMEDY}"
            )


def _is_stuck(about: dict[str, Any]) -> bool:
    return about["status"] == "paused" and not about["metrics"]["task_counts"].get("executing")
