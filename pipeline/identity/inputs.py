"""The content of the files that a cube lists as its ``inputs``."""

import hashlib
import os
from functools import lru_cache

from efsbp.errors import InputError


def input_digest(path: str | os.PathLike[str]) -> str:
    """A file is read again only once its size or its times have changed."""
    try:
        stat = os.stat(path)
        return _digest(os.fspath(path), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    except OSError as error:
        raise InputError(f"cannot read the input {path}: {error.strerror}") from None


@lru_cache(maxsize=4096)
def _digest(path: str, *stamp: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
