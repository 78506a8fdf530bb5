"""Reading a whole cube once: what it holds, and whether every chunk is sound."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.store.cube import UNREADABLE, StoredCube
from pipeline.store.layout import Axes, Region, positions, regions
from pipeline.store.status import Status, has_result


@dataclass(frozen=True)
class Survey:
    """The cells of a ``damaged`` chunk count as not run. ``digest`` covers the cells asked for."""

    status: NDArray[np.int8]
    fingerprint: NDArray[np.uint64]
    damaged: list[Region]
    digest: str


def survey(cube: StoredCube, asked: Axes) -> Survey:
    damaged = cube.lost_statuses()
    status = _read(cube, "status", [], damaged)
    used = [region for region in regions(cube.shape, cube.chunks) if status[region].any()]
    fingerprint = _read(cube, "fingerprint", used, damaged)
    held = {name: tuple(sorted({*asked.get(name, ())} & {*cube.axes[name]})) for name in cube.axes}
    part = np.ix_(*positions(held, cube.axes))
    known = has_result(status[part])
    digest = hashlib.sha256(repr((held, cube.attributes, cube.variables())).encode())
    digest.update(status[part].tobytes() + fingerprint[part][known].tobytes())
    for name in cube.names:
        digest.update(_read(cube, name, used, damaged)[part][known].tobytes())
    troubled = np.isin(status[part], (Status.FAILED.value, Status.STALE.value))
    errors = _read(cube, "message", [], damaged)[part][troubled]
    digest.update(repr(errors.tolist()).encode())
    for region in damaged:
        status[region] = Status.NOT_RUN
    return Survey(status, fingerprint, damaged, digest.hexdigest())


def _read(cube: StoredCube, name: str, used: list[Region], damaged: list[Region]) -> NDArray[Any]:
    """The array. Chunks that are unreadable, or ``used`` and gone, are added to ``damaged``."""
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
