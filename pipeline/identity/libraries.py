"""The installed libraries: their versions, and how to tell them from the user's own modules.

The modules of a computing centre put installed packages on ``PYTHONPATH``, where the user's own may
be too. The records that an installer leaves beside a package tell the two apart. An editable
install leaves its code in a source tree, which has no such record.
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
    """Whether the module or folder ``name`` was put into ``folder`` by an installer."""
    usual = [sysconfig.get_path("purelib"), site.getusersitepackages(), *site.getsitepackages()]
    # A record is settled by its name, since this is also asked about the records opened below.
    if any(map(folder.is_relative_to, usual)) or folder.suffix == ".egg" or name.endswith(_RECORDS):
        return True
    try:
        return name.partition(".")[0] in _recorded_names(folder, folder.stat().st_mtime_ns)
    except OSError:
        return False


def is_installed_file(path: str) -> bool:
    """Whether this absolute path is part of a library in a folder of ``sys.path``."""
    for entry in sys.path:
        for folder in _spellings(os.path.abspath(entry)):
            name = path.removeprefix(folder).partition(os.sep)[0]
            if path.startswith(folder) and holds_library(Path(folder), name):
                return True
    return False


@lru_cache(maxsize=1024)
def _spellings(folder: str) -> frozenset[str]:
    return frozenset(os.path.join(it, "") for it in (folder, os.path.realpath(folder)))


@lru_cache(maxsize=1024)
def _recorded_names(folder: Path, changed: int) -> frozenset[str]:
    """``changed`` is the folder's date, so that a new installation is noticed."""
    names: set[str] = set()
    # The egg-info of a source tree has no version in its name.
    for record in (*folder.glob("*.dist-info/RECORD"), *folder.glob("*-*.egg-info/top_level.txt")):
        with suppress(OSError, ValueError, csv.Error), record.open(encoding="utf-8") as lines:
            paths = (row[0] for row in csv.reader(lines) if row)
            names |= {path.partition("/")[0].partition(".")[0] for path in paths}
    return frozenset(names - {"", "__pycache__"})


@cache
def versions() -> dict[str, str]:
    """The versions in this process. A loaded library counts, whatever was installed since."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            loaded = getattr(sys.modules.get(package), "__version__", None)
            found[package] = loaded or version(package)
    return found
