"""List the files of one entry of ``inputs``, which is a file, a folder or a glob pattern."""

import glob
import os
from collections.abc import Iterator
from pathlib import Path

from efsbp.errors import InputError

_SCRATCH = {"__pycache__", ".efsbp"}
"""Folders that are skipped, because merely running code changes them."""


def files_of(entry: str | os.PathLike[str], out: str | None = None) -> dict[str, str]:
    """Return the path of each file, keyed by a relative name that survives moving the project.

    If the entry is one plain file, its name is "". Folders and patterns skip ``out``, the real path
    of the sweep's own results. A path that exists is never treated as a pattern.
    """
    if os.path.isfile(entry):
        return {"": os.fspath(entry)}
    path = Path(entry).absolute()
    base = next(filter(os.path.isdir, (path, *path.parents)))
    pattern = path.relative_to(base)
    if pattern.name == "**":  # A matching folder is walked recursively anyway.
        pattern = pattern.parent
    matches = glob.glob(str(pattern), root_dir=base, recursive=True)
    wanted = (base / match for match in matches if _SCRATCH.isdisjoint(Path(match).parts))
    try:
        files = {file for match in wanted for file in _walk(os.fspath(match), out)}
    except OSError as error:
        raise InputError(f"cannot read the input {error.filename}: {error.strerror}") from None
    start = len(os.path.join(base, ""))
    return {file[start:].replace(os.sep, "/"): file for file in files}


def _walk(path: str, out: str | None, above: tuple[str, ...] = ()) -> Iterator[str]:
    """Yield the files at or under ``path``, apart from those in ``out``.

    Symbolic links are followed, unless they lead back to one of the enclosing folders ``above``.
    """
    real = os.path.realpath(path)
    if real in above or (out and Path(real).is_relative_to(out)):
        return
    if os.path.isfile(path):
        yield path
    elif os.path.isdir(path):
        for item in list(os.scandir(path)):
            if item.is_file(follow_symlinks=False):
                yield item.path
            elif item.name not in _SCRATCH:
                yield from _walk(item.path, out, (*above, real))
