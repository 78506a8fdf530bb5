"""The geometry of a cube: its axes, its chunks, and the order in which its cells are computed.

A cell is usually named by its *flat index*, as ``np.ravel`` numbers the grid. A *region* is the
part of the grid that one chunk covers, given as a slice along each axis.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from math import ceil, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.grid.axes import Axes, outermost_first

Indices = NDArray[np.intp]
Region = tuple[slice, ...]

_CHUNK_CELLS = 16_384
"""The most cells in a chunk, before it is enlarged as ``chunks_for`` describes."""
_CHUNK_VALUES = 250_000
"""The same for the values in a chunk, if each cell holds an array: about 2 MB."""


def shape_of(axes: Axes) -> tuple[int, ...]:
    return tuple(map(len, axes.values()))


def label_array(labels: Sequence[Any]) -> NDArray[Any]:
    """Return an axis's labels as a coordinate for xarray. Text stays as Python strings."""
    return np.array(labels, object if isinstance(labels[0], str) else None)


def grown_axes(asked: Axes, stored: Axes) -> Axes:
    """Return the asked axes with the stored labels added, sorted.

    If any label of an axis is a float, all of them become floats.
    """
    merged = {name: sorted({*labels, *stored.get(name, ())}) for name, labels in asked.items()}
    return {
        name: tuple(map(float, labels) if float in map(type, labels) else labels)
        for name, labels in merged.items()
    }


def positions(part: Axes, whole: Axes) -> list[Indices]:
    """Return, for each axis of ``whole``, the indices at which it has the labels of ``part``."""
    places = {name: {label: index for index, label in enumerate(whole[name])} for name in whole}
    return [np.array([places[name][label] for label in part[name]], np.intp) for name in whole]


def labels_at(axes: Axes, cell: int) -> dict[str, Any]:
    """Return the labels of the cell with this flat index."""
    place = np.unravel_index(cell, shape_of(axes))
    return {name: axes[name][index] for name, index in zip(axes, place, strict=True)}


def in_work_order(chosen: NDArray[np.bool_], dimensions: Sequence[str]) -> Indices:
    """Return the flat indices of the chosen cells, in the order in which to compute them.

    In this *order of work*, consecutive cells tend to share their samples and their chunk.
    """
    order = [dimensions.index(name) for name in outermost_first(dimensions)]
    flat = np.arange(chosen.size).reshape(chosen.shape)
    return flat.transpose(order)[chosen.transpose(order)]


def chunks_for(axes: Axes, above: int = 0, inner: Sequence[int] = ()) -> tuple[int, ...]:
    """Return a chunk shape that follows the order of work and has more than ``above`` values.

    Each cell holds an array of the shape ``inner``, which is never split between chunks.

    When a cube grows, ``above`` is the size of its old chunks, so the new ones are larger than any
    that it has had. A reader with the old metadata then fails to decode them. With chunks of the
    same size, it would silently find values under the wrong labels.
    """
    sizes, room = {}, min(_CHUNK_CELLS, max(_CHUNK_VALUES // prod(inner), 1))
    for name in reversed(outermost_first(axes)):
        sizes[name] = ceil(len(axes[name]) / ceil(len(axes[name]) / room))
        room //= sizes[name]
    chunks = [*(sizes[name] for name in axes), *inner]
    # Lengthen the longest side until the chunk is larger than `above`. Use an inner dimension if
    # there is one, since adding a whole cell could make the chunk much larger.
    sides = [*map(list(axes).index, sizes)] if not inner else range(len(axes), len(chunks))
    longest = max(sides, key=chunks.__getitem__)
    chunks[longest] = max(chunks[longest], above // (prod(chunks) // chunks[longest]) + 1)
    return tuple(chunks)


def regions(shape: Sequence[int], chunks: Sequence[int]) -> Iterator[Region]:
    """Return the region of every chunk."""
    starts = (range(0, size, step) for size, step in zip(shape, chunks, strict=True))
    return (_region(start, chunks) for start in product(*starts))


def cells_in(region: Region, shape: Sequence[int]) -> Indices:
    """Return the flat indices of the cells in a region, as an array of the region's shape."""
    ranges = (np.arange(size)[part] for part, size in zip(region, shape, strict=True))
    return np.asarray(np.ravel_multi_index(np.ix_(*ranges), shape))


def by_chunk(
    cells: Indices, shape: Sequence[int], chunks: Sequence[int]
) -> Iterator[tuple[Region, tuple[Indices, ...], Indices]]:
    """Group cells by their chunk, and yield ``(region, places, members)`` for each group.

    ``places`` are the cells' positions within the chunk, and ``members`` their positions in
    ``cells``. So ``chunk[places] = values[members]`` stores one value for each cell.
    """
    if not len(cells):
        return
    place = np.array(np.unravel_index(cells, shape))
    inside = place % np.array(chunks)[:, None]
    starts = place - inside
    keys = np.ravel_multi_index(tuple(starts), shape)
    order = np.argsort(keys, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        yield _region(starts[:, members[0]].tolist(), chunks), tuple(inside[:, members]), members


def _region(start: Sequence[int], chunks: Sequence[int]) -> Region:
    return tuple(slice(first, first + size) for first, size in zip(start, chunks, strict=True))
