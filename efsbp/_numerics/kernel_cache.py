"""Keeping compiled kernels on disk, for all processes and safely across edits.

Numba's own cache misses an edit to a function in another file, and sits beside the source, which
may be read-only. Ours lives in the user's cache folder under a digest of the kernel's module and
of all the package's modules that it imports. Numba replaces cache files atomically, but two
processes could mix up the index of a kernel with several signatures, and each would spend the
time: so loading and compiling happen under the kernel's file lock.

The cache only saves time. Whatever goes wrong with it, the kernel is compiled in memory.
"""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any

from efsbp._numerics.file_locks import has_locks

_IMPORT = re.compile(r"^from (efsbp\.[\w.]+) import", re.MULTILINE)
_PATIENCE = 120
"""Seconds to wait for another process's compiling. One that takes longer has been stopped."""


class _Stopwatch:
    """Only a thread that holds Numba's compiler lock runs it, but any thread may read it."""

    state: tuple[float, float | None] = 0.0, None
    """The seconds of the finished stretches, and the start of the one under way."""

    @contextmanager
    def running(self) -> Iterator[None]:
        before, since = self.state
        if since is not None:
            yield
            return
        try:
            self.state = before, perf_counter()
            yield
        finally:
            self.state = self.seconds(), None

    def seconds(self) -> float:
        before, since = self.state
        return before if since is None else before + perf_counter() - since


STOPWATCH = _Stopwatch()


def is_compiling() -> bool:
    """Whether this process is compiling a kernel, or waiting for another process to compile one."""
    return STOPWATCH.state[1] is not None


def seconds_compiling() -> float:
    """For how long ``is_compiling`` has been true in all, up to this moment."""
    return STOPWATCH.seconds()


@cache
def cache_root() -> Path | None:
    """The first usual place that can be written and locked; None to compile in memory."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), home)):
        folder = Path(base, "efsbp")
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if has_locks(folder):
                return folder
    return None


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Functions that are decorated meanwhile keep their compiled code in this folder."""
    import numba

    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = usual


@cache
def _digest(module: str) -> str:
    path = Path(__file__).parents[1].joinpath(*module.split(".")[1:]).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    # Only modules with kernels can change compiled code, and their imports have no cycles.
    imported = _IMPORT.findall(source) if "@kernel" in source else []
    return hashlib.sha256("".join([source, *map(_digest, imported)]).encode()).hexdigest()


def _folder(module: str) -> Path | None:
    name = _digest(module)[:20] + _digest("efsbp._numerics.compiler")[:8]
    return root / name if (root := cache_root()) else None


class _Lock:
    """One for each kernel. A process holds one at a time, so none wait in a cycle."""

    def __init__(self, path: Path) -> None:
        from filelock import FileLock

        self._file = FileLock(path, timeout=_PATIENCE)
        self.works = True

    @contextmanager
    def held(self) -> Iterator[None]:
        with ExitStack() as stack:
            try:
                if self.works:
                    stack.enter_context(self._acquire())
            except (OSError, NotImplementedError):
                self.works = False
            yield

    def _acquire(self) -> Any:
        with suppress(TimeoutError):
            return self._file.acquire(timeout=0)
        with STOPWATCH.running():
            return self._file.acquire()


class _Forgiving:
    """Numba's cache of one kernel, which treats every fault as a miss."""

    def __init__(self, strict: Any, lock: _Lock) -> None:
        self._load, self._save, self._clear = (
            strict.load_overload,
            strict.save_overload,
            strict.flush,
        )
        self._strict, self._lock = strict, lock

    def __getattr__(self, name: str) -> Any:
        return getattr(self._strict, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._load(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self._clear()
            return None

    def save_overload(self, *arguments: Any) -> None:
        if self._lock.works:
            with suppress(Exception):
                self._save(*arguments)


def keep_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    """This reaches into Numba. Where its internals have moved, the dispatcher stays as it is."""
    if (folder := _folder(function.__module__)) is None:
        return
    with suppress(AttributeError, ImportError, OSError, RuntimeError):
        from numba.core.caching import FunctionCache
        from numba.core.compiler_lock import global_compiler_lock

        unlocked, lock = dispatcher.compile, _Lock(folder / f"{function.__name__}.lock")
        with global_compiler_lock, caching_in(folder):
            forgiving = _Forgiving(FunctionCache(function), lock)
            # The first time this takes half a second, which no other process should wait for.
            dispatcher.targetctx.refresh()

        def compile_alone(signature: Any) -> Any:
            with global_compiler_lock, lock.held():
                return unlocked(signature)

        dispatcher._cache, dispatcher.compile = forgiving, compile_alone
