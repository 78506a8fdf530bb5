"""Running kernels as plain Python, for as long as that is quicker than compiling them.

Compiling all that one fit touches takes a minute, and on a hundred values most kernels are done in
milliseconds without. Those that an interval calls on thousands of samples have a twin in NumPy.

A kernel behind an estimate takes its logarithms from ``math``, as Numba does, and so keeps its
bits. Elsewhere the two ways may differ in the last of them. So sweeps, whose values must not
depend on timing, always compile.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from time import process_time
from typing import Any, TypeVar

import numpy as np

from efsbp._numerics.kernel_cache import is_on_disk

Result = TypeVar("Result")

_LONGEST_ROW = 3000
"""A call cannot change its mind halfway, so one on more values than this compiles at once."""
_STARTING, _LOADING, _COMPILING = 1.0, 0.02, 0.0007
"""About the seconds to start Numba, to load a kernel, and to compile one byte of its bytecode."""
_SLOW, _MANY_ROWS, _MORE_TO_COME = 0.1, 20, 8
"""A slow call on many samples is part of a simulation, so its time counts several times."""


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
        seconds = self._seconds[function] - (0 if "numba" in sys.modules else _STARTING)
        if seconds < _LOADING:
            return True
        return not is_on_disk(function) and seconds < _COMPILING * _bytecode(function)

    def call(
        self, function: Callable[..., Any], plain: Callable[..., Any], arguments: Any, options: Any
    ) -> Any:
        start, nested, self._within_a_kernel = process_time(), self._within_a_kernel, True
        try:
            if nested:
                return plain(*arguments, **options)
            with np.errstate(all="ignore"):
                return plain(*arguments, **options)
        except Exception as error:
            raise _NeedsCompiling from error
        finally:
            seconds = process_time() - start
            if seconds > _SLOW and any(map(_is_batch, arguments)):
                seconds *= _MORE_TO_COME
            self._seconds[function] += seconds
            self._within_a_kernel = nested


def _is_long(argument: object) -> bool:
    return isinstance(argument, np.ndarray) and argument.shape[-1:] > (_LONGEST_ROW,)


def _is_batch(argument: object) -> bool:
    return isinstance(argument, np.ndarray) and argument.ndim == 2 and len(argument) >= _MANY_ROWS


@cache
def _bytecode(function: Callable[..., Any]) -> int:
    """The size of a kernel, with that of the kernels which it calls."""
    named = map(function.__globals__.get, function.__code__.co_names)
    called = {getattr(it, "__wrapped__", None) for it in named if hasattr(type(it), "dispatcher")}
    return len(function.__code__.co_code) + sum(map(_bytecode, called - {function}))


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
