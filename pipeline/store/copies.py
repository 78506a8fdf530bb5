"""Reading a copy of a store by URL.

A plain HTTP server cannot list folders, so all metadata comes from the root's zarr.json. Zarr
treats a missing chunk as an empty one, which would turn a lost file into NaN. So the statuses are
used to work out which chunks must exist, and fetching one of those raises an error if it is
missing.
"""

import asyncio
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from fsspec.asyn import AsyncFileSystem
from numpy.typing import NDArray
from zarr.abc.store import Store
from zarr.storage import FsspecStore

from efsbp.errors import InputError, unknown, warn
from pipeline.store.cube import UNREADABLE, StoredCube
from pipeline.store.folder import require_known_format
from pipeline.store.layout import Region, regions
from pipeline.store.status import Status
from pipeline.store.urls import Remote

Result = TypeVar("Result")

_COPY_AGAIN = "Copy the whole of store.zarr again while no run writes to it, and open it again."
_WITH_MESSAGE = (Status.NOT_APPLICABLE.value, Status.FAILED.value)


class Copy:
    """A store at a URL. It has the methods of ``Folder`` that readers use.

    ``nodes`` has the metadata of every group and array, by its path in the store.
    """

    def __init__(self, url: str | os.PathLike[str]) -> None:
        self.remote = remote = Remote(url)
        if (content := remote.fetch("zarr.json")) is None:
            raise InputError(
                f"{remote.shown} holds no results: store.zarr/zarr.json was not found there (404). "
                "Give the URL of the folder that holds store.zarr, or copy the results there."
            )
        try:
            root = json.loads(content)
            self._attributes: dict[str, Any] = root["attributes"]
            require_known_format(self._attributes.get("format_version"), remote.shown)
            self.nodes: dict[str, Any] = dict(root["consolidated_metadata"]["metadata"])
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"store.zarr/zarr.json at {remote.shown} does not describe a store. Check that the "
                f"URL gives the files themselves, and no login page. If it does: {_COPY_AGAIN}"
            ) from None

    def require_store(self) -> dict[str, Any]:
        return self._attributes

    def cube_names(self) -> list[str]:
        return sorted(key.removesuffix("/status") for key in self.nodes if key.endswith("/status"))


class _Chunks(AsyncFileSystem):
    """The file system through which zarr fetches the chunks of a copy.

    A missing file is an error unless it is ``optional``. An ``unused`` file is reported as missing
    without any request to the server.
    """

    cachable = False

    def __init__(self, remote: Remote, optional: set[str], unused: set[str], **options: Any):
        super().__init__(**options)
        self._remote, self._optional, self._unused = remote, optional, unused

    async def _cat_file(self, path: str, start: Any = None, end: Any = None, **_: Any) -> bytes:
        if path in self._unused:
            raise FileNotFoundError(path)
        optional = path in self._optional
        content = await asyncio.to_thread(self._remote.fetch, path, may_be_absent=optional)
        if content is None:
            raise FileNotFoundError(path) if optional else _missing_file(self._remote, path)
        return content[start:end]


class CopiedCube(StoredCube):
    """A cube of a copy. Its ``path`` is relative to the store.

    The statuses are fetched once, when the cube is opened.
    """

    def __init__(self, url: str | os.PathLike[str], name: str) -> None:
        self._copy, self.name = Copy(url), name
        if name not in (names := self._copy.cube_names()):
            raise unknown("cube", name, names)
        self._optional: set[str] = set()
        self._unused: set[str] = set()
        super().__init__(Path(name))
        with self.reading():
            self._optional |= self._keys("status", lambda region: True)
            self._status = status = super().read("status")
            self._check_absent_statuses()
            for variable in ("fingerprint", "message", *self.names):
                self._unused |= self._keys(variable, lambda region: not status[region].any())
            # A chunk of messages has a file only if it has some text. Failed and inapplicable
            # cells always have a message. Others may, so their chunks are fetched if they exist.
            self._optional |= self._keys(
                "message", lambda region: not np.isin(status[region], _WITH_MESSAGE).any()
            )

    def _keys(self, name: str, wanted: Callable[[Region], bool]) -> set[str]:
        """Return the paths of this array's chunk files whose regions are ``wanted``."""
        chosen = filter(wanted, regions(self.shape, self.chunks_of(name)))
        return {self.chunk_file(name, region).as_posix() for region in chosen}

    def _check_absent_statuses(self) -> None:
        """Raise an error if a file of statuses is lost, and warn if that cannot be told.

        Statuses are written first, so a chunk that has other files but no statuses has lost them. A
        chunk with no file at all looks like one in which no cell has run, and only gets a warning.
        If the whole cube has no file although a run has stored cells in it, that too is an error.
        """
        remote, fileless = self._copy.remote, 0
        numbers = [name for name in self.names if name not in self.structure.arrays]

        def exists(name: str, region: Region) -> bool:
            key = self.chunk_file(name, region).as_posix()
            return remote.fetch(key, may_be_absent=True) is not None

        for region in regions(self.shape, self.chunks):
            if not (self._status[region].any() or exists("status", region)):
                if any(exists(name, region) for name in ("fingerprint", "message", *numbers)):
                    # Fetch it once more, so that refused access (403) gets its own message.
                    remote.fetch(key := self.chunk_file("status", region).as_posix())
                    raise _missing_file(remote, key)
                fileless += self._status[region].size
        runs = self._copy.require_store().get("runs", ())
        if fileless == self._status.size and any(self.name in run.get("cubes", ()) for run in runs):
            raise _missing_file(remote, f"{self.name}/status/c.*")
        if fileless:
            warn(
                f"the copy at {remote.shown} has no file at all for {fileless:,} of the cells of "
                f"{self.name}, so they count as not run. If they have run: {_COPY_AGAIN}"
            )

    def read(self, name: str, region: Region = ()) -> NDArray[Any]:
        return self._status[region].copy() if name == "status" else super().read(name, region)

    def require_same_labels(self) -> None:
        """Raise if the copy was replaced by one with the same chunk shape but other labels."""
        same_axes = all(tuple(self.read(axis).tolist()) == self.axes[axis] for axis in self.axes)
        if not (same_axes and self._read_structure().disagreement(self.structure) is None):
            raise ValueError("it has other labels")

    def checked_status(self) -> NDArray[np.int8]:
        """Return the statuses. Unlike in a local cube, other chunks are checked when fetched."""
        return self.read("status")

    def _require_labels(self, name: str) -> None:
        """Do nothing: a missing file of labels raises an error when it is fetched."""

    def _metadata(self, name: str = "") -> dict[str, Any]:
        return self._copy.nodes[(self.path / name).as_posix()]

    def _files(self) -> Store:
        chunks = _Chunks(self._copy.remote, self._optional, self._unused, asynchronous=True)
        return FsspecStore(chunks, read_only=True, path=self.name)

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except UNREADABLE as error:
            raise InputError(
                f"the cube {self.name} at {self._copy.remote.shown} is damaged, or has changed "
                f"since it was opened ({error}). {_COPY_AGAIN}"
            ) from None


class RemoteCube:
    """A cube at a URL, with the same ``read`` method as ``reading`` has for a local cube."""

    def __init__(self, url: str | os.PathLike[str], name: str) -> None:
        self.name, self._cube = name, CopiedCube(url, name)

    def read(self, action: Callable[[StoredCube], Result]) -> Result:
        with self._cube.reading():
            return action(self._cube)


def _missing_file(remote: Remote, key: str) -> InputError:
    return InputError(f"the copy at {remote.shown} lacks store.zarr/{key} (404). {_COPY_AGAIN}")
