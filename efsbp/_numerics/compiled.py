"""Decorators for *kernels*: functions that Numba compiles on first use.

Inside ``run_uncompiled`` (see ``uncompiled.py``), a kernel whose arrays are small runs as plain
Python instead. If its loops are too slow for that, it can have a *twin*: a vectorised NumPy
function with the same arguments and results, which then runs in its place.
"""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

from efsbp._numerics import uncompiled
from efsbp._numerics.cached import cached_property
from efsbp._numerics.kernel_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])


class _Kernel:
    """A lazy proxy for Numba's dispatcher, so that Numba is imported only once it is needed."""

    plain_up_to = 3000
    """The largest array on which the kernel runs uncompiled, inside ``run_uncompiled``.

    For a kernel with a twin, the limit applies to the length of a row, and not to the whole array.
    """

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
        """The type that Numba gives this object when another kernel calls it."""
        from efsbp._numerics.compiler import as_inner

        return as_inner(self._function)

    def __reduce__(self) -> str:
        return self._function.__qualname__  # pickled by name, like an ordinary function


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use. Floating-point arithmetic stays strictly IEEE."""
    return cast(Function, _Kernel(function))


def plain_up_to(values: int) -> Callable[[Function], Function]:
    """Return a decorator that sets the largest array on which a kernel may run uncompiled.

    Use it for a kernel that is too slow as plain Python for the default limit.
    """

    def limit(original: Function) -> Function:
        cast(_Kernel, original).plain_up_to = values
        return original

    return limit


def twin_of(original: Callable[..., Any]) -> Callable[[Function], Function]:
    """Return a decorator that registers a function as the twin of the kernel ``original``."""

    def register(twin: Function) -> Function:
        cast(_Kernel, original).plain = twin
        return twin

    return register
