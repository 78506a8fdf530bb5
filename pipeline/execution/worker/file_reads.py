"""Noticing the files that a user's code reads but that no fingerprint covers.

Python raises an audit event for each file that it opens, including those of imports, and a hook
here records them. Files that compiled libraries open on their own are not noticed.

A module may keep what it has read, in a constant or a cache. So a file counts as read by every
later task, until the user's modules are loaded afresh.
"""

import os
import site
import sys
import sysconfig
from collections import defaultdict
from functools import cache, lru_cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

import efsbp
import pipeline
from pipeline.execution.protocol import Job
from pipeline.execution.user_threads import in_user_code
from pipeline.identity.inputs import watched_files
from pipeline.identity.libraries import is_installed_file

_MANY = 10
"""A folder with more unwatched files than this is named instead of its files."""
_READ: set[str] = set()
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
    """Return whether this file belongs to Python, a library, this project or the system."""
    return os.path.realpath(path).startswith(_library_folders()) or is_installed_file(path)


def _audit_hook(event: str, arguments: tuple[Any, ...]) -> None:
    """Record the files that a user's code reads or writes."""
    if event == "open":
        path, _, flags = arguments
        files = _WRITTEN if flags & (os.O_WRONLY | os.O_RDWR) else _READ
    elif event in ("os.rename", "os.link"):
        path, files = arguments[1], _WRITTEN
    else:
        return
    if not isinstance(path, int) and in_user_code():
        path = os.path.abspath(os.fsdecode(path))
        if not is_library(path):
            # Reading a .pyc file counts as reading its source, but writing one is not writing that.
            files.add(os.path.realpath(_source(path) if files is _READ else path))


@cache
def note_reads() -> None:
    """Install the audit hook, once for each process. Python cannot remove it again."""
    sys.addaudithook(_audit_hook)


def forget_reads() -> None:
    """Forget all files. Call this when the user's modules, and so their data, are dropped."""
    _READ.clear()
    _WRITTEN.clear()


def unwatched(job: Job) -> list[str]:
    """Return the files that the user's modules have read but that no fingerprint covers.

    That leaves out the job's code and inputs, and the files that the modules wrote themselves. A
    zarr store, or a folder of many such files, is named once in place of its files.
    """
    if not job.shipment or not (read := _READ - _WRITTEN):
        return []
    watched = watched_files(job.inputs, job.out)
    watched |= {os.path.realpath(source.path) for source in job.shipment.sources}
    by_folder = defaultdict(list)
    for file in filter(os.path.isfile, read - watched):
        by_folder[os.path.dirname(file)].append(file)
    partly_watched = set(map(os.path.dirname, watched))
    names = set()
    for folder, files in by_folder.items():
        if store := _zarr_store_around(Path(folder)):
            names.add(store)
        elif len(files) > _MANY and folder not in partly_watched:
            names.add(folder)
        else:
            names.update(files)
    return sorted(names)


def _zarr_store_around(folder: Path) -> str | None:
    """Return the zarr store that holds this folder, or None.

    It is the outermost one, since each array of a store looks like a store too.
    """
    for place in (*reversed(folder.parents), folder):
        if any(os.path.isfile(place / name) for name in ("zarr.json", ".zgroup", ".zarray")):
            return str(place)
    return None


def _source(path: str) -> str:
    """Return the source file of a .pyc file, and any other path unchanged."""
    try:
        return source_from_cache(path) if path.endswith(".pyc") else path
    except ValueError:
        return path
