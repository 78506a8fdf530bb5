"""Running kernels as plain Python, for as long as that is quicker than compiling them.

Compiling all that one fit touches takes a minute, and on a hundred values most kernels are done in
milliseconds without. The two ways may differ in the last bit of a logarithm, so sweeps, whose
values must not depend on timing, always compile.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from contextvars import ContextVar
from time import process_time
from typing import Any, TypeVar

import numpy as np

from efsbp.kernel_cache import is_on_disk

Result = TypeVar("Result")

_LONGEST_ROW = 3000
"""A call cannot change its mind halfway, so one on more values than this compiles at once."""
_COMPILING, _STARTING, _LOADING = 2.0, 0.7, 0.02
"""The seconds that it takes to compile a kernel, to start Numba, and to load a kernel from disk."""


class _NeedsCompiling(BaseException):
    """Python raises where compiled code goes on, such as at a division by zero."""


class _Trial:
    """A kernel stays plain until it has used the time that the other way would have cost."""

    def __init__(self) -> None:
        self._seconds: dict[Callable[..., Any], float] = defaultdict(float)
        self._within_a_kernel = False

    def admits(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> bool:
        if not self._within_a_kernel and any(map(_is_long, arguments)):
            return False
        seconds = self._seconds[function]
        if seconds < (_LOADING if "numba" in sys.modules else _STARTING):
            return True
        return seconds < _COMPILING and not is_on_disk(function)

    def call(self, function: Callable[..., Any], arguments: Any, options: Any) -> Any:
        start, nested, self._within_a_kernel = process_time(), self._within_a_kernel, True
        try:
            if nested:
                return function(*arguments, **options)
            with np.errstate(all="ignore"):
                return function(*arguments, **options)
        except Exception as error:
            raise _NeedsCompiling from error
        finally:
            self._seconds[function] += process_time() - start
            self._within_a_kernel = nested


def _is_long(argument: object) -> bool:
    return isinstance(argument, np.ndarray) and argument.shape[-1:] > (_LONGEST_ROW,)


TRIAL: ContextVar[_Trial | None] = ContextVar("trial", default=None)


def without_waiting(action: Callable[[], Result]) -> Result:
    """Do some work on a few samples. It may be begun a second time."""
    token = TRIAL.set(_Trial())
    try:
        return action()
    except _NeedsCompiling:
        pass
    finally:
        TRIAL.reset(token)
    return action()
