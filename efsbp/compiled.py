"""Compiling kernels with Numba, once for all processes and safely across edits.

Numba's own cache misses an edit to a function in another file, and sits beside the source, which
may be read-only. Ours lives in the user's cache folder under a digest of the kernel's module and
of all the package's modules that it imports. Numba replaces cache files atomically, but two
processes could mix up the index of a kernel with several signatures, and each would spend the
time: so loading and compiling happen under a file lock.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_CONFIG: Any = numba.config
_IMPORT = re.compile(r"^from (efsbp\.[\w.]+) import", re.MULTILINE)


@cache
def _cache_root() -> Path | None:
    """The first of the usual places that can be written, or None to compile in memory."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), home)):
        folder = Path(base, "efsbp")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@cache
def _digest(module: str) -> str:
    path = Path(__file__).parent.joinpath(*module.split(".")[1:]).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    # Only modules with kernels can change compiled code, and their imports have no cycles.
    imported = _IMPORT.findall(source) if "@kernel" in source else []
    return hashlib.sha256("".join([source, *map(_digest, imported)]).encode()).hexdigest()


@cache
def _lock(folder: Path) -> FileLock:
    """One for each module. A kernel waits only for modules that it imports, so never in a cycle."""
    return FileLock(folder.with_suffix(".lock"))


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use. Floating-point arithmetic stays strictly IEEE."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    root = _cache_root()
    if root is None or _CONFIG.DISABLE_JIT:
        return dispatcher
    usual, folder = _CONFIG.CACHE_DIR, root / _digest(function.__module__)[:20]
    _CONFIG.CACHE_DIR = str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        _CONFIG.CACHE_DIR = usual
    unlocked = dispatcher.compile

    def compile_alone(signature: Any) -> Any:
        with global_compiler_lock, _lock(folder):
            # Otherwise each constant argument would get a compiled copy of its own.
            return unlocked(tuple(map(numba.types.unliteral, signature)))

    dispatcher.compile = compile_alone
    return dispatcher
