"""One cube on disk: a zarr group with an array for each axis, variable and piece of bookkeeping.

A cell's status says whether its values may be believed. So a result is stored in two steps,
``write`` and ``commit_status``, and a kill between them leaves a cell that has not run.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.abc.store import Store
from zarr.storage import LocalStore

from efsbp.errors import InputError
from pipeline.store import hashes
from pipeline.store.arrays import Coordinate, Structure, decode, put_padded
from pipeline.store.files import retry_on_permission_error, write_atomically
from pipeline.store.hashes import Hashes
from pipeline.store.layout import (
    Axes,
    Indices,
    Region,
    by_chunk,
    regions,
    shape_of,
)
from pipeline.store.marks import NOT_RETURNED, is_returned
from pipeline.store.status import BOOKKEEPING, RERUN_FAILED, SETTINGS_MASK, Status, is_applicable
from pipeline.studies.definition import Variable

Places = tuple[Indices, ...]

UNREADABLE = (ValueError, RuntimeError, KeyError, TypeError, IndexError, FileNotFoundError)
"""What zarr and its codecs raise for a damaged file."""


@dataclass(frozen=True)
class Records:
    """The results of some cells, by flat index. A variable that is missing is NaN.

    ``values`` has a column for each number, and ``arrays`` has each array by its cell.
    """

    cells: Indices
    status: NDArray[np.int8]
    fingerprint: NDArray[np.uint64]
    message: NDArray[np.object_]
    values: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    arrays: Mapping[str, Mapping[int, NDArray[np.float64]]] = field(default_factory=dict)

    @classmethod
    def blank(cls, cells: Indices) -> "Records":
        """Writing these makes the cells as if they had never run."""
        status, fingerprint = np.zeros(len(cells), np.int8), np.zeros(len(cells), np.uint64)
        return cls(cells, status, fingerprint, np.full(len(cells), "", object))

    def column(self, name: str) -> NDArray[np.float64]:
        """Return one number for each cell. It is a plain NaN where the cell is not ok."""
        return np.where(self.status == Status.OK.value, self.values.get(name, NOT_RETURNED), np.nan)

    def returned(self, name: str) -> NDArray[np.bool_]:
        """Return which of the cells have this variable."""
        if name in self.arrays:
            return np.isin(self.cells, list(self.arrays[name]))
        return (self.status == Status.OK.value) & is_returned(self.column(name))

    @classmethod
    def joined(cls, parts: Sequence["Records"]) -> "Records":
        names = {name for part in parts for name in part.values}
        arrays: dict[str, dict[int, NDArray[np.float64]]] = defaultdict(dict)
        for part in parts:
            for name, by_cell in part.arrays.items():
                arrays[name] |= by_cell
        return cls(
            np.concatenate([part.cells for part in parts]),
            np.concatenate([part.status for part in parts]),
            np.concatenate([part.fingerprint for part in parts]),
            np.concatenate([part.message for part in parts]),
            {name: np.concatenate([part.column(name) for part in parts]) for name in names},
            dict(arrays),
        )

    def hashes(self, structure: Structure) -> Hashes:
        """As ``survey`` finds them once these results are stored in a cube of this structure."""
        total = np.where(self.status == Status.OK.value, hashes.OK, np.uint64(0))
        for name in self.values:
            total += hashes.of_variable(self.column(name), structure.digest(name))
        places = {cell: at for at, cell in enumerate(self.cells.tolist())} if self.arrays else {}
        for name, by_cell in self.arrays.items():
            salt = structure.digest(name)
            for cell, values in by_cell.items():
                total[[places[cell]]] += hashes.of_variable(values[None], salt)
        return total


class StoredCube:
    """The metadata is read only once, so a cube that has been rebuilt must be opened again."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._arrays: dict[str, zarr.Array] = {}
        with self.reading():
            self.attributes: dict[str, Any] = self._metadata()["attributes"]
            self.names: tuple[str, ...] = tuple(self.attributes["variables"].split())
            self.chunks = self.array("status").chunks
            self.axes: Axes = {
                name: tuple(np.asarray(self.array(name)[:]).tolist())
                for name in self._dimensions("status")
            }
            self.shape = shape_of(self.axes)
            for name in self.axes:
                self._require_labels(name)
            for name in (*BOOKKEEPING, *self.names):
                if self.array(name).shape[: len(self.shape)] != self.shape:
                    raise ValueError(f"{name} does not have the shape of the axes")
            self.structure = self._read_structure()

    def _read_structure(self) -> Structure:
        sizes: dict[str, int] = {}
        dims, coords, outer = {}, {}, len(self.shape)
        for name in self.names:
            dims[name] = self._dimensions(name)[outer:]
            sizes |= dict(zip(dims[name], self.array(name).shape[outer:], strict=True))
        for name in self.attributes.get("coordinates", "").split():
            array = self.array(name)
            self._require_labels(name)
            coords[name] = Coordinate(self._dimensions(name), decode(self.read(name), array.attrs))
        return Structure(dims, sizes, coords)

    def _metadata(self, name: str = "") -> dict[str, Any]:
        return _document(self.path / name)

    def _files(self) -> Store:
        return LocalStore(self.path)

    def _require_labels(self, name: str) -> None:
        if not (self.path / name / ".".join(["c", *"0" * self.array(name).ndim])).is_file():
            raise FileNotFoundError(f"the labels of {name} are gone")

    def _dimensions(self, name: str) -> tuple[str, ...]:
        metadata: Any = self.array(name).metadata
        return tuple(metadata.dimension_names)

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
            place = zarr.storage.StorePath(self._files(), name)
            opened = zarr.Array.from_dict(place, self._metadata(name))
            # With every chunk of values on disk, one that has gone missing can be told from NaN.
            self._arrays[name] = opened.with_config({"write_empty_chunks": name != "message"})
        return self._arrays[name]

    def read(self, name: str, region: Region = ()) -> NDArray[Any]:
        block = np.asarray(self.array(name)[region or ...])
        # Messages become Python strings, since fancy indexing blanks those of NumPy 2.1.
        return block.astype(object) if name == "message" else block

    def chunks_of(self, name: str) -> tuple[int, ...]:
        """How many cells a chunk has along each axis. Only an array's differ from ``chunks``."""
        return self.array(name).chunks[: len(self.shape)]

    def take(self, name: str, cells: Indices) -> NDArray[Any]:
        """The values of these cells. Only one chunk at a time is in memory beside them."""
        kind = object if name == "message" else self.array(name).dtype
        found = np.empty((len(cells), *self.structure.shape(name)), kind)
        for region, places, members in by_chunk(cells, self.shape, self.chunks_of(name)):
            found[members] = self.read(name, region)[places]
        return found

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

    def checked_status(self) -> NDArray[np.int8]:
        """The statuses, unless a file is gone, which zarr would read as NaN or as "not run"."""
        if self.lost_statuses():
            raise FileNotFoundError("a file of statuses is missing")
        status = self.read("status")
        for name in ("fingerprint", *self.names):
            for region in regions(self.shape, self.chunks_of(name)):
                if status[region].any():
                    self.chunk_file(name, region).stat()
        return status

    def require_same_labels(self) -> None:
        """Raise if the labels have changed since the cube was opened. Only a copy's can."""

    def put(self, name: str, region: Region, block: NDArray[Any]) -> None:
        array = self.array(name)
        retry_on_permission_error(array.__setitem__, region, block.astype(array.dtype, copy=False))

    def chunk_file(self, name: str, region: Region) -> Path:
        place = [it.start // size for it, size in zip(region, self.chunks_of(name), strict=True)]
        place += [0] * (self.array(name).ndim - len(place))
        return self.path / name / ".".join(["c", *map(str, place)])

    def variables(self) -> tuple[Variable, ...]:
        described = {name: self._metadata(name)["attributes"] for name in self.names}
        return tuple(
            Variable(name, it["long_name"], bool(it["per_cent"]), it["pooling"], it["weight"])
            for name, it in described.items()
        )

    def write(self, records: Records) -> None:
        """Store all of these results but their status, which ``commit_status`` gives afterwards.

        An old status is withdrawn first, so that at every step the status on disk is true. The
        fingerprint changes before the values, which is how a reader notices a replaced value.
        """
        arrays = self.structure.arrays
        columns = {name: records.column(name) for name in self.names if name not in arrays}
        for region, places, members in by_chunk(records.cells, self.shape, self.chunks):
            status = self.read("status", region)
            if status[places].any() or not self.chunk_file("status", region).exists():
                status[places] = Status.NOT_RUN
                self.put("status", region, status)
            self._update("fingerprint", region, places, records.fingerprint[members])
            self._update("message", region, places, records.message[members])
            for name, column in columns.items():
                self._update(name, region, places, column[members])
        absent = np.where(records.status == Status.OK.value, NOT_RETURNED, np.nan)
        for name in arrays:
            given, chunks = records.arrays.get(name, {}), self.chunks_of(name)
            for region, places, members in by_chunk(records.cells, self.shape, chunks):
                block = self.read(name, region)
                block[places] = absent[members].reshape(-1, *[1] * len(self.structure.dims[name]))
                for cell, *place in zip(records.cells[members].tolist(), *places, strict=True):
                    if cell in given:
                        put_padded(block[tuple(place)], given[cell])
                self.put(name, region, block)

    def commit_status(self, records: Records) -> None:
        for region, places, members in by_chunk(records.cells, self.shape, self.chunks):
            self._update("status", region, places, records.status[members])

    def note_errors(self, errors: Mapping[int, str]) -> None:
        """Put the error of a rerun beside the results that it was to replace, which are stale."""
        cells, texts = np.array(list(errors)), np.array(list(errors.values()), object)
        for region, places, members in by_chunk(cells, self.shape, self.chunks):
            own = self._own_messages(region, places)
            self._update("message", region, places, own + RERUN_FAILED + texts[members])

    def flag(self, cells: Indices, status: Status) -> None:
        for region, places, _ in by_chunk(cells, self.shape, self.chunks):
            self._update("status", region, places, status)

    def revive(self, cells: Indices) -> None:
        """Give stale results the status and the message that they had."""
        for region, places, _ in by_chunk(cells, self.shape, self.chunks):
            self._update("message", region, places, reasons := self._own_messages(region, places))
            status = np.where([*map(is_applicable, reasons)], Status.OK, Status.NOT_APPLICABLE)
            self._update("status", region, places, status)

    def clear_code_bits(self, cells: Indices) -> None:
        for region, places, _ in by_chunk(cells, self.shape, self.chunks):
            kept = self.read("fingerprint", region)[places] & SETTINGS_MASK
            self._update("fingerprint", region, places, kept)

    def _update(self, name: str, region: Region, places: Places, values: Any) -> None:
        block = self.read(name, region)
        if name != "message" or (block[places] != values).any():
            block[places] = values
            self.put(name, region, block)

    def _own_messages(self, region: Region, places: Places) -> NDArray[np.object_]:
        texts = self.read("message", region)[places]
        return np.array([text.partition(RERUN_FAILED)[0] for text in texts], object)

    def describe(self, attributes: Mapping[str, Any], variables: Sequence[Variable]) -> None:
        """Bring the attributes up to date. The variables must be the ones stored."""
        self.attributes = write_group(self.path, attributes, variables, self.structure)
        for variable in variables:
            path = self.path / variable.name
            document = _document(path)
            if document["attributes"] != attributes_of(variable):
                document["attributes"] = attributes_of(variable)
                write_atomically(path / "zarr.json", json.dumps(document, indent=2).encode())


def _document(path: Path) -> dict[str, Any]:
    return json.loads((path / "zarr.json").read_bytes())


def attributes_of(variable: Variable) -> dict[str, Any]:
    return {
        "long_name": variable.title,
        "per_cent": int(variable.per_cent),
        "pooling": variable.pooling,
        "weight": variable.weight,
    }


def write_group(
    path: Path, attributes: Mapping[str, Any], variables: Sequence[Variable], structure: Structure
) -> dict[str, Any]:
    described = {**attributes, "variables": " ".join(variable.name for variable in variables)}
    described.pop("coordinates", None)
    if structure.coords:
        described["coordinates"] = " ".join(sorted(structure.coords))
    document = {"zarr_format": 3, "node_type": "group", "attributes": described}
    write_atomically(path / "zarr.json", json.dumps(document, indent=2).encode())
    return described
