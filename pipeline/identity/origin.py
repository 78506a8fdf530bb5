"""The hashes of the product's modules in the first release, frozen so that old stores stay valid.

The first release hashed every module behind a cell, so any change to one of them outdated the cell.
Those hashes are kept in ``origin.json``, which never changes, and every later fingerprint uses them
in place of the product's present code. So a cell keeps the fingerprint that it was stored with,
even if its code has moved, unless a revision or a local edit concerns it.

All module names here are those of the first release. A model or study that was added later stands
for itself.
"""

import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

OWN = "own"
"""Replaces the name of a study or an estimator that is the user's own."""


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
    """Return the frozen hashes of these modules and of all that they imported, by name.

    With ``whole_package``, include every module of ``efsbp``.
    """
    modules, hashes = _table()["modules"], {}
    pending = [*roots, *(name for name in modules if whole_package and name.startswith("efsbp."))]
    while pending:
        if (name := pending.pop()) in modules and name not in hashes:
            hashes[name], imported = modules[name]
            pending += imported
    return hashes
