"""One cube on disk: a zarr group with an array for each axis, variable and piece of bookkeeping."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import LocalStore

from efsbp.errors import InputError
from pipeline.store.files import write_atomically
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
from pipeline.store.status import BOOKKEEPING, Status
from pipeline.studies.definition import Variable

UNREADABLE = (ValueError, RuntimeError, KeyError, TypeError, IndexError, FileNotFoundError)
"""What zarr and its codecs raise for a damaged file."""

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
    message: NDArray[Any]
    values: Mapping[str, NDArray[np.float64]]


class StoredCube:
    """Reads the metadata once; after a swap, make a new one."""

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
        return np.asarray(self.array(name)[region or ...])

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
        """Store all of these results but their status, which ``vouch`` gives afterwards.

        An old status is withdrawn first, so that at every step the status on disk is true. The
        fingerprint changes before the values, which is how a reader notices a replaced value.
        """
        blank = np.full(len(records.cells), np.nan)
        columns = {"fingerprint": records.fingerprint, "message": records.message}
        columns |= {name: records.values.get(name, blank) for name in self.names}
        for region, places, members in by_chunk(records.cells, self.shape, self.chunks):
            status = self.read("status", region)
            if status[places].any():
                status[places] = Status.NOT_RUN
                self.array("status")[region] = status
            for name, column in columns.items():
                block = self.read(name, region)
                if name == "message" and (block[places] == column[members]).all():
                    continue
                block[places] = column[members]
                self.array(name)[region] = block

    def vouch(self, records: Records) -> None:
        for region, places, members in by_chunk(records.cells, self.shape, self.chunks):
            status = self.read("status", region)
            status[places] = records.status[members]
            self.array("status")[region] = status

    def flag(self, cells: Indices, *, stale: bool) -> None:
        """Mark results as stale, or as current again."""
        for region, places, _ in by_chunk(cells, self.shape, self.chunks):
            status = self.read("status", region)
            reasons = self.read("message", region)[places]
            current = np.where(reasons == "", Status.OK, Status.NOT_APPLICABLE)
            status[places] = Status.STALE if stale else current
            self.array("status")[region] = status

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
    for name, labels in axes.items():
        kind, size = type(labels[0]), (len(labels),)
        fill = np.nan if kind is float else kind()
        _create(path, name, [name], size, size, kind, fill, {})[:] = np.array(labels)
    arrays = _BOOKKEEPING | {v.name: ("float64", np.nan, _attributes(v)) for v in variables}
    for name, (dtype, fill, described) in arrays.items():
        _create(path, name, list(axes), shape_of(axes), chunks, dtype, fill, described)
    if old:
        _copy(old, StoredCube(path))


def _copy(old: StoredCube, new: StoredCube) -> None:
    target = np.ix_(*positions(old.axes, new.axes))
    used = np.zeros(new.shape, bool)
    used[target] = old.read("status") != Status.NOT_RUN.value
    touched = [region for region in regions(new.shape, new.chunks) if used[region].any()]
    for name in (*BOOKKEEPING, *new.names):
        array = new.array(name)
        whole = np.full(new.shape, array.fill_value, array.dtype)
        if name in (*BOOKKEEPING, *old.names):
            whole[target] = old.read(name)
        for region in touched:
            array[region] = whole[region]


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


def _create(
    path: Path,
    name: str,
    dimensions: list[str],
    shape: tuple[int, ...],
    chunks: tuple[int, ...],
    dtype: Any,
    fill: Any,
    attributes: dict[str, Any],
) -> zarr.Array:
    return zarr.create_array(
        LocalStore(path / name),
        shape=shape,
        chunks=chunks,
        dtype=dtype,
        fill_value=fill,
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=dimensions,
        attributes=attributes,
        zarr_format=3,
        config={"write_empty_chunks": True},
    )
