"""Finding and ending the processes that cells have started."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from threading import Thread

import psutil

_TRACKER = "resource_tracker"
"""A process of ``multiprocessing`` that is spared: it cleans up after the others, and then exits.
"""


def of_this_process() -> list[psutil.Process]:
    return _families(psutil.Process().children(), spared=[_TRACKER])


def of(thread: Thread) -> list[psutil.Process]:
    """Return the processes that this thread has started, with their descendants.

    Only Linux records which thread started a process, so elsewhere the list is empty. A fork server
    is left out, since it serves all threads.
    """
    children = []
    with suppress(OSError):
        for pid in Path(f"/proc/self/task/{thread.native_id}/children").read_text().split():
            with suppress(psutil.Error):
                children.append(psutil.Process(int(pid)))
    return _families(children, spared=[_TRACKER, "multiprocessing.forkserver"])


def _families(children: Iterable[psutil.Process], spared: list[str]) -> list[psutil.Process]:
    """Return these processes with their descendants.

    A child whose command line contains a ``spared`` word is left out, with its descendants.
    """
    processes = []
    for child in children:
        with suppress(psutil.Error):
            if not any(word in " ".join(child.cmdline()) for word in spared):
                processes += [child, *child.children(recursive=True)]
    return processes


def kill(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
