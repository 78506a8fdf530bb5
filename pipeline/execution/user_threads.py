"""Telling whether the current thread is working for a user's code.

``file_reads`` must record only the files that a user's code opens, but a worker may share its
process with anything else. And a user's code can hand work to other threads, in two ways:

- Through asyncio, as zarr does. Context variables go along with the work, so one of them marks it.
- By starting a thread. That may inherit no context, so it is noted when it starts.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from weakref import WeakSet

_FOR_USER: ContextVar[bool] = ContextVar("for_user")
_STARTED: WeakSet[threading.Thread] = WeakSet()
_UNDER_WAY: list[bool] = []
"""The ``for_user`` of each ``working`` block that is open, in any thread."""


def in_user_code() -> bool:
    if True not in _UNDER_WAY:
        return False
    return _FOR_USER.get(threading.current_thread() in _STARTED)


@contextmanager
def working(*, for_user: bool) -> Iterator[None]:
    """Mark this thread's work in the block, and any that it hands on, as a user's or as ours."""
    token = _FOR_USER.set(for_user)
    _UNDER_WAY.append(for_user)
    try:
        yield
    finally:
        _UNDER_WAY.remove(for_user)
        _FOR_USER.reset(token)


def note_thread_start(target: object) -> None:
    """Remember a thread that is being started, if a user's code starts it.

    ``target`` is the function in Python's audit event: for a ``Thread``, one of its bound methods.
    """
    if isinstance(thread := getattr(target, "__self__", None), threading.Thread) and in_user_code():
        _STARTED.add(thread)
