"""Numba compilers that shorten the compile time of kernels. Importing this module loads Numba.

By default Numba optimises each kernel and generates its machine code, and then repeats both steps
in every kernel that calls it, directly or not. Here an *inner* kernel, which another kernel calls,
is only translated to LLVM code. Optimisation and machine code are left to the *outer* kernel, the
one that Python calls, so they happen once.
"""

import gc
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core import types
from numba.core.compiler import Compiler
from numba.core.typing.templates import AbstractTemplate

from efsbp._numerics.kernel_cache import STOPWATCH

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_FALLBACKS: list[Any] = []
"""References to the dispatchers that ``as_inner`` falls back on, which keep them alive.

Numba's type for a dispatcher has only a weak reference to it.
"""


class _Outer(Compiler):
    """Numba's usual compiler, but timed, and with the garbage collector paused."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        # Compiling makes millions of objects, and each collection would look at all of them.
        was_collecting = gc.isenabled()
        try:
            gc.disable()
            with STOPWATCH.running():
                return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class _Inner(Compiler):
    """A compiler that stops at LLVM code: it neither optimises nor generates machine code."""

    def define_pipelines(self) -> Any:
        # The flags are changed only here, after Numba has copied them. If that copy differed from
        # the outer kernel's, Numba would compile its own functions, such as np.empty, twice.
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper = True
        state.library = library = state.targetctx.codegen().create_library(state.func_id.func_name)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        return super().define_pipelines()


def as_outer(function: Callable[..., Any]) -> Any:
    """Return the Numba dispatcher through which Python calls ``function``."""
    return numba.njit(pipeline_class=_Outer, **_OPTIONS)(function)


def as_inner(function: Callable[..., Any]) -> Any:
    """Return the Numba type through which other kernels call ``function``.

    This uses private parts of Numba. If they are missing, the type is that of an ordinary
    dispatcher, which works too but compiles more slowly.
    """
    dispatcher: Any = numba.njit(pipeline_class=_Inner, **_OPTIONS)(function)
    try:
        fold, translate = dispatcher.fold_argument_types, dispatcher._compiler.compile
        register = dispatcher.targetctx.insert_user_function
    except AttributeError:
        _FALLBACKS.append(as_outer(function))
        return numba.typeof(_FALLBACKS[-1])

    @cache
    def signature(arguments: tuple[Any, ...]) -> Any:
        result = translate(arguments, None)
        register(function, result.fndesc, [result.library])
        return result.signature

    class Call(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            parameters, arguments = fold(arguments, keywords)
            # Without `unliteral`, the kernel would be translated again for each constant argument.
            return signature(tuple(map(types.unliteral, arguments))).replace(pysig=parameters)

    return types.Function(Call)
