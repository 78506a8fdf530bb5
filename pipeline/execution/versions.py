"""The versions of Python and of the libraries in this process."""

import platform
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version

_PACKAGES = ("efsbp", "numpy", "scipy", "numba", "dask", "distributed", "xarray", "zarr")


@cache
def versions() -> dict[str, str]:
    """A library that is loaded already counts as loaded, whatever has been installed since."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            loaded = getattr(sys.modules.get(package), "__version__", None)
            found[package] = loaded or version(package)
    return found
