"""A cache for work that several outputs of a run share, such as loading the same cells.

It lasts only while the outputs are made, during which no cube changes.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Result = TypeVar("Result")

_RESULTS: ContextVar[dict[Hashable, Any]] = ContextVar("remembered results")


@contextmanager
def remembering() -> Iterator[None]:
    """Enable the cache of ``once`` within this block. Outside it, ``once`` caches nothing."""
    token = _RESULTS.set({})
    try:
        yield
    finally:
        _RESULTS.reset(token)


def once(key: Hashable, work: Callable[[], Result]) -> Result:
    """Return ``work()``, cached under ``key``. Callers must not modify the result.

    The key may hold the ``id`` of an object that ``work`` refers to. The cache keeps ``work``
    alive, so that id cannot be reused.
    """
    results = _RESULTS.get({})
    if key not in results:
        results[key] = work(), work
    return results[key][0]
