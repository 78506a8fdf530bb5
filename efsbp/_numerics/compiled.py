"""Kernels: functions that Numba compiles on first use."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

from efsbp._numerics import uncompiled
from efsbp._numerics.cached import cached_property
from efsbp._numerics.kernel_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])


class _Kernel:
    """Stands in for Numba's dispatcher, so that not even Numba is loaded before it is needed."""

    plain_up_to = 3000
    """Under ``run_uncompiled``, the most values in an array, or for a twin in each of its rows."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = self.plain = function

    @cached_property
    def dispatcher(self) -> Any:
        from efsbp._numerics.compiler import as_outer

        dispatcher = as_outer(self._function)
        keep_on_disk(dispatcher, self._function)
        return dispatcher

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        has_twin = self.plain is not self._function
        if uncompiled.runs_plain(arguments, self.plain_up_to, each_row=has_twin):
            return uncompiled.call_plain(self.plain, arguments, options)
        return self.dispatcher(*arguments, **options)

    @cached_property
    def _numba_type_(self) -> Any:
        """How Numba sees this object in another function that it compiles."""
        from efsbp._numerics.compiler import as_inner

        return as_inner(self._function)

    def __reduce__(self) -> str:
        return self._function.__qualname__


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use. Floating-point arithmetic stays strictly IEEE."""
    return cast(Function, _Kernel(function))


def plain_up_to(values: int) -> Callable[[Function], Function]:
    """For a kernel that is so slow as plain Python that it should compile at a smaller size."""

    def limit(original: Function) -> Function:
        cast(_Kernel, original).plain_up_to = values
        return original

    return limit


def twin_of(original: Callable[..., Any]) -> Callable[[Function], Function]:
    """Name a function on whole arrays that does a kernel's work while that is not compiled."""

    def register(twin: Function) -> Function:
        cast(_Kernel, original).plain = twin
        return twin

    return register
