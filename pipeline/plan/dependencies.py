"""Which cells of other cubes a cell is given, and whether they are there yet.

A cell that ``needs`` a cube is given one *slice* of it: the cells with the same labels on the axes
that the two share, over all asked labels of the cube's other axes. A hash of the slice's values is
part of the cell's fingerprint. So the cell is outdated exactly when one of those values changes,
and its fingerprint is known only once the whole slice is *current*: stored, and not stale.

For example, if ``curves`` has the axes (site, block) and ``best`` has (site), then the cell of
``best`` at site b is given the cells of ``curves`` at site b, for every block.
"""

import hashlib
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from pipeline.store.asked import Contents, Mask
from pipeline.store.hashes import Hashes, by_position
from pipeline.store.layout import Axes, Indices, shape_of
from pipeline.store.status import SETTINGS_MASK


class Link:
    """The slices of the cube ``name``, whose axes are ``source``, for the cells of ``axes``.

    ``over`` has the asked labels of those axes of ``source`` that are not shared.

    A slice holds the cells ``start + offsets``. ``starts`` broadcasts against ``axes``, and is
    negative where the cube lacks a label of the slice.
    """

    def __init__(self, name: str, over: Axes, source: Axes, axes: Axes) -> None:
        self.name, self.over, self.shape = name, over, shape_of(axes)
        self.shared = tuple(axis for axis in source if axis not in over)
        starts = _partial_indices(
            {axis: axes[axis] if axis in self.shared else () for axis in axes}, source
        )
        offsets = _partial_indices(over, source).ravel()
        whole = source and {*self.shared} <= axes.keys() and (offsets >= 0).all()
        self.starts, self.offsets = (starts if whole else np.full_like(starts, -1)), offsets

    def starts_at(self, cells: Indices) -> Indices:
        return np.broadcast_to(self.starts, self.shape)[np.unravel_index(cells, self.shape)]

    def slices(self, values: NDArray[np.generic]) -> NDArray[np.generic]:
        """Given a value for each cell of the needed cube, return each slice's along a last axis."""
        return np.take(values, self.starts[..., None] + self.offsets, mode="clip")

    def is_within(self, cells: Mask) -> Mask:
        """Whether each slice lies wholly among these cells."""
        return (self.starts >= 0) & self.slices(cells).all(axis=-1)


def _partial_indices(part: Axes, source: Axes) -> Indices:
    """Return what these axes add to a flat index into ``source``; −1 for a label that it lacks.

    An axis without labels gets the length 1.
    """
    shape = shape_of(source)
    strides = {axis: int(np.prod(shape[i + 1 :])) for i, axis in enumerate(source)}
    total = np.zeros(())
    for axis, labels in part.items():
        places = {label: i * strides[axis] for i, label in enumerate(source.get(axis, ()))}
        total = total[..., None] + ([places.get(label, np.nan) for label in labels] or [0])
    return np.nan_to_num(total, nan=-1).astype(np.intp)


def input_fingerprints(
    links: Sequence[Link], contents: Mapping[str, Contents], shape: tuple[int, ...]
) -> tuple[Mask, Hashes]:
    """Return which cells have current input, and for those the hash of it for their fingerprint."""
    ready, total = np.ones(shape, bool), np.zeros(shape, np.uint64)
    for link in links:
        if (needed := contents.get(link.name)) is None:
            return ~np.ones(shape, bool), total
        slices = np.asarray(link.slices(needed.hashes), np.uint64)
        total += by_position(slices, _salt(link.name, link.over)).sum(axis=-1)
        # A slice in which no cell is applicable has no values to hash. Its dependant still sees the
        # cube's variable names and shapes, so hash those, once no other cell can change them.
        empty, structure = ~slices.any(axis=-1), needed.asked_structure
        total += empty * np.uint64(_salt(*sorted(map(structure.digest, structure.dims))))
        ready &= link.is_within(needed.current) & (~empty | needed.is_structure_final)
    return ready, total & SETTINGS_MASK


def _salt(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=8).digest())
