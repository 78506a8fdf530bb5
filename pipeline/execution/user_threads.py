"""Which threads work for a user's code. A worker may share its process with anything else.

Such code hands work to other threads in two ways. Through asyncio, as zarr does, its context
variables go along. A thread that it starts may have none, and is noted as it starts.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from weakref import WeakSet

_FOR_USER: ContextVar[bool] = ContextVar("for_user")
_STARTED: WeakSet[threading.Thread] = WeakSet()
_UNDER_WAY: list[bool] = []
"""An entry for each ``working`` that has not ended."""


def in_user_code() -> bool:
    if True not in _UNDER_WAY:
        return False
    return _FOR_USER.get(threading.current_thread() in _STARTED)


@contextmanager
def working(*, for_user: bool) -> Iterator[None]:
    """Say whose work this thread does meanwhile, and so whose work it hands to other threads."""
    token = _FOR_USER.set(for_user)
    _UNDER_WAY.append(for_user)
    try:
        yield
    finally:
        _UNDER_WAY.remove(for_user)
        _FOR_USER.reset(token)


def note_thread_start(target: object) -> None:
    """Take note of a thread that is being started, if a user's code starts it.

    ``target`` is what Python's audit event names: for a ``Thread``, one of its bound methods.
    """
    if isinstance(thread := getattr(target, "__self__", None), threading.Thread) and in_user_code():
        _STARTED.add(thread)
