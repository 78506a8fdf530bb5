"""Finding and ending the processes that cells have started."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from threading import Thread

import psutil

_TRACKER = "resource_tracker"
"""This helper of ``multiprocessing`` tidies up after the others, and then ends by itself."""


def of_this_process() -> list[psutil.Process]:
    return _families(psutil.Process().children(), spared=[_TRACKER])


def of(thread: Thread) -> list[psutil.Process]:
    """Only Linux says which thread started a process. A fork server works for all threads."""
    children = []
    with suppress(OSError):
        for pid in Path(f"/proc/self/task/{thread.native_id}/children").read_text().split():
            with suppress(psutil.Error):
                children.append(psutil.Process(int(pid)))
    return _families(children, spared=[_TRACKER, "multiprocessing.forkserver"])


def _families(children: Iterable[psutil.Process], spared: list[str]) -> list[psutil.Process]:
    """These processes and their descendants, except those with a spared word in their command."""
    found = []
    for child in children:
        with suppress(psutil.Error):
            if not any(word in " ".join(child.cmdline()) for word in spared):
                found += [child, *child.children(recursive=True)]
    return found


def kill(processes: Iterable[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
