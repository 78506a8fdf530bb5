"""Checking that a worker has the code and the inputs that the launcher has fingerprinted.

A process keeps the code that it has loaded, even if the file changes later. So the file of a loaded
module is trusted only if it has not changed since the process imported ``efsbp``. Otherwise the
module counts as different.
"""

import os
import pickle
import sys
from collections.abc import Mapping
from functools import lru_cache

import efsbp
from efsbp.errors import InputError
from pipeline.execution.protocol import text_checksum
from pipeline.identity.inputs import input_digest
from pipeline.identity.sources import Source, Sources

_LOADED: dict[str, Source | None] = {}
"""The source of each module that is known to be loaded, or None if its file has changed since."""
_LAST_READ: dict[str, Source | None] = {}
"""The source of each module that is not loaded yet, as it was last read from disk."""


def differing_modules(expected: bytes) -> list[str]:
    """Return the names of the modules that differ from the launcher's ``expectation``."""
    differing = []
    for name, checksum, digest in _unpacked(expected):
        if name not in _LOADED and name in sys.modules:
            _LOADED[name] = _as_loaded(name)
        if name not in _LOADED and not _matches(_LAST_READ.get(name), checksum, digest):
            _LAST_READ[name] = _on_disk(name)
        if not _matches(_LOADED[name] if name in _LOADED else _LAST_READ[name], checksum, digest):
            differing.append(name)
    return sorted(differing)


_unpacked = lru_cache(maxsize=8)(pickle.loads)


def _on_disk(name: str) -> Source | None:
    try:
        return Sources().installed(name)
    except InputError:
        return None


def _as_loaded(name: str) -> Source | None:
    """Return the source from which a module was loaded, or None if that cannot be known."""
    source = _on_disk(name)
    if source is None or source == _LAST_READ.get(name) or not os.path.exists(source.path):
        return source
    return source if _is_unchanged(source.path) else None


def _is_unchanged(path: str) -> bool:
    """Return whether a file is unchanged since this process imported ``efsbp``.

    A file server's clock may differ from ours. So for the product's files, compare the timestamps
    with those that were recorded at that import.

    Other files have no such record, so compare their timestamp with our clock. Use ``st_ctime``,
    which the system sets itself, since an unpacked archive can set the modification time to
    anything. On Windows ``st_ctime`` is the time of creation, so both are needed.
    """
    stat = os.stat(path)
    if dates := vars(efsbp).get("_DATES_WHEN_LOADED", {}).get(os.path.normpath(path)):
        return bool(dates == (stat.st_mtime_ns, stat.st_ctime_ns))
    changed = max(stat.st_mtime, stat.st_ctime) if os.name == "nt" else stat.st_ctime
    return bool(changed < vars(efsbp).get("_LOADED_AT", 0))


@lru_cache(maxsize=4096)
def _matches(source: Source | None, checksum: int, digest: str) -> bool:
    """Return whether the source is the expected one.

    The checksum of the text is quick to compare. If it differs, the hash of the syntax tree
    decides, so that comments may differ.
    """
    try:
        return source is not None and (
            text_checksum(source.text) == checksum or source.outline().digest == digest
        )
    except InputError:
        return False


def differing_inputs(inputs: Mapping[str, str], out: str | None) -> list[str]:
    """Return a phrase for each input whose content differs from the launcher's.

    A missing input is accepted: a worker on another machine may not need it, or may keep it
    elsewhere.
    """
    changed = [path for path in inputs if input_digest(path, out) not in (None, inputs[path])]
    return [f"the input {path}" for path in changed]
