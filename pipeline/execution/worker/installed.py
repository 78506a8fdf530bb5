"""Whether a worker has the code and the inputs that the launcher has fingerprinted.

A process keeps the code that it has loaded, even when the file changes. So a loaded module is
judged by its file only if that has not changed since the process loaded this package.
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
"""The source of each module that has been seen to be loaded; None where it cannot be known."""
_LAST_READ: dict[str, Source | None] = {}
"""The source of the others, when it was last read."""


def differing_modules(expected: bytes) -> list[str]:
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
    source = _on_disk(name)
    if source is None or source == _LAST_READ.get(name) or not os.path.exists(source.path):
        return source
    return source if _is_unchanged(source.path) else None


def _is_unchanged(path: str) -> bool:
    """A file server's clock may differ from ours, so a date is best compared with its former self.

    For a file outside the product, we have only our clock. Its time of modification may then be
    anything that an archive said, but the system itself sets ``st_ctime``, except on Windows.
    """
    stat = os.stat(path)
    if dates := vars(efsbp).get("_DATES_WHEN_LOADED", {}).get(os.path.normpath(path)):
        return bool(dates == (stat.st_mtime_ns, stat.st_ctime_ns))
    changed = max(stat.st_mtime, stat.st_ctime) if os.name == "nt" else stat.st_ctime
    return bool(changed < vars(efsbp).get("_LOADED_AT", 0))


@lru_cache(maxsize=4096)
def _matches(source: Source | None, checksum: int, digest: str) -> bool:
    """The checksum of the text is a short cut. The digest lets comments differ."""
    try:
        return source is not None and (
            text_checksum(source.text) == checksum or source.outline().digest == digest
        )
    except InputError:
        return False


def differing_inputs(inputs: Mapping[str, str], out: str | None) -> list[str]:
    """A worker on another machine may not need the file, or keep it elsewhere."""
    return [f"the input {it}" for it in inputs if input_digest(it, out) not in (None, inputs[it])]
