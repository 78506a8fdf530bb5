"""One cube on disk: a zarr group with an array for each axis, variable and piece of bookkeeping.

A cell's status says whether its values may be believed. So a result is stored in two steps,
``write`` and ``commit_status``, and a kill between them leaves a cell that has not run.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import LocalStore

from efsbp.errors import InputError
from pipeline.store.files import retry_on_permission_error, write_atomically
from pipeline.store.layout import (
    Axes,
    Indices,
    Region,
    by_chunk,
    chunks_for,
    positions,
    regions,
    shape_of,
)
from pipeline.store.status import BOOKKEEPING, RERUN_FAILED, SETTINGS_MASK, Status
from pipeline.studies.definition import Variable

Places = tuple[Indices, ...]

UNREADABLE = (ValueError, RuntimeError, KeyError, TypeError, IndexError, FileNotFoundError)
"""What zarr and its codecs raise for a damaged file."""

_ENCODING = {
    "zarr_format": 3,
    "compressors": [ZstdCodec(level=1), Crc32cCodec()],
    "chunk_key_encoding": {"name": "default", "separator": "."},
    "config": {"write_empty_chunks": True},
}
_FLAGS = {
    "flag_values": [status.value for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}
_BOOKKEEPING: dict[str, tuple[Any, Any, dict[str, Any]]] = {
    "status": ("int8", Status.NOT_RUN.value, {"long_name": "Status of the cell", **_FLAGS}),
    "fingerprint": ("uint64", 0, {"long_name": "Digest of the cell's settings and code"}),
    "message": (str, "", {"long_name": "Why the cell failed or is not applicable"}),
}


@dataclass(frozen=True)
class Records:
    """The results of some cells, by flat index. A variable that is missing is NaN."""

    cells: Indices
    status: NDArray[np.int8]
    fingerprint: NDArray[np.uint64]
    message: NDArray[np.object_]
    values: Mapping[str, NDArray[np.float64]]

    def column(self, name: str) -> NDArray[np.float64]:
        return self.values[name] if name in self.values else np.full(len(self.cells), np.nan)

    @classmethod
    def joined(cls, parts: Sequence["Records"]) -> "Records":
        names = {name for part in parts for name in part.values}
        return cls(
            np.concatenate([part.cells for part in parts]),
            np.concatenate([part.status for part in parts]),
            np.concatenate([part.fingerprint for part in parts]),
            np.concatenate([part.message for part in parts]),
            {name: np.concatenate([part.column(name) for part in parts]) for name in names},
        )


class StoredCube:
    """The metadata is read only once, so a cube that has been rebuilt must be opened again."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._arrays: dict[str, zarr.Array] = {}
        with self.reading():
            self.attributes: dict[str, Any] = _document(path)["attributes"]
            self.names: tuple[str, ...] = tuple(self.attributes["variables"].split())
            self.chunks = self.array("status").chunks
            self.axes: Axes = {
                name: tuple(np.asarray(self.array(name)[:]).tolist())
                for name in _document(path / "status")["dimension_names"]
            }
            self.shape = shape_of(self.axes)
            for name in self.axes:
                if not (path / name / "c.0").is_file():
                    raise FileNotFoundError(f"the labels of {name} are gone")
            for name in (*BOOKKEEPING, *self.names):
                if self.array(name).shape != self.shape:
                    raise ValueError(f"{name} does not have the shape of the axes")

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except UNREADABLE as error:
            raise InputError(
                f"the description of the cube {self.path} is damaged ({error}). Restore it from "
                "a backup, or move that folder away to have the cube computed again."
            ) from None
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None

    def array(self, name: str) -> zarr.Array:
        if name not in self._arrays:
            place = zarr.storage.StorePath(LocalStore(self.path), name)
            opened = zarr.Array.from_dict(place, _document(self.path / name))
            # With every chunk of values on disk, one that has gone missing can be told from NaN.
            self._arrays[name] = opened.with_config({"write_empty_chunks": name != "message"})
        return self._arrays[name]

    def read(self, name: str, region: Region = ()) -> NDArray[Any]:
        block = np.asarray(self.array(name)[region or ...])
        # Messages become Python strings, since fancy indexing blanks those of NumPy 2.1.
        return block.astype(object) if name == "message" else block

    def errors(self) -> dict[int, str]:
        """By flat index, the errors of failed cells, and of stale ones whose rerun failed."""
        flat = self.read("status").ravel()
        cells = np.flatnonzero((flat == Status.FAILED.value) | (flat == Status.STALE.value))
        texts = self.read("message").ravel()[cells] if len(cells) else ()
        return {
            cell: text.partition(RERUN_FAILED)[2] or text
            for cell, text in zip(cells.tolist(), texts, strict=True)
            if flat[cell] == Status.FAILED.value or RERUN_FAILED in text
        }

    def lost_statuses(self) -> list[Region]:
        """The chunks that have fingerprints but no file of statuses, which is written first."""
        return [
            region
            for region in regions(self.shape, self.chunks)
            if self.chunk_file("fingerprint", region).exists()
            and not self.chunk_file("status", region).exists()
        ]

    def _put(self, name: str, region: Region, block: NDArray[Any]) -> None:
        array = self.array(name)
        retry_on_permission_error(array.__setitem__, region, block.astype(array.dtype, copy=False))

    def chunk_file(self, name: str, region: Region) -> Path:
        place = (part.start // size for part, size in zip(region, self.chunks, strict=True))
        return self.path / name / ".".join(["c", *map(str, place)])

    def variables(self) -> tuple[Variable, ...]:
        described = {name: _document(self.path / name)["attributes"] for name in self.names}
        return tuple(
            Variable(name, it["long_name"], bool(it["per_cent"]), it["pooling"], it["weight"])
            for name, it in described.items()
        )

    def write(self, records: Records) -> None:
        """Store all of these results but their status, which ``commit_status`` gives afterwards.

        An old status is withdrawn first, so that at every step the status on disk is true. The
        fingerprint changes before the values, which is how a reader notices a replaced value.
        """
        columns = {name: records.column(name) for name in self.names}
        for region, places, members in by_chunk(records.cells, self.shape, self.chunks):
            status = self.read("status", region)
            if status[places].any() or not self.chunk_file("status", region).exists():
                status[places] = Status.NOT_RUN
                self._put("status", region, status)
            self._update("fingerprint", region, places, records.fingerprint[members])
            self._update("message", region, places, records.message[members])
            for name, column in columns.items():
                self._update(name, region, places, column[members])

    def commit_status(self, records: Records) -> None:
        for region, places, members in by_chunk(records.cells, self.shape, self.chunks):
            self._update("status", region, places, records.status[members])

    def note_errors(self, errors: Mapping[int, str]) -> None:
        """Put the error of a rerun beside the results that it was to replace, which are stale."""
        cells, texts = np.array(list(errors)), np.array(list(errors.values()), object)
        for region, places, members in by_chunk(cells, self.shape, self.chunks):
            own = self._own_messages(region, places)
            self._update("message", region, places, own + RERUN_FAILED + texts[members])

    def flag_stale(self, cells: Indices) -> None:
        for region, places, _ in by_chunk(cells, self.shape, self.chunks):
            self._update("status", region, places, Status.STALE)

    def revive(self, cells: Indices) -> None:
        """Give stale results the status and the message that they had."""
        for region, places, _ in by_chunk(cells, self.shape, self.chunks):
            self._update("message", region, places, reasons := self._own_messages(region, places))
            status = np.where(reasons == "", Status.OK, Status.NOT_APPLICABLE)
            self._update("status", region, places, status)

    def clear_code_bits(self, cells: Indices) -> None:
        for region, places, _ in by_chunk(cells, self.shape, self.chunks):
            kept = self.read("fingerprint", region)[places] & SETTINGS_MASK
            self._update("fingerprint", region, places, kept)

    def _update(self, name: str, region: Region, places: Places, values: Any) -> None:
        block = self.read(name, region)
        if name != "message" or (block[places] != values).any():
            block[places] = values
            self._put(name, region, block)

    def _own_messages(self, region: Region, places: Places) -> NDArray[np.object_]:
        texts = self.read("message", region)[places]
        return np.array([text.partition(RERUN_FAILED)[0] for text in texts], object)

    def describe(self, attributes: Mapping[str, Any], variables: Sequence[Variable]) -> None:
        """Bring the attributes up to date. The variables must be the ones stored."""
        self.attributes = _write_group(self.path, attributes, variables)
        for variable in variables:
            path = self.path / variable.name
            document = _document(path)
            if document["attributes"] != _attributes(variable):
                document["attributes"] = _attributes(variable)
                write_atomically(path / "zarr.json", json.dumps(document, indent=2).encode())


def build_cube(
    path: Path,
    axes: Axes,
    variables: Sequence[Variable],
    attributes: Mapping[str, Any],
    old: StoredCube | None = None,
) -> None:
    """Make a cube at ``path`` with all the cells of ``old``, whose labels ``axes`` must hold."""
    _write_group(path, attributes, variables)
    if old and old.axes == axes:
        chunks = old.chunks
    else:
        chunks = chunks_for(axes, above=prod(old.chunks) if old else 0)
    create = partial(retry_on_permission_error, zarr.create_array, **_ENCODING)
    for name, labels in axes.items():
        kind, size = type(labels[0]), (len(labels),)
        fill = np.nan if kind is float else kind()
        layout = {"dimension_names": [name], "shape": size, "chunks": size}
        axis = create(LocalStore(path / name), dtype=kind, fill_value=fill, **layout)
        retry_on_permission_error(axis.__setitem__, ..., np.array(labels))
    layout = {"dimension_names": list(axes), "shape": shape_of(axes), "chunks": chunks}
    arrays = _BOOKKEEPING | {v.name: ("float64", np.nan, _attributes(v)) for v in variables}
    for name, (dtype, fill, about) in arrays.items():
        create(LocalStore(path / name), dtype=dtype, fill_value=fill, attributes=about, **layout)
    if old:
        _copy(old, StoredCube(path))


def _copy(old: StoredCube, new: StoredCube) -> None:
    target = np.ix_(*positions(old.axes, new.axes))
    used = np.zeros(new.shape, bool)
    used[target] = old.read("status") != Status.NOT_RUN.value
    touched = [region for region in regions(new.shape, new.chunks) if used[region].any()]
    for name in (*BOOKKEEPING, *new.names):
        array = new.array(name)
        whole = np.full(new.shape, array.fill_value, object if name == "message" else array.dtype)
        if name in (*BOOKKEEPING, *old.names):
            whole[target] = old.read(name)
        for region in touched:
            new._put(name, region, whole[region])


def _document(path: Path) -> dict[str, Any]:
    return json.loads((path / "zarr.json").read_bytes())


def _attributes(variable: Variable) -> dict[str, Any]:
    return {
        "long_name": variable.title,
        "per_cent": int(variable.per_cent),
        "pooling": variable.pooling,
        "weight": variable.weight,
    }


def _write_group(
    path: Path, attributes: Mapping[str, Any], variables: Sequence[Variable]
) -> dict[str, Any]:
    described = {**attributes, "variables": " ".join(variable.name for variable in variables)}
    document = {"zarr_format": 3, "node_type": "group", "attributes": described}
    write_atomically(path / "zarr.json", json.dumps(document, indent=2).encode())
    return described
