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


def shape_of(axes: Axes) -> tuple[int, ...]:
    return tuple(map(len, axes.values()))


def union(asked: Axes, stored: Axes) -> Axes:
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


def chunks_for(axes: Axes, above: int = 0) -> tuple[int, ...]:
    """A chunk shape that follows the order of work, with more than ``above`` cells.

    A cube that grows gets larger chunks than it has ever had. A reader who still holds its old
    metadata then cannot decode them, instead of finding values under the wrong labels.
    """
    sizes, room = {}, _CHUNK_CELLS
    for name in reversed(outermost_first(axes)):
        sizes[name] = ceil(len(axes[name]) / ceil(len(axes[name]) / room))
        room //= sizes[name]
    longest = max(sizes, key=sizes.__getitem__)
    others = prod(sizes.values()) // sizes[longest]
    sizes[longest] = max(sizes[longest], above // others + 1)
    return tuple(sizes[name] for name in axes)


def regions(shape: Sequence[int], chunks: Sequence[int]) -> Iterator[Region]:
    """The region of every chunk."""
    starts = (range(0, size, step) for size, step in zip(shape, chunks, strict=True))
    return (_region(start, chunks) for start in product(*starts))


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
