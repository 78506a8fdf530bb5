"""``Pool``: the dispatcher's view of a cluster, which is the same for every kind of cluster."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from efsbp.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

LOOPBACK = "127.0.0.1:0"
"""Dask's web servers listen on every interface unless they are given an address."""

LEAST_MEMORY = 2**29
"""The bytes that a worker needs for its libraries and a block of samples."""

OWN_SCHEDULER = {
    # The dispatcher retries a dead worker's tasks itself, in a way that finds the cause.
    "distributed.scheduler.allowed-failures": 0,
    # A long call into compiled code can hold up a healthy worker's heartbeat.
    "distributed.scheduler.worker-ttl": "1 hour",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
}
"""Dask's settings for the clusters that we start ourselves."""


@dataclass(frozen=True)
class Pool:
    """An open cluster. ``depth`` is the number of tasks to keep on it for each worker thread.

    ``waiting`` is the message to show while there is no worker. The dispatcher calls ``tend``
    regularly, with the seconds of work left. It may start workers, and raises an InputError if none
    can be started.
    """

    client: "Client"
    waiting: str | None
    tend: Callable[[float], None] = lambda seconds: None
    depth: int = 2


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Silence Dask's logs, which print tracebacks for routine events such as a worker's death."""
    names = ("distributed", "distributed.client", "tornado", "tornado.application", "bokeh")
    loggers = list(map(logging.getLogger, names))
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


class ClusterError(InputError):
    """The scheduler was lost, or no worker can go on. The finished cells are stored.

    The input may be correct, so the same run is worth another try. This class derives from
    ``InputError`` so that a program which catches only ``InputError`` catches it too.
    """
