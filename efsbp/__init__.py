"""Breakdown points of estimators in scale-shape models: NumPy arrays in, numbers out.

The names in ``__all__`` are the public interface. They load on first use, so that importing the
package does not wait for Numba and SciPy.
"""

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

_LOADED_AT = time()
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
