"""Compiling kernels with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from efsbp.kernel_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use. Floating-point arithmetic stays strictly IEEE."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    keep_on_disk(dispatcher, function.__module__)
    return dispatcher
