"""A property that is computed once, and takes no lock."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property:
        """As in ``functools`` from Python 3.12 on.

        In Python 3.11 all instances of a class share one lock there. A thread that holds it can
        wait for Numba's compiler while the compiling thread waits for it, and neither goes on.
        Here two threads may both compute the value, and then both get the one that was first.
        """

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute, self.__doc__ = compute, compute.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self._compute.__name__, self._compute(instance))
