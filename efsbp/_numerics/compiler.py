"""How Numba compiles a kernel. Importing this module loads Numba.

Left to itself, Numba optimises each kernel and makes machine code of it, and then does both again
in every kernel that calls it, directly or not. Here a kernel that another one calls is only
translated for LLVM. The rest is done once, in the *outer* kernel: the one that Python calls.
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
"""The dispatchers that ``as_inner`` falls back on. Numba's type of one does not keep it alive."""


class _Outer(Compiler):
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
    def define_pipelines(self) -> Any:
        # Numba has copied the flags by now. If that copy differed from the outer kernel's, Numba
        # would compile its own functions, such as np.empty, once for each.
        state = self.state
        state.flags.no_compile = state.flags.no_cpython_wrapper = True
        state.library = library = state.targetctx.codegen().create_library(state.func_id.func_name)
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        return super().define_pipelines()


def as_outer(function: Callable[..., Any]) -> Any:
    """Numba's dispatcher for calls from Python."""
    return numba.njit(pipeline_class=_Outer, **_OPTIONS)(function)


def as_inner(function: Callable[..., Any]) -> Any:
    """Numba's type for calls from kernels. It is a usual one if Numba's internals have moved."""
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
            # Otherwise each constant argument would get a translated copy of its own.
            return signature(tuple(map(types.unliteral, arguments))).replace(pysig=parameters)

    return types.Function(Call)
