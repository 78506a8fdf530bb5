"""Doing a piece of work once for all the outputs of a run, during which no cube changes."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Result = TypeVar("Result")

_RESULTS: ContextVar[dict[Hashable, Any]] = ContextVar("remembered results")


@contextmanager
def remembering() -> Iterator[None]:
    """Only within this does ``once`` keep anything. Its callers must not alter what they get."""
    token = _RESULTS.set({})
    try:
        yield
    finally:
        _RESULTS.reset(token)


def once(key: Hashable, work: Callable[[], Result]) -> Result:
    """``work`` is kept too, so the key may have the ``id`` of an object that it refers to."""
    results = _RESULTS.get({})
    if key not in results:
        results[key] = work(), work
    return results[key][0]
