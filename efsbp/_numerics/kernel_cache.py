"""A disk cache of compiled kernels, which all processes share and which notices edited code.

Numba's own cache misses an edit to a called function in another file. It also sits beside the
source, which may be read-only. Ours lives in the user's cache folder, in a subfolder named by a
hash of the kernel's module and of the package's modules that it imports.

Each kernel is loaded or compiled under a file lock. Numba replaces cache files atomically, but
without the lock two processes would both spend the time to compile, and could corrupt the index of
a kernel that has several signatures.

The cache only saves time. If anything goes wrong with it, the kernel is compiled in memory.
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
"""The timeout of a kernel's lock, in seconds. After that its holder is assumed to be suspended."""


class _Stopwatch:
    """Adds up the time spent on compiling.

    Only a thread that holds Numba's compiler lock starts or stops it, but any thread may read it.
    """

    state: tuple[float, float | None] = 0.0, None
    """The seconds of all finished intervals, and the start time of the running one, if any."""

    @contextmanager
    def running(self) -> Iterator[None]:
        """Time the ``with`` block. A nested block is not counted twice."""
        total, started_at = self.state
        if started_at is not None:
            yield
            return
        try:
            self.state = total, perf_counter()
            yield
        finally:
            self.state = self.seconds(), None

    def seconds(self) -> float:
        total, started_at = self.state
        return total if started_at is None else total + perf_counter() - started_at


STOPWATCH = _Stopwatch()


def is_compiling() -> bool:
    """Return whether this process is compiling a kernel, or waiting for another process to."""
    return STOPWATCH.state[1] is not None


def seconds_compiling() -> float:
    """Return the total time for which ``is_compiling`` has been true so far."""
    return STOPWATCH.seconds()


@cache
def cache_root() -> Path | None:
    """Return the cache folder, or None if no candidate can be both written and locked."""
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
    """Make the functions that Numba decorates inside the ``with`` block cache in ``folder``."""
    import numba

    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = previous


@cache
def _digest(module: str) -> str:
    """Return a hash of a module's source and, if it has kernels, of the modules that it imports."""
    path = Path(__file__).parents[1].joinpath(*module.split(".")[1:]).with_suffix(".py")
    source = path.read_text(encoding="utf-8") if path.is_file() else ""
    # Only modules with kernels can change compiled code, and their imports have no cycles.
    imported = _IMPORT.findall(source) if "@kernel" in source else []
    return hashlib.sha256("".join([source, *map(_digest, imported)]).encode()).hexdigest()


def _folder(module: str) -> Path | None:
    """Return the cache folder for the kernels of ``module``, or None if there is no cache."""
    name = _digest(module)[:20] + _digest("efsbp._numerics.compiler")[:8]
    return root / name if (root := cache_root()) else None


class _Lock:
    """The file lock of one kernel. A process holds only one at a time, so they cannot deadlock.

    If locking fails or times out, ``works`` becomes false. The kernel is then compiled without the
    lock, and is not saved.
    """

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
        """Take the lock. Time spent waiting for another process counts as compile time."""
        with suppress(TimeoutError):
            return self._file.acquire(timeout=0)
        with STOPWATCH.running():
            return self._file.acquire()


class _Forgiving:
    """A wrapper of Numba's cache for one kernel, which treats every error as a cache miss."""

    def __init__(self, numba_cache: Any, lock: _Lock) -> None:
        # The methods are looked up now, so that `keep_on_disk` notices if Numba has renamed one.
        self._load, self._save = numba_cache.load_overload, numba_cache.save_overload
        self._clear = numba_cache.flush
        self._numba_cache, self._lock = numba_cache, lock

    def __getattr__(self, name: str) -> Any:
        return getattr(self._numba_cache, name)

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
    """Make a kernel's dispatcher use the disk cache, and compile under the kernel's file lock.

    This uses private parts of Numba. If they have changed, the dispatcher is left as it is.
    """
    if (folder := _folder(function.__module__)) is None:
        return
    with suppress(AttributeError, ImportError, OSError, RuntimeError):
        from numba.core.caching import FunctionCache
        from numba.core.compiler_lock import global_compiler_lock

        compile_unlocked, lock = dispatcher.compile, _Lock(folder / f"{function.__name__}.lock")
        with global_compiler_lock, caching_in(folder):
            forgiving = _Forgiving(FunctionCache(function), lock)
            # The first refresh is slow. Do it before taking the file lock, so no process waits.
            dispatcher.targetctx.refresh()

        def compile_locked(signature: Any) -> Any:
            with global_compiler_lock, lock.held():
                return compile_unlocked(signature)

        dispatcher._cache, dispatcher.compile = forgiving, compile_locked
