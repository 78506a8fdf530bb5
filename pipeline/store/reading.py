"""Reading a store, even while a run is writing to it.

Opening a cube takes a snapshot of its statuses and fingerprints. Values are loaded later, by their
labels, and are returned only if the cell still has the fingerprint in the snapshot. A run may also
*swap* a cube for a larger one (see ``folder``). A read that overlaps with a swap is retried.

Every function here that takes an output folder also takes the URL of a copy (see ``copies``).
"""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from efsbp.errors import InputError, unknown
from pipeline.store.asked import asked_parts
from pipeline.store.copies import Copy, RemoteCube
from pipeline.store.cube import UNREADABLE, StoredCube
from pipeline.store.folder import Folder
from pipeline.store.layout import Indices, label_array, labels_at, positions
from pipeline.store.status import SETTINGS_MASK, Status, has_result
from pipeline.store.urls import is_url

Out = str | os.PathLike[str]
Result = TypeVar("Result")

_ATTEMPTS = 50


def cube_names(out: Out) -> list[str]:
    folder = _folder(out)
    folder.require_store()
    return folder.cube_names()


def provenance(out: Out) -> dict[str, Any]:
    """Return the root's attributes.

    They include ``format_version``, the ``sweep`` file's text, its ``title``, ``versions`` and
    ``runs``.
    """
    return _folder(out).require_store()


def open_cube(out: Out, name: str) -> xr.Dataset:
    """Open a cube of the output folder ``out``, as a lazy Dataset of its variables and ``status``.

    A cell that has not run, or has failed, is NaN. A stale one keeps its old value. ``out`` may
    also be the URL of a copy of that folder, as a string. Values are then fetched as they are used.
    """
    return xr.open_dataset(_cube(out, name), engine=_Backend)  # type: ignore[arg-type]


def open_as_asked(out: Out, name: str) -> xr.Dataset:
    """Open the part of a cube that the last sweep asked for; all of it if that is not recorded."""
    part = asked_parts(provenance(out)).get(name)
    return part.of(open_cube(out, name)) if part else open_cube(out, name)


def failures(out: Out, name: str) -> list[tuple[dict[str, Any], str]]:
    """Return the labels and error of each cell that failed, even if it keeps an older result."""

    def read(cube: StoredCube) -> list[tuple[dict[str, Any], str]]:
        return [(labels_at(cube.axes, cell), error) for cell, error in cube.errors().items()]

    return inspect(out, name, read)


def messages(out: Out, name: str, status: Status) -> list[tuple[dict[str, Any], str]]:
    """Return the labels and message of each cell that has this status and a message."""

    def read(cube: StoredCube) -> list[tuple[dict[str, Any], str]]:
        cells = np.flatnonzero(cube.read("status") == status.value).tolist()
        texts = cube.read("message").ravel()[cells].tolist() if cells else []
        pairs = zip(cells, texts, strict=True)
        return [(labels_at(cube.axes, cell), text) for cell, text in pairs if text]

    return inspect(out, name, read)


def inspect(out: Out, name: str, action: Callable[[StoredCube], Result]) -> Result:
    """Return ``action(cube)`` for the stored cube. It is retried if a run swaps the cube."""
    return _cube(out, name).read(action)


def _folder(out: Out) -> Folder | Copy:
    return Copy(out) if is_url(out) else Folder(out)


def _cube(out: Out, name: str) -> "_LiveCube | RemoteCube":
    return RemoteCube(out, name) if is_url(out) else _LiveCube(out, name)


class _LiveCube:
    """A local cube that a run may swap at any time. It is opened again after each swap."""

    def __init__(self, out: Out, name: str) -> None:
        if name not in (names := cube_names(out)):
            raise unknown("cube", name, names)
        self.folder, self.name = Folder(Folder(out).path.absolute()), name
        self._opened: tuple[Any, StoredCube] | None = None

    def read(self, action: Callable[[StoredCube], Result]) -> Result:
        """Return ``action(cube)``, retrying until no swap takes place during the call."""
        for _ in range(_ATTEMPTS):
            version = self._version()
            try:
                if version:
                    if not self._opened or self._opened[0] != version:
                        self._opened = version, StoredCube(version[0])
                    result = action(self._opened[1])
                    if self._version() == version:
                        return result
            except UNREADABLE as error:
                if self._version() == version:
                    raise error if isinstance(error, InputError) else self._damage(error) from None
            time.sleep(0.02)
        raise InputError(f"the cube {self.name} is gone from {self.folder.path}")

    def _version(self) -> tuple[Any, ...] | None:
        """Return a value that changes with every swap, or None if the cube is not found."""
        with suppress(FileNotFoundError):
            if path := self.folder.locate(self.name):
                stamp = path.stat()
                return path, stamp.st_ino, stamp.st_ctime_ns
        return None

    def _damage(self, error: Exception) -> InputError:
        return InputError(
            f"a chunk of the cube {self.name} in {self.folder.path} is damaged ({error}). "
            "Run the sweep again: it computes the cells of that chunk anew."
        )


class _Snapshot:
    """A cube's labels, statuses and fingerprints at the moment when it was opened."""

    def __init__(self, live: _LiveCube | RemoteCube) -> None:
        self.live = live
        live.read(self._take)

    def _take(self, cube: StoredCube) -> None:
        self.axes, self.attributes = cube.axes, dict(cube.attributes)
        self.structure = cube.structure
        self.attributes.pop("coordinates", None)
        self.variables = {name: dict(cube.array(name).attrs) for name in cube.names}
        self.flags = dict(cube.array("status").attrs)
        self.status = cube.checked_status()
        self.fingerprint = cube.read("fingerprint")

    def values(self, name: str, chosen: list[Indices]) -> NDArray[np.float64]:
        """Load some values of a variable, and check that they are still those of the snapshot.

        ``chosen`` has the indices along each axis, and then along each inner dimension. A cell that
        had no result in the snapshot is NaN. If an ok cell has been replaced since, that is an
        error; a replaced stale cell is NaN.
        """
        chosen, inner = chosen[: len(self.axes)], chosen[len(self.axes) :]
        labels = {
            axis: tuple(self.axes[axis][index] for index in indices)
            for axis, indices in zip(self.axes, chosen, strict=True)
        }

        def read(cube: StoredCube) -> list[NDArray[Any]]:
            intact = cube.axes.keys() == labels.keys() and name in cube.names
            intact = intact and cube.structure.dims[name] == self.structure.dims[name]
            intact = intact and cube.structure.shape(name) == self.structure.shape(name)
            if not intact or any({*labels[axis]} - {*cube.axes[axis]} for axis in labels):
                raise self._replaced()
            where = tuple(map(_as_slice, positions(labels, cube.axes)))
            values = cube.array(name).oindex[(*where, *map(_as_slice, inner))]
            fingerprint = cube.array("fingerprint").oindex[where]
            cube.require_same_labels()
            return [np.asarray(values), np.asarray(fingerprint)]

        values, fingerprint = self.live.read(read)
        status = self.status[np.ix_(*chosen)]
        seen, ok = self.fingerprint[np.ix_(*chosen)], status == Status.OK.value
        # A forced run zeroes the code's half of a fingerprint, and later restores it. Neither step
        # means that the result now comes from other code.
        same = (fingerprint == seen) | (fingerprint == seen & SETTINGS_MASK)
        same |= ok & (seen == fingerprint & SETTINGS_MASK)
        if (~same & ok).any():
            raise self._replaced()
        values[~(same & has_result(status))] = np.nan
        return values

    def _replaced(self) -> InputError:
        return InputError(
            f"the cube {self.live.name} was computed anew after it was opened. Open it again."
        )


def _as_slice(indices: Indices) -> Indices | slice:
    """Return consecutive indices as a slice. Given an index array, zarr copies value by value."""
    return (
        slice(int(indices[0]), int(indices[-1]) + 1) if (np.diff(indices) == 1).all() else indices
    )


class _Backend(BackendEntrypoint):
    """The xarray backend that makes a lazy Dataset from a snapshot."""

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        snapshot = _Snapshot(filename_or_obj)
        dimensions = tuple(snapshot.axes)
        variables: dict[str, Any] = {
            name: (
                dimensions + snapshot.structure.dims[name],
                indexing.LazilyIndexedArray(_Values(snapshot, name)),
                attributes,
            )
            for name, attributes in snapshot.variables.items()
        }
        variables["status"] = (dimensions, snapshot.status.copy(), snapshot.flags)
        coordinates = {axis: label_array(labels) for axis, labels in snapshot.axes.items()}
        inner = {name: tuple(coord) for name, coord in snapshot.structure.coords.items()}
        return xr.Dataset(variables, {**coordinates, **inner}, snapshot.attributes)


class _Values(BackendArray):
    """One variable as a lazy array, which reads from the store when xarray indexes it."""

    def __init__(self, snapshot: _Snapshot, name: str) -> None:
        self._snapshot, self._name = snapshot, name
        self.shape = snapshot.status.shape + snapshot.structure.shape(name)
        self.dtype = np.dtype(np.float64)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[np.float64]:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[np.float64]:
        chosen = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        shape = [size for indices in chosen for size in indices.shape]
        if 0 in shape:
            return np.empty(shape)
        return self._snapshot.values(self._name, list(map(np.atleast_1d, chosen))).reshape(shape)
