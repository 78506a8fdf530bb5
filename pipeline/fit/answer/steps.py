"""Progress messages for the slow steps of an answer.

The computing code calls ``announce``. A caller that wants to show progress sets ``LISTENER`` to a
function, which then receives the name of each step as it begins.
"""

from collections.abc import Callable
from contextvars import ContextVar

LISTENER: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def announce(step: str) -> None:
    if listener := LISTENER.get():
        listener(step)
