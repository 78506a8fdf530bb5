"""One cube on disk: a zarr group with an array for each axis and each variable.

Three *bookkeeping* arrays hold each cell's status, fingerprint and message. The status says whether
the cell's values can be trusted. So a result is stored in two steps: ``write`` stores everything
else, and ``commit_status`` then stores the status. A kill between the two leaves a cell that counts
as not run.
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
from pipeline.store.layout import Axes, Indices, Region, by_chunk, regions, shape_of
from pipeline.store.marks import NOT_RETURNED, is_returned
from pipeline.store.status import BOOKKEEPING, RERUN_FAILED, SETTINGS_MASK, Status, is_applicable
from pipeline.studies.definition import Variable

Places = tuple[Indices, ...]
"""The positions of some cells within a chunk, as one index array for each axis."""

UNREADABLE = (ValueError, RuntimeError, KeyError, TypeError, IndexError, FileNotFoundError)
"""What zarr and its codecs raise for a damaged file."""


@dataclass(frozen=True)
class Records:
    """The results of some cells, ready to be written. ``cells`` are their flat indices.

    ``values`` has a column for each variable that is a plain number. ``arrays`` has the other
    variables, by name and then by cell. A variable that is missing is stored as NaN.
    """

    cells: Indices
    status: NDArray[np.int8]
    fingerprint: NDArray[np.uint64]
    message: NDArray[np.object_]
    values: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    arrays: Mapping[str, Mapping[int, NDArray[np.float64]]] = field(default_factory=dict)

    @classmethod
    def blank(cls, cells: Indices) -> "Records":
        """Return records that, when written, reset these cells to "not run"."""
        status, fingerprint = np.zeros(len(cells), np.int8), np.zeros(len(cells), np.uint64)
        return cls(cells, status, fingerprint, np.full(len(cells), "", object))

    def column(self, name: str) -> NDArray[np.float64]:
        """Return one number for each cell. It is a plain NaN where the cell is not ok."""
        return np.where(self.status == Status.OK.value, self.values.get(name, NOT_RETURNED), np.nan)

    def returned(self, name: str) -> NDArray[np.bool_]:
        """Return a mask of the cells that returned this variable."""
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
        """Return each result's hash, as ``survey`` will compute it from the stored cube."""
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
    """An open cube on disk. ``names`` are its variables, without the bookkeeping.

    The metadata is read only once, so a cube that has been rebuilt must be opened again.
    """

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
        """Turn the errors of a damaged or unreadable cube into an InputError with advice."""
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
            # Write chunks of values even if they are all NaN, so that a missing file means a loss.
            self._arrays[name] = opened.with_config({"write_empty_chunks": name != "message"})
        return self._arrays[name]

    def read(self, name: str, region: Region = ()) -> NDArray[Any]:
        block = np.asarray(self.array(name)[region or ...])
        # Convert messages to Python strings: in NumPy 2.1, fancy indexing blanks its own strings.
        return block.astype(object) if name == "message" else block

    def chunks_of(self, name: str) -> tuple[int, ...]:
        """Return the number of cells along each axis in a chunk of this array.

        It equals ``chunks``, except for a variable with inner dimensions.
        """
        return self.array(name).chunks[: len(self.shape)]

    def take(self, name: str, cells: Indices) -> NDArray[Any]:
        """Return the values of these cells, reading one chunk at a time to save memory."""
        kind = object if name == "message" else self.array(name).dtype
        values = np.empty((len(cells), *self.structure.shape(name)), kind)
        for region, places, members in by_chunk(cells, self.shape, self.chunks_of(name)):
            values[members] = self.read(name, region)[places]
        return values

    def errors(self) -> dict[int, str]:
        """Return, by flat index, the errors of failed cells and of failed reruns of stale cells."""
        flat = self.read("status").ravel()
        cells = np.flatnonzero((flat == Status.FAILED.value) | (flat == Status.STALE.value))
        texts = self.read("message").ravel()[cells] if len(cells) else ()
        return {
            cell: text.partition(RERUN_FAILED)[2] or text
            for cell, text in zip(cells.tolist(), texts, strict=True)
            if flat[cell] == Status.FAILED.value or RERUN_FAILED in text
        }

    def lost_statuses(self) -> list[Region]:
        """Return the chunks whose file of statuses is lost.

        That file is written first, so it must exist wherever there is a file of fingerprints.
        """
        return [
            region
            for region in regions(self.shape, self.chunks)
            if self.chunk_file("fingerprint", region).exists()
            and not self.chunk_file("status", region).exists()
        ]

    def checked_status(self) -> NDArray[np.int8]:
        """Return the statuses, after checking that no file of a chunk with results is missing.

        Zarr would silently read a missing file as NaN, or as "not run".
        """
        if self.lost_statuses():
            raise FileNotFoundError("a file of statuses is missing")
        status = self.read("status")
        for name in ("fingerprint", *self.names):
            for region in regions(self.shape, self.chunks_of(name)):
                if status[region].any():
                    self.chunk_file(name, region).stat()
        return status

    def require_same_labels(self) -> None:
        """Raise if the labels changed after opening. That can happen only in a ``CopiedCube``."""

    def put(self, name: str, region: Region, block: NDArray[Any]) -> None:
        array = self.array(name)
        retry_on_permission_error(array.__setitem__, region, block.astype(array.dtype, copy=False))

    def chunk_file(self, name: str, region: Region) -> Path:
        chunks = self.chunks_of(name)
        index = [span.start // size for span, size in zip(region, chunks, strict=True)]
        index += [0] * (self.array(name).ndim - len(index))
        return self.path / name / ".".join(["c", *map(str, index)])

    def variables(self) -> tuple[Variable, ...]:
        return tuple(_variable(name, self._metadata(name)["attributes"]) for name in self.names)

    def write(self, records: Records) -> None:
        """Store these results except for their status, which ``commit_status`` stores later.

        The old status is first reset to "not run", so that the status on disk is true at every
        step. The fingerprint is written before the values, which lets a reader notice a replaced
        value.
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
        """Append the error of a failed rerun to each stale cell's message. Its result stays."""
        cells, texts = np.array(list(errors)), np.array(list(errors.values()), object)
        for region, places, members in by_chunk(cells, self.shape, self.chunks):
            kept = self._original_messages(region, places)
            self._update("message", region, places, kept + RERUN_FAILED + texts[members])

    def flag(self, cells: Indices, status: Status) -> None:
        for region, places, _ in by_chunk(cells, self.shape, self.chunks):
            self._update("status", region, places, status)

    def revive(self, cells: Indices) -> None:
        """Make stale cells current again, with the status and the message that they had."""
        for region, places, _ in by_chunk(cells, self.shape, self.chunks):
            reasons = self._original_messages(region, places)
            self._update("message", region, places, reasons)
            status = np.where([*map(is_applicable, reasons)], Status.OK, Status.NOT_APPLICABLE)
            self._update("status", region, places, status)

    def clear_code_bits(self, cells: Indices) -> None:
        """Zero the code's half of these fingerprints, so that no run reuses the results."""
        for region, places, _ in by_chunk(cells, self.shape, self.chunks):
            kept = self.read("fingerprint", region)[places] & SETTINGS_MASK
            self._update("fingerprint", region, places, kept)

    def _update(self, name: str, region: Region, places: Places, values: Any) -> None:
        """Set some cells of one chunk. A chunk of messages is written only if it changes."""
        block = self.read(name, region)
        if name != "message" or (block[places] != values).any():
            block[places] = values
            self.put(name, region, block)

    def _original_messages(self, region: Region, places: Places) -> NDArray[np.object_]:
        """Return these cells' messages, without any error that a failed rerun appended."""
        texts = self.read("message", region)[places]
        return np.array([text.partition(RERUN_FAILED)[0] for text in texts], object)

    def describe(self, attributes: Mapping[str, Any], variables: Sequence[Variable]) -> None:
        """Update the attributes of the cube and its variables, which must be the stored ones."""
        self.attributes = write_group(self.path, attributes, variables, self.structure)
        for variable in variables:
            path = self.path / variable.name
            document = _document(path)
            if document["attributes"] != attributes_of(variable):
                document["attributes"] = attributes_of(variable)
                write_atomically(path / "zarr.json", json.dumps(document, indent=2).encode())


def _document(path: Path) -> dict[str, Any]:
    return json.loads((path / "zarr.json").read_bytes())


def _variable(name: str, attrs: Mapping[str, Any]) -> Variable:
    """Undo ``attributes_of``."""
    per_cent = bool(attrs["per_cent"])
    return Variable(name, attrs["long_name"], per_cent, attrs["pooling"], attrs["weight"])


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
    """Write a cube's own zarr.json, and return the attributes in it."""
    described = {**attributes, "variables": " ".join(variable.name for variable in variables)}
    described.pop("coordinates", None)
    if structure.coords:
        described["coordinates"] = " ".join(sorted(structure.coords))
    document = {"zarr_format": 3, "node_type": "group", "attributes": described}
    write_atomically(path / "zarr.json", json.dumps(document, indent=2).encode())
    return described
