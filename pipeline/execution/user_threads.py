"""Telling whether the current thread is working for a user's code.

``file_reads`` must record only the files that a user's code opens, but a worker may share its
process with anything else. And a user's code can hand work to other threads, in two ways:

- Through asyncio, as zarr does. Context variables go along with the work, so one of them marks it.
- By starting a thread, which may inherit no context. Python does not record who started a thread,
  so any thread that appears while a user's code runs is taken to be that code's.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from weakref import WeakSet

_FOR_USER: ContextVar[bool] = ContextVar("for_user")
_USERS_THREADS: WeakSet[threading.Thread] = WeakSet()
"""The threads that earlier tasks of a user's code have left running, such as those of a pool."""
_OTHER_THREADS: list[set[threading.Thread]] = []
"""For each open block of a user's work: the threads that existed before it, and are not theirs."""


def in_user_code() -> bool:
    if not (others := _OTHER_THREADS[-1:]):
        return False
    return _FOR_USER.get(threading.current_thread() not in others[0])


@contextmanager
def working(*, for_user: bool) -> Iterator[None]:
    """Mark this thread's work in the block, and any that it hands on, as a user's or as ours."""
    token, others = _FOR_USER.set(for_user), {*threading.enumerate()} - {*_USERS_THREADS}
    if for_user:
        _OTHER_THREADS.append(others)
    try:
        yield
    finally:
        if for_user:
            _OTHER_THREADS.remove(others)
            _USERS_THREADS.update({*threading.enumerate()} - others)
        _FOR_USER.reset(token)
