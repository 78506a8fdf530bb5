"""Running kernels as plain Python on small samples, where compiling would take far longer.

Compiling all that one fit touches takes a minute, and on a hundred values most kernels are done in
milliseconds without. Those that an interval calls on thousands of samples have a twin in NumPy.

A kernel behind an estimate takes its logarithms from ``math``, as Numba does, and so keeps its
bits. Elsewhere the two ways may differ in the last of them. So the choice between them depends on
the sizes of the arguments alone, and sweeps always compile.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Literal, TypeVar

import numpy as np

Result = TypeVar("Result")

_MODE: ContextVar[Literal["compiled", "by size", "plain"]] = ContextVar("mode", default="compiled")
"""How a kernel that is called now will run. Within a plain kernel, all others are plain too."""


class _NeedsCompiling(BaseException):
    """Python raises where compiled code goes on, such as at a division by zero."""


def runs_plain(arguments: tuple[Any, ...], most: int, *, each_row: bool) -> bool:
    """Whether no array has more than ``most`` values: in all, or in ``each_row``."""
    if (mode := _MODE.get()) != "by size":
        return mode == "plain"
    arrays = [it for it in arguments if isinstance(it, np.ndarray) and it.ndim]
    return all((it.shape[-1] if each_row else it.size) <= most for it in arrays)


def call_plain(function: Callable[..., Any], arguments: Any, options: Any) -> Any:
    if _MODE.get() == "plain":
        return function(*arguments, **options)
    token = _MODE.set("plain")
    try:
        with np.errstate(all="ignore"):
            return function(*arguments, **options)
    except Exception as error:
        raise _NeedsCompiling from error
    finally:
        _MODE.reset(token)


def run_uncompiled(action: Callable[[], Result]) -> Result:
    """Do some work on a few samples. It is begun a second time if a plain kernel fails."""
    token = _MODE.set("by size")
    try:
        return action()
    except _NeedsCompiling:
        pass
    finally:
        _MODE.reset(token)
    return action()
