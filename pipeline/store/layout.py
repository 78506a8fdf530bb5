"""Where things go in a cube: its axes, its chunks and the order of its cells."""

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
_CHUNK_VALUES = 250_000
"""About 2 MB, for a variable with an array in each cell."""


def shape_of(axes: Axes) -> tuple[int, ...]:
    return tuple(map(len, axes.values()))


def grown_axes(asked: Axes, stored: Axes) -> Axes:
    """Sorted axes with the labels of both. One float makes the whole axis one of floats."""
    merged = {name: sorted({*labels, *stored.get(name, ())}) for name, labels in asked.items()}
    return {
        name: tuple(map(float, labels) if float in map(type, labels) else labels)
        for name, labels in merged.items()
    }


def positions(part: Axes, whole: Axes) -> list[Indices]:
    """Where each axis of ``whole`` has the labels of ``part``."""
    places = {name: {label: index for index, label in enumerate(whole[name])} for name in whole}
    return [np.array([places[name][label] for label in part[name]], np.intp) for name in whole]


def labels_at(axes: Axes, cell: int) -> dict[str, Any]:
    """The labels of the cell with this flat index."""
    place = np.unravel_index(cell, shape_of(axes))
    return {name: axes[name][index] for name, index in zip(axes, place, strict=True)}


def in_work_order(chosen: NDArray[np.bool_], dimensions: Sequence[str]) -> Indices:
    """The flat indices of the chosen cells, so that neighbours share samples and chunks."""
    order = [dimensions.index(name) for name in outermost_first(dimensions)]
    flat = np.arange(chosen.size).reshape(chosen.shape)
    return flat.transpose(order)[chosen.transpose(order)]


def chunks_for(axes: Axes, above: int = 0, inner: Sequence[int] = ()) -> tuple[int, ...]:
    """A chunk shape that follows the order of work, with more than ``above`` values.

    Each cell holds an array of the shape ``inner``, which is never split between chunks.

    A cube that grows gets larger chunks than it has ever had. A reader who still holds its old
    metadata then cannot decode them, instead of finding values under the wrong labels.
    """
    sizes, room = {}, min(_CHUNK_CELLS, max(_CHUNK_VALUES // prod(inner), 1))
    for name in reversed(outermost_first(axes)):
        sizes[name] = ceil(len(axes[name]) / ceil(len(axes[name]) / room))
        room //= sizes[name]
    chunks = [*(sizes[name] for name in axes), *inner]
    # An inner dimension is padded if there is one, since one more cell may be very large.
    places = [*map(list(axes).index, sizes)] if not inner else range(len(axes), len(chunks))
    longest = max(places, key=chunks.__getitem__)
    chunks[longest] = max(chunks[longest], above // (prod(chunks) // chunks[longest]) + 1)
    return tuple(chunks)


def regions(shape: Sequence[int], chunks: Sequence[int]) -> Iterator[Region]:
    """The region of every chunk."""
    starts = (range(0, size, step) for size, step in zip(shape, chunks, strict=True))
    return (_region(start, chunks) for start in product(*starts))


def cells_in(region: Region, shape: Sequence[int]) -> Indices:
    """The flat indices of the cells in a region, in the region's shape."""
    ranges = (np.arange(size)[part] for part, size in zip(region, shape, strict=True))
    return np.asarray(np.ravel_multi_index(np.ix_(*ranges), shape))


def by_chunk(
    cells: Indices, shape: Sequence[int], chunks: Sequence[int]
) -> Iterator[tuple[Region, tuple[Indices, ...], Indices]]:
    """Each chunk with some of these cells: its region, their places in it, and which they are."""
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
