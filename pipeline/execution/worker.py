"""What Dask calls in a worker: checking its code, and performing a task.

The arguments are plain, so that a worker with any other release can still say that it differs.
"""

import hashlib
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache

from distributed import get_worker
from distributed.utils import sync

from efsbp.errors import InputError
from pipeline.execution.cells import compute
from pipeline.execution.user_code import importable
from pipeline.identity import syntax
from pipeline.identity.sources import Source, Sources

_WATCHED = threading.Lock()


@cache
def _loaded_text(module: str) -> str | None:
    """Remembered, because a process keeps the code that it has loaded when the file changes."""
    try:
        source = Sources().installed(module)
    except InputError:
        return None
    return source.text if source else None


@cache
def _matches(module: str, checksum: int, digest: str) -> bool:
    """The checksum of the text is a short cut. The digest lets comments differ."""
    text = _loaded_text(module)
    with suppress(SyntaxError):
        return text is not None and (
            _checksum(text) == checksum or syntax.read(text).digest == digest
        )
    return False


def _checksum(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())


def expectation(modules: Iterable[Source]) -> bytes:
    """What a worker needs to tell whether it has these modules."""
    return pickle.dumps(
        [(it.name, _checksum(it.text), syntax.read(it.text).digest) for it in modules]
    )


def differing_modules(expected: bytes) -> list[str]:
    return sorted(module[0] for module in pickle.loads(expected) if not _matches(*module))


def perform(expected: bytes, request: bytes) -> bytes | tuple[str, list[str]]:
    """The pickled reply; or this worker's name, with the modules that are not as expected."""
    if differing := differing_modules(expected):
        worker = get_worker()
        return f"{worker.name} ({worker.address})", differing
    if "numba" not in sys.modules:
        os.environ.setdefault("NUMBA_NUM_THREADS", "1")
    task = pickle.loads(request)
    with importable(task.job.shipped):
        if not task.watched:
            return pickle.dumps(compute(task, lambda place: None))
        # One at a time, so that in a worker with threads no suspect dies for another's fault.
        with _WATCHED:
            announce = _announcer(task.watched)
            reply = compute(task, announce)
            announce(None)
            return pickle.dumps(reply)


def _announcer(key: tuple[str, str]) -> Callable[[int | None], None]:
    worker = get_worker()

    def announce(place: int | None) -> None:
        sync(worker.loop, worker.scheduler.set_metadata, keys=list(key), value=place)

    return announce
