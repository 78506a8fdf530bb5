"""Noticing the files that a user's code reads, and that no fingerprint covers.

Python announces each file that it opens, also for an import. Compiled libraries that open files
on their own are not noticed.
"""

import os
import site
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from importlib.util import source_from_cache
from typing import Any

import efsbp
import pipeline

_MOST = 1000
_THREAD = threading.local()
_WRITTEN: set[str] = set()


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [
        *(sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib")),
        *(site.getusersitepackages(), *site.getsitepackages(), os.path.join(sys.prefix, "share")),
        *(*efsbp.__path__, *pipeline.__path__),
        *("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share"),
        *map(os.path.expanduser, ("~/.cache", "~/.config")),
        *filter(None, map(os.environ.get, ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR"))),
    ]
    return tuple(os.path.join(os.path.realpath(folder), "") for folder in folders)


@lru_cache(maxsize=4096)
def is_library(path: str) -> bool:
    return os.path.realpath(path).startswith(_library_folders())


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and (read := getattr(_THREAD, "read", None)) is not None:
        path, _, flags = arguments
        files = _WRITTEN if flags & (os.O_WRONLY | os.O_RDWR) else read
        if not isinstance(path, int) and len(files) < _MOST:
            path = os.path.abspath(os.fsdecode(path))
            if not is_library(path):
                files.add(path)


_listen = cache(lambda: sys.addaudithook(_hear))


@contextmanager
def noting_reads(read: set[str]) -> Iterator[None]:
    """Add to ``read`` the files that this thread reads meanwhile, apart from libraries' own."""
    _listen()
    _THREAD.read = read
    try:
        yield
    finally:
        _THREAD.read = None


def unwatched(read: set[str], watched: Iterable[str]) -> list[str]:
    """Those of the files that are not ``watched``, nor the code's own notes."""
    if not read:
        return []
    files = {os.path.realpath(_source(path)) for path in read.copy()}
    known = {*map(os.path.realpath, (*_WRITTEN.copy(), *watched))}
    return sorted(filter(os.path.isfile, files - known))


def _source(path: str) -> str:
    try:
        return source_from_cache(path) if path.endswith(".pyc") else path
    except ValueError:
        return path
