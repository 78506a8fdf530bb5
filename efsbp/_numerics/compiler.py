"""How Numba compiles a kernel. Importing this module loads Numba."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core.compiler import Compiler

from efsbp._numerics.kernel_cache import STOPWATCH

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Timed(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with STOPWATCH.running():
            return super().compile_extra(function)


def dispatcher_of(function: Callable[..., Any]) -> Any:
    return numba.njit(pipeline_class=_Timed, **_OPTIONS)(function)
