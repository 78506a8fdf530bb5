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
    from efsbp._api.breakdown import Breakdown, breakdown
    from efsbp._api.damage import Damage, damage
    from efsbp._api.fit import Fit
    from efsbp._api.fitting import fit
    from efsbp._api.guarantee import Guarantee, guarantee
    from efsbp._api.ranges import Range
    from efsbp._api.suspects import Suspects, suspects
    from efsbp._core.estimator import Estimator
    from efsbp._registry.labels import estimator
    from efsbp.estimators.medkmad.sample import kmad
    from efsbp.estimators.medqn.sample import qn
    from efsbp.estimators.medsn.sample import sn
    from efsbp.estimators.user import batched

    __version__: str

__all__ = [
    "Breakdown",
    "Damage",
    "Estimator",
    "Fit",
    "Guarantee",
    "InputError",
    "Range",
    "Suspects",
    "batched",
    "bounds",
    "breakdown",
    "damage",
    "estimator",
    "fit",
    "guarantee",
    "kmad",
    "qn",
    "sn",
    "suspects",
]


def _file_dates() -> dict[str, tuple[int, int]]:
    """Return the modification and change times of the source files of both packages."""
    dates = {}
    for package in ("efsbp", "pipeline"):
        for folder, dirs, files in os.walk(os.path.join(os.path.dirname(__path__[0]), package)):
            dirs[:] = [name for name in dirs if name != "__pycache__"]
            for path in (os.path.join(folder, name) for name in files if name.endswith(".py")):
                with suppress(OSError):
                    stat = os.stat(path)
                    dates[os.path.normpath(path)] = stat.st_mtime_ns, stat.st_ctime_ns
    return dates


_LOADED_AT, _DATES_WHEN_LOADED = time(), _file_dates()
"""When this package was imported, and its files' times then.

A worker uses them to notice that a file has been edited since, so that the module in memory may be
older than the source. See ``pipeline/execution/worker/installed.py``.
"""

_HOMES = {
    "Breakdown": "_api.breakdown",
    "Damage": "_api.damage",
    "Estimator": "_core.estimator",
    "Fit": "_api.fit",
    "Guarantee": "_api.guarantee",
    "Range": "_api.ranges",
    "Suspects": "_api.suspects",
    "batched": "estimators.user",
    "breakdown": "_api.breakdown",
    "damage": "_api.damage",
    "estimator": "_registry.labels",
    "fit": "_api.fitting",
    "guarantee": "_api.guarantee",
    "kmad": "estimators.medkmad.sample",
    "qn": "estimators.medqn.sample",
    "sn": "estimators.medsn.sample",
    "suspects": "_api.suspects",
}
"""The module that defines each lazily loaded name."""


def _load(name: str) -> Any:
    """Import and return a public name. This is the module's ``__getattr__``."""
    if name == "__version__":
        return import_module("importlib.metadata").version("efsbp")
    if name == "bounds":
        return import_module("efsbp.bounds")
    if name not in _HOMES:
        raise AttributeError(f"module 'efsbp' has no attribute {name!r}")
    return getattr(import_module(f"efsbp.{_HOMES[name]}"), name)


if not TYPE_CHECKING:  # A type checker that saw `__getattr__` would accept any misspelt name.
    __getattr__ = _load


def __dir__() -> list[str]:
    return list(__all__)
