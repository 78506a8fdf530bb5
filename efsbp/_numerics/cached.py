"""A ``cached_property`` that takes no lock, and so cannot deadlock with Numba's compiler."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property:
        """A property that is computed once, like that of ``functools`` from Python 3.12 on.

        In Python 3.11, ``functools.cached_property`` has one lock for all instances of a class. A
        thread that holds this lock can wait for Numba's compiler while the compiling thread waits
        for the lock, which is a deadlock. Without the lock, two threads may both compute the value.
        Both then get the value that was stored first.
        """

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute, self.__doc__ = compute, compute.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self._compute.__name__, self._compute(instance))
