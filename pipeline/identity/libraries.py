"""The installed libraries: their versions, and how to tell them from the user's own modules.

The location alone does not tell. At a computing centre, environment modules put installed packages
on ``PYTHONPATH``, where the user's own code may be too. So outside the usual site-packages, a
package counts as a library only if an installer's *record* (``.dist-info`` or ``.egg-info``) beside
it lists it. An editable install leaves its code in a source tree, which has no such record, so it
counts as the user's.
"""

import csv
import os
import platform
import site
import sys
import sysconfig
from contextlib import suppress
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_PACKAGES = ("efsbp", "numpy", "scipy", "numba", "dask", "distributed", "xarray", "zarr")
_RECORDS = (".dist-info", ".egg-info")


def holds_library(folder: Path, name: str) -> bool:
    """Return whether an installer put the module or folder ``name`` into ``folder``."""
    usual = [sysconfig.get_path("purelib"), site.getusersitepackages(), *site.getsitepackages()]
    # Recognise a record by its name. A worker's audit hook calls this function for each opened
    # file, including the records that are opened below, so reading them here would recurse.
    if any(map(folder.is_relative_to, usual)) or folder.suffix == ".egg" or name.endswith(_RECORDS):
        return True
    try:
        return name.partition(".")[0] in _recorded_names(folder, folder.stat().st_mtime_ns)
    except OSError:
        return False


def is_installed_file(path: str) -> bool:
    """Return whether this absolute path is part of a library in a folder of ``sys.path``."""
    for entry in sys.path:
        for folder in _spellings(os.path.abspath(entry)):
            name = path.removeprefix(folder).partition(os.sep)[0]
            if path.startswith(folder) and holds_library(Path(folder), name):
                return True
    return False


@lru_cache(maxsize=1024)
def _spellings(folder: str) -> frozenset[str]:
    """Return the folder's path as given and with links resolved, each ending in a separator."""
    return frozenset(os.path.join(path, "") for path in (folder, os.path.realpath(folder)))


@lru_cache(maxsize=1024)
def _recorded_names(folder: Path, changed: int) -> frozenset[str]:
    """Return the top-level names that the installers' records in this folder list.

    ``changed`` is the folder's modification time. It only serves as a key of the cache, so that a
    new installation is noticed.
    """
    names: set[str] = set()
    # The egg-info of a source tree has no version in its name.
    for record in (*folder.glob("*.dist-info/RECORD"), *folder.glob("*-*.egg-info/top_level.txt")):
        with suppress(OSError, ValueError, csv.Error), record.open(encoding="utf-8") as lines:
            paths = (row[0] for row in csv.reader(lines) if row)
            names |= {path.partition("/")[0].partition(".")[0] for path in paths}
    return frozenset(names - {"", "__pycache__"})


@cache
def versions() -> dict[str, str]:
    """Return the versions of Python and the main libraries in this process.

    For a library that is imported already, that is the loaded version, even if another has been
    installed since.
    """
    by_name = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            loaded = getattr(sys.modules.get(package), "__version__", None)
            by_name[package] = loaded or version(package)
    return by_name
