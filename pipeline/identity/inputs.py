"""The content of the files, folders and patterns that a cube lists as its ``inputs``."""

import hashlib
import json
import os
from collections.abc import Iterable

from efsbp.errors import InputError
from pipeline.sweep.input_files import files_of

_KNOWN: dict[str, tuple[tuple[int, ...], str]] = {}
"""The size and times of each file when it was last read, and its digest then."""


def input_digest(entry: str | os.PathLike[str], out: str | None = None) -> str | None:
    """The SHA-256 of a file, or one of the names and contents of several. None if there is none."""
    digests = {name: _file_digest(path) for name, path in files_of(entry, out).items()}
    if not digests or "" in digests:
        return digests.get("")
    return hashlib.sha256(json.dumps(digests, sort_keys=True).encode()).hexdigest()


def _file_digest(path: str) -> str:
    """A file is read again only once its size or its times have changed."""
    try:
        stat = os.stat(path)
        stamp = stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
        if path not in _KNOWN or _KNOWN[path][0] != stamp:
            with open(path, "rb") as file:
                _KNOWN[path] = stamp, hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read the input {path}: {error.strerror}") from None
    return _KNOWN[path][1]


def watched_files(inputs: Iterable[str | os.PathLike[str]], out: str | None) -> set[str]:
    return {os.path.realpath(file) for entry in inputs for file in files_of(entry, out).values()}
