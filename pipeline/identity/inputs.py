"""Hashing the files, folders and glob patterns that a cube lists as its ``inputs``."""

import hashlib
import json
import os
from collections.abc import Iterable

from efsbp.errors import InputError
from pipeline.sweep.input_files import files_of

_CACHE: dict[str, tuple[tuple[int, ...], str]] = {}
"""For each file that has been hashed: its size and timestamps at that time, and its hash."""


def input_digest(entry: str | os.PathLike[str], out: str | None = None) -> str | None:
    """Return the hash of one entry of ``inputs``, or None if it matches no file.

    For a file, this is its SHA-256. For a folder or a pattern, it covers the files' names and
    contents. ``out`` is the sweep's output folder, which is never part of an input.
    """
    digests = {name: _file_digest(path) for name, path in files_of(entry, out).items()}
    if not digests or "" in digests:
        return digests.get("")
    return hashlib.sha256(json.dumps(digests, sort_keys=True).encode()).hexdigest()


def _file_digest(path: str) -> str:
    """Return a file's SHA-256. It is cached until the file's size or timestamps change."""
    try:
        stat = os.stat(path)
        stamp = stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
        if path not in _CACHE or _CACHE[path][0] != stamp:
            with open(path, "rb") as file:
                _CACHE[path] = stamp, hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read the input {path}: {error.strerror}") from None
    return _CACHE[path][1]


def watched_files(inputs: Iterable[str | os.PathLike[str]], out: str | None) -> set[str]:
    """Return the real paths of all files that these inputs cover."""
    return {os.path.realpath(file) for entry in inputs for file in files_of(entry, out).values()}
