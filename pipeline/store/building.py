"""Creating a cube on disk, either empty or with the cells of an earlier cube."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import LocalStore

from pipeline.store.arrays import Structure, encode
from pipeline.store.cube import StoredCube, attributes_of, write_group
from pipeline.store.files import retry_on_permission_error
from pipeline.store.layout import Axes, chunks_for, positions, regions, shape_of
from pipeline.store.marks import NOT_RETURNED
from pipeline.store.status import BOOKKEEPING, FLAGS, Status
from pipeline.studies.definition import Variable

_ENCODING = {
    "zarr_format": 3,
    "compressors": [ZstdCodec(level=1), Crc32cCodec()],
    "chunk_key_encoding": {"name": "default", "separator": "."},
    "config": {"write_empty_chunks": True},
}
_BOOKKEEPING: dict[str, tuple[Any, Any, dict[str, Any]]] = {
    "status": ("int8", Status.NOT_RUN.value, {"long_name": "Status of the cell", **FLAGS}),
    "fingerprint": ("uint64", 0, {"long_name": "Digest of the cell's settings and code"}),
    "message": (str, "", {"long_name": "Why the cell failed or is not applicable"}),
}
"""The dtype, fill value and attributes of each array that every cube has."""
_create = partial(retry_on_permission_error, zarr.create_array, **_ENCODING)


def build_cube(
    path: Path,
    axes: Axes,
    variables: Sequence[Variable],
    structure: Structure,
    attributes: Mapping[str, Any],
    old: StoredCube | None = None,
) -> None:
    """Create a cube at ``path``, and copy ``old`` into it. ``axes`` must have all its labels."""
    write_group(path, attributes, variables, structure)
    for name, labels in axes.items():
        _write_labels(path / name, (name,), np.array(labels))
    for name, (dims, values) in structure.coords.items():
        _write_labels(path / name, dims, values)
    arrays = _BOOKKEEPING | {v.name: ("float64", np.nan, attributes_of(v)) for v in variables}
    for name, (dtype, fill, array_attributes) in arrays.items():
        _create(
            LocalStore(path / name),
            dtype=dtype,
            fill_value=fill,
            attributes=array_attributes,
            dimension_names=[*axes, *structure.dims.get(name, ())],
            shape=shape_of(axes) + structure.shape(name),
            chunks=_chunks(name, axes, structure.shape(name), old),
        )
    if old:
        _copy(old, StoredCube(path))


def _write_labels(path: Path, dims: tuple[str, ...], labels: NDArray[Any]) -> None:
    labels, attrs = encode(labels)
    kind = type(labels.item(0))
    layout = {"dimension_names": dims, "shape": labels.shape, "chunks": labels.shape}
    fill = np.nan if kind is float else kind()
    array = _create(LocalStore(path), dtype=kind, fill_value=fill, attributes=attrs, **layout)
    retry_on_permission_error(array.__setitem__, ..., labels)


def _chunks(
    name: str, axes: Axes, inner: tuple[int, ...], old: StoredCube | None
) -> tuple[int, ...]:
    """Return the chunk shape for one array of the new cube.

    The plain numbers and the bookkeeping all have the same chunks, while each variable with inner
    dimensions has its own. If the shape changes, the chunks must grow; ``chunks_for`` says why.
    """
    if not old or (inner and name not in old.names):
        return chunks_for(axes, inner=inner)
    before = old.array(name if inner else "status").chunks
    same = old.axes == axes and (not inner or old.structure.shape(name) == inner)
    return before if same else chunks_for(axes, prod(before), inner)


def _copy(old: StoredCube, new: StoredCube) -> None:
    """Copy the cells of ``old`` to the same labels in ``new``.

    Variables with inner dimensions are copied one chunk at a time, since they may not fit in
    memory. A variable that ``old`` lacks is marked as not returned by the cells that have results.
    """
    target, source = np.ix_(*positions(old.axes, new.axes)), np.full(new.shape, -1)
    # For each cell of the new cube, `source` has its flat index in the old one, or else -1.
    source[target] = np.arange(prod(old.shape)).reshape(old.shape)
    status = np.zeros(new.shape, np.int8)
    status[target] = old.read("status")
    has_values = np.isin(status, (Status.OK.value, Status.STALE.value))
    for name in (*BOOKKEEPING, *new.names):
        array, inner = new.array(name), new.structure.shape(name)
        in_old = name in (*BOOKKEEPING, *old.names)
        numbers = old.read(name).ravel() if in_old and not inner else None
        for region in regions(new.shape, new.chunks_of(name)):
            if status[region].any():
                cells, kind = source[region], object if name == "message" else array.dtype
                block = np.full(cells.shape + inner, array.fill_value, kind)
                if in_old:
                    kept = cells[cells >= 0]
                    values = old.take(name, kept) if numbers is None else numbers[kept]
                    common = tuple(map(slice, map(min, inner, old.structure.shape(name))))
                    filled: Any = cells >= 0, *common
                    block[filled] = values[(slice(None), *common)]
                else:
                    block[has_values[region]] = NOT_RETURNED
                new.put(name, region, block)
