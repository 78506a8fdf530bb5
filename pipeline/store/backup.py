"""Keeping the old results of stale cells until their new ones are safely stored."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pipeline.store.cube import StoredCube
from pipeline.store.layout import Indices, by_chunk
from pipeline.store.status import Status


class Backup:
    """A backup of the chunk files that writing these cells will replace.

    It is empty unless one of the cells is stale, and so has an old result to lose. The files are
    kept in ``folder`` as hard links. Restoring one is a rename, which works even when the disk is
    full.
    """

    def __init__(self, cube: StoredCube, cells: Indices, folder: Path) -> None:
        self._cube, self._folder = cube, folder
        self._files: dict[str, list[Path]] = {}
        if not (cube.take("status", cells) == Status.STALE.value).any():
            return
        folder.mkdir(parents=True, exist_ok=True)
        # The status comes last, so that it is restored only once the values that it describes are.
        for name in (*cube.names, "message", "fingerprint", "status"):
            chunks = by_chunk(cells, cube.shape, cube.chunks_of(name))
            self._files[name] = [cube.chunk_file(name, region) for region, _, _ in chunks]
            for file in filter(Path.exists, self._files[name]):
                try:
                    os.link(file, self._copy_of(file))
                except OSError:  # Some file systems have no hard links.
                    shutil.copyfile(file, self._copy_of(file))

    @contextmanager
    def restoring_on_error(self, names: Iterable[str] | None = None) -> Iterator[None]:
        """On an OSError, restore the files of the named arrays (by default all), and re-raise."""
        try:
            yield
        except OSError:
            with suppress(OSError):
                self._restore(self._files if names is None else names)
            self.discard()
            raise

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _restore(self, names: Iterable[str]) -> None:
        for name in names:
            for file in self._files.get(name, ()):
                if self._copy_of(file).exists():
                    self._copy_of(file).replace(file)
                elif name == "message":  # A chunk without any message has no file.
                    file.unlink(missing_ok=True)

    def _copy_of(self, file: Path) -> Path:
        return self._folder / f"{file.parent.name}.{file.name}"
