"""Breakdown points of estimators in scale-shape models: NumPy arrays in, numbers out.

The names in ``__all__`` are the public interface. They load on first use, so that importing the
package does not wait for Numba and SciPy.
"""

import os
from contextlib import suppress
from importlib import import_module
from time import time
from typing import TYPE_CHECKING, Any

from efsbp.errors import InputError

if TYPE_CHECKING:
    from efsbp import bounds
    from efsbp.band.guarantee import Guarantee, guarantee
    from efsbp.dispersion.kmad import kmad
    from efsbp.dispersion.qn import qn
    from efsbp.dispersion.sn import sn
    from efsbp.interface import breakdown, fit
    from efsbp.labels import estimator
    from efsbp.reach.damage import Damage, damage
    from efsbp.results import Breakdown, Fit

    __version__: str

__all__ = [
    "Breakdown",
    "Damage",
    "Fit",
    "Guarantee",
    "InputError",
    "bounds",
    "breakdown",
    "damage",
    "estimator",
    "fit",
    "guarantee",
    "kmad",
    "qn",
    "sn",
]


def _file_dates() -> dict[str, tuple[int, int]]:
    """The dates of the source files of this package, and of ``pipeline`` beside it."""
    dates = {}
    for package in ("efsbp", "pipeline"):
        for folder, inner, files in os.walk(os.path.join(os.path.dirname(__path__[0]), package)):
            inner[:] = [name for name in inner if name != "__pycache__"]
            for path in (os.path.join(folder, name) for name in files if name.endswith(".py")):
                with suppress(OSError):
                    stat = os.stat(path)
                    dates[os.path.normpath(path)] = stat.st_mtime_ns, stat.st_ctime_ns
    return dates


_LOADED_AT, _DATES_WHEN_LOADED = time(), _file_dates()
"""A module whose file has changed since then may have been loaded in its older form."""

_HOMES = {
    "Breakdown": "results",
    "Damage": "reach.damage",
    "Fit": "results",
    "Guarantee": "band.guarantee",
    "breakdown": "interface",
    "damage": "reach.damage",
    "estimator": "labels",
    "fit": "interface",
    "guarantee": "band.guarantee",
    "kmad": "dispersion.kmad",
    "qn": "dispersion.qn",
    "sn": "dispersion.sn",
}


def _load(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("efsbp")
    if name == "bounds":
        return import_module("efsbp.bounds")
    if name not in _HOMES:
        raise AttributeError(f"module 'efsbp' has no attribute {name!r}")
    return getattr(import_module(f"efsbp.{_HOMES[name]}"), name)


if not TYPE_CHECKING:  # or the type checker would take every misspelt name for one of these
    __getattr__ = _load


def __dir__() -> list[str]:
    return list(__all__)
