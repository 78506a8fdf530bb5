"""Reading a whole cube once, to hash what it holds and to find damaged chunks."""

import hashlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.store import hashes
from pipeline.store.arrays import Structure
from pipeline.store.cube import UNREADABLE, StoredCube
from pipeline.store.hashes import Hashes
from pipeline.store.layout import Axes, Region, positions, regions
from pipeline.store.marks import is_returned
from pipeline.store.status import Status, has_result, is_applicable


class Damage(NamedTuple):
    """A damaged chunk.

    ``array`` names a variable with inner dimensions. It is None for a chunk of the bookkeeping and
    the plain numbers, which share their chunks and count as one.
    """

    region: Region
    array: str | None = None


@dataclass(frozen=True)
class Survey:
    """What ``survey`` found in a cube. The cells of a ``damaged`` chunk count as not run.

    ``hashes`` has a hash of each cell's result, and ``digest`` is one hash of all the asked cells.
    ``returned`` has a mask for each variable, which marks the cells whose result has it.
    """

    axes: Axes
    status: NDArray[np.int8]
    fingerprint: NDArray[np.uint64]
    hashes: Hashes
    returned: dict[str, NDArray[np.bool_]]
    damaged: list[Damage]
    digest: str


def survey(cube: StoredCube, asked: Axes, declared: Structure, *, needed: bool = False) -> Survey:
    """Read every chunk of the cube, and return what it holds.

    The ``hashes`` are complete only if the cube is ``needed`` by another. For a built-in study they
    use the ``declared`` sizes, even if the stored arrays have room for more.
    """
    structure = declared | cube.structure
    lost = cube.lost_statuses()
    status = _read(cube, "status", [], lost)
    used = [region for region in regions(cube.shape, cube.chunks) if status[region].any()]
    fingerprint = _read(cube, "fingerprint", used, lost)
    # `both` has the labels that are both asked for and stored. `total` sums each cell's hashes.
    both = {name: tuple(sorted({*asked.get(name, ())} & {*cube.axes[name]})) for name in cube.axes}
    part = np.ix_(*positions(both, cube.axes))
    known = has_result(status[part])
    digest = hashlib.sha256(repr((both, cube.attributes, cube.variables())).encode())
    digest.update(status[part].tobytes() + fingerprint[part][known].tobytes())
    total, array_damage = np.zeros(cube.shape, np.uint64), []
    returned = {name: np.zeros(cube.shape, bool) for name in cube.names}
    # The digest takes in the running sum of hashes after each array. Plain numbers add to that sum
    # only if `needed`, so they come last, or the digest would depend on `needed`.
    for name in sorted(cube.names, key=lambda name: name not in cube.structure.arrays):
        salt = structure.digest(name)
        if name in cube.structure.arrays:
            array_damage += _read_array(cube, name, salt, status, total, returned[name])
            digest.update(total[part][known].tobytes())
        else:
            digest.update((values := _read(cube, name, used, lost))[part][known].tobytes())
            returned[name].flat[:] = is_returned(values.ravel())
            if needed:
                total += hashes.of_variable(values.ravel(), salt).reshape(cube.shape)
    messages = _read(cube, "message", [], lost)
    troubled = np.isin(status[part], (Status.FAILED.value, Status.STALE.value))
    digest.update(repr(messages[part][troubled].tolist()).encode())
    ok, stale = status == Status.OK.value, status == Status.STALE.value
    ok[stale] = [*map(is_applicable, messages[stale])]
    total[ok] += hashes.OK
    damaged = [*map(Damage, lost), *array_damage]
    for region, _ in damaged:
        status[region], ok[region] = Status.NOT_RUN, False
    returned = {name: cells & ok for name, cells in returned.items()}
    return Survey(cube.axes, status, fingerprint, total, returned, damaged, digest.hexdigest())


def _read_array(
    cube: StoredCube,
    name: str,
    salt: int,
    status: NDArray[np.int8],
    total: Hashes,
    returned: NDArray[np.bool_],
) -> list[Damage]:
    """Add an array's hashes to ``total``, fill in ``returned``, and return its damaged chunks."""
    damaged = []
    with cube.reading():
        for region in regions(cube.shape, cube.chunks_of(name)):
            if cube.chunk_file(name, region).is_file():
                try:
                    cells = cube.read(name, region).reshape(total[region].size, -1)
                    total[region] += hashes.of_variable(cells, salt).reshape(total[region].shape)
                    returned[region].flat[:] = is_returned(cells)
                except UNREADABLE:
                    damaged.append(Damage(region, name))
            elif status[region].any():
                damaged.append(Damage(region, name))
    return damaged


def _read(cube: StoredCube, name: str, used: list[Region], damaged: list[Region]) -> NDArray[Any]:
    """Return a whole array, and add its bad chunks to ``damaged``.

    A chunk is bad if it cannot be decoded, or if it is among the ``used`` ones and has no file.
    """
    with cube.reading():
        bad = [region for region in used if not cube.chunk_file(name, region).is_file()]
        try:
            whole = cube.read(name)
        except UNREADABLE:
            whole = np.zeros(cube.shape, cube.array(name).dtype)
            whole = whole.astype(object) if name == "message" else whole
            for region in regions(cube.shape, cube.chunks):
                try:
                    whole[region] = cube.read(name, region)
                except UNREADABLE:
                    bad.append(region)
    damaged.extend(region for region in bad if region not in damaged)
    return whole
