"""The share that the product's code had in the fingerprints of the first release.

That release took the digest of every module behind a cell, so that any change to one outdated the
cell. Its digests are kept in ``origin.json``, which never changes, and stand in for the product's
code in every later fingerprint. A cell that no revision or local edit concerns so keeps the
fingerprint that it was stored with, wherever its code has moved.
"""

import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

OWN = "own"
"""Stands for the name of a study or an estimator that is the user's."""


@cache
def _table() -> dict[str, Any]:
    return json.loads(Path(__file__).with_name("origin.json").read_bytes())


def family_module(model: str) -> str:
    return _table()["models"].get(model, model)


def estimator_modules(study: str, method: str) -> list[str]:
    _, parts = _table()["studies"].get(study, (study, ()))
    modules = _table()["methods"].get(method, {})
    return [modules[part] for part in parts if part in modules]


def study_module(study: str) -> str:
    return _table()["studies"].get(study, [study])[0]


def digests(roots: Iterable[str], *, whole_package: bool = False) -> dict[str, str]:
    """Those of these modules and of all that they imported, and of all of ``efsbp`` if asked."""
    modules, found = _table()["modules"], {}
    waiting = [*roots, *(name for name in modules if whole_package and name.startswith("efsbp."))]
    while waiting:
        if (name := waiting.pop()) in modules and name not in found:
            found[name], imported = modules[name]
            waiting += imported
    return found
