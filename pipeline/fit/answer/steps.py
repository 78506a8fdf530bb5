"""Telling whoever waits for an answer which of its costly steps is under way."""

from collections.abc import Callable
from contextvars import ContextVar

LISTENER: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def begin(step: str) -> None:
    if listener := LISTENER.get():
        listener(step)
