"""Running kernels as plain Python on small samples, where compiling would take far longer.

On a hundred values, most kernels finish as plain Python long before Numba could compile them. Those
that a confidence interval calls on thousands of samples have a vectorised NumPy *twin* (see
``compiled.py``).

Kernels that compute an estimate take their logarithms from ``math``, as Numba does, so they give
the same bits either way. Other kernels may differ in the last bits. To keep results reproducible,
the choice between the two ways depends only on the sizes of the arguments, and sweeps always
compile.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Literal, TypeVar

import numpy as np

Result = TypeVar("Result")

_MODE: ContextVar[Literal["compiled", "by size", "plain"]] = ContextVar("mode", default="compiled")
"""How kernels run at present.

It is "by size" inside ``run_uncompiled``. It is "plain" inside a kernel that runs uncompiled, so
that the kernels which it calls do too.
"""


class _NeedsCompiling(BaseException):
    """An uncompiled kernel raised an error where compiled code may not, as on dividing by zero."""


def runs_plain(arguments: tuple[Any, ...], most: int, *, each_row: bool) -> bool:
    """Return whether a kernel should run uncompiled on these arguments.

    Inside ``run_uncompiled`` it does if no array has more than ``most`` values, or with
    ``each_row`` if no row has.
    """
    if (mode := _MODE.get()) != "by size":
        return mode == "plain"
    arrays = [value for value in arguments if isinstance(value, np.ndarray) and value.ndim]
    return all((array.shape[-1] if each_row else array.size) <= most for array in arrays)


def call_plain(function: Callable[..., Any], arguments: Any, options: Any) -> Any:
    """Call a kernel's Python function or its twin. Any error becomes ``_NeedsCompiling``."""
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
    """Return ``action()``, with kernels running as plain Python where their arrays are small.

    If such a kernel raises an error, ``action`` is called a second time, with compiled kernels.
    """
    token = _MODE.set("by size")
    try:
        return action()
    except _NeedsCompiling:
        pass
    finally:
        _MODE.reset(token)
    return action()
