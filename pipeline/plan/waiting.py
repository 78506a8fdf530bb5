"""What the cells of a stored cube wait for, as ``efsbp status`` says it."""

import os
from typing import Any

import numpy as np

from pipeline.plan.attributes import stored_needs
from pipeline.plan.dependencies import Link
from pipeline.store.layout import labels_at
from pipeline.store.reading import cube_names, inspect
from pipeline.store.status import Status

_CURRENT = (Status.OK.value, Status.NOT_APPLICABLE.value)


def waits_of(out: str | os.PathLike[str], name: str) -> list[dict[str, Any]]:
    """One entry for each needed cube and each status in it that holds up some cells.

    It has their ``count``, the first such ``cell``, and the first cell that it ``needs`` there.
    """
    axes, status, needs = inspect(
        out, name, lambda cube: (cube.axes, cube.read("status"), stored_needs(cube))
    )
    waits = []
    for needed in filter(cube_names(out).__contains__, needs):
        source, codes = inspect(out, needed, lambda cube: (cube.axes, cube.read("status").ravel()))
        link = Link(needed, needs[needed], source, axes)
        for code in (Status.FAILED, Status.STALE, Status.NOT_RUN):
            held_up = (link.starts >= 0) & ~link.is_within(codes != code.value)
            if len(cells := np.flatnonzero(held_up & ~np.isin(status, _CURRENT))):
                members = link.starts_at(cells[:1]) + link.offsets
                waits.append(
                    {
                        "cube": needed,
                        "status": code.name.lower(),
                        "count": len(cells),
                        "cell": labels_at(axes, cells[0]),
                        "needs": labels_at(source, members[codes[members] == code.value][0]),
                    }
                )
    return waits
