"""Comparing a sweep with the store: which cells must run, and why. Planning writes nothing."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from efsbp.errors import InputError
from pipeline.grid.axes import AXES
from pipeline.grid.ranges import MAX_CELLS
from pipeline.grid.values import kind_of
from pipeline.identity.fingerprints import CODE_BITS, fingerprint
from pipeline.identity.sources import Sources
from pipeline.store.cube import StoredCube
from pipeline.store.folder import Folder
from pipeline.store.layout import Axes, Indices, Region, in_work_order, positions, shape_of, union
from pipeline.store.status import Status, has_result
from pipeline.store.survey import survey
from pipeline.studies.catalogue import STUDIES
from pipeline.studies.definition import Variable
from pipeline.studies.user_definition import user_study
from pipeline.sweep.description import Cube


@dataclass(frozen=True)
class CubePlan:
    """Cells are flat indices into ``axes``, which hold the stored labels and the asked ones.

    ``outdated`` cells are to be flagged stale, and ``revived`` ones are current again. ``digest``
    stands for the asked cells as they are stored, and is None if any is about to change.
    """

    cube: Cube
    stored: StoredCube | None
    axes: Axes
    fingerprints: NDArray[np.uint64]
    todo: Indices
    reasons: dict[str, int]
    outdated: Indices
    revived: Indices
    damaged: list[Region]
    reused: int
    stale: int
    digest: str | None

    @property
    def attributes(self) -> dict[str, str]:
        return _attributes(self.cube)

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The study's variables, then any others that the store has: nothing is dropped."""
        own = {variable.name: variable for variable in self.cube.study.variables}
        held = self.stored.variables() if self.stored else ()
        return (*own.values(), *(variable for variable in held if variable.name not in own))

    def fingerprints_at(self, cells: Indices) -> NDArray[np.uint64]:
        shape = shape_of(self.axes)
        return np.broadcast_to(self.fingerprints, shape)[np.unravel_index(cells, shape)]

    def pending_cell(self, labels: Mapping[str, Any], fingerprint: int) -> int | None:
        """The cell with these labels, if it is to be computed and to get this fingerprint."""
        if "forced" in self.reasons or any(labels.get(it) not in self.axes[it] for it in self.axes):
            return None
        place = positions({name: (labels[name],) for name in self.axes}, self.axes)
        cell = np.ravel_multi_index(place, shape_of(self.axes))
        wanted = cell[0] in self.todo and int(self.fingerprints_at(cell)[0]) == fingerprint
        return int(cell[0]) if wanted else None


def plan_cube(
    cube: Cube,
    folder: Folder,
    sources: Sources,
    *,
    compute: bool = True,
    force: bool = False,
    keep_stale: bool = False,
) -> CubePlan:
    """With ``compute`` off nothing is to run, but what is outdated is still to be flagged."""
    stored = _comparable(folder.cube(cube.name), cube, replace=force and compute)
    axes = union(cube.axes, stored.axes if stored else {})
    shape = shape_of(axes)
    if prod(shape) > MAX_CELLS:
        raise InputError(
            f"cubes.{cube.name}: with the labels already stored, the cube would have "
            f"{prod(shape):,} cells, past the limit of {MAX_CELLS:,}. Give it a new name."
        )
    wanted = fingerprint_table(cube, axes, sources)
    status, held = np.zeros(shape, np.int8), np.zeros(shape, np.uint64)
    asked, damaged = np.zeros(shape, bool), np.zeros(shape, bool)
    asked[np.ix_(*positions(cube.axes, axes))] = True
    found = survey(stored, cube.axes) if stored else None
    if stored and found:
        old, hit = np.ix_(*positions(stored.axes, axes)), np.zeros(stored.shape, bool)
        for region in found.damaged:
            hit[region] = True
        status[old], held[old], damaged[old] = found.status, found.fingerprint, hit

    known, flagged = has_result(status), status == Status.STALE.value
    stale = known & (held != wanted)
    todo = asked & compute & (force | ~known | (stale & (not keep_stale)))
    other_settings = held >> np.uint64(CODE_BITS) != wanted >> np.uint64(CODE_BITS)
    causes = {
        "new": (status == Status.NOT_RUN.value) & ~damaged,
        "damaged": damaged,
        "failed before": status == Status.FAILED.value,
        "settings changed": stale & other_settings,
        "code changed": stale & ~other_settings,
        "forced": known & ~stale,
    }
    counts = {cause: int((cells & todo).sum()) for cause, cells in causes.items()}
    outdated, revived = stale & ~flagged, flagged & ~stale
    settled = (
        stored and stored.axes == axes and _attributes(cube).items() <= stored.attributes.items()
    )
    changing = (todo | asked & (outdated | revived | damaged)).any()
    return CubePlan(
        cube,
        stored,
        axes,
        wanted,
        todo=in_work_order(todo, list(axes)),
        reasons={cause: count for cause, count in counts.items() if count},
        outdated=np.flatnonzero(outdated),
        revived=np.flatnonzero(revived),
        damaged=found.damaged if found else [],
        reused=int((asked & known & ~todo).sum()),
        stale=int((asked & stale & ~todo).sum()),
        digest=found.digest if found and settled and not changing else None,
    )


def fingerprint_table(cube: Cube, axes: Axes, sources: Sources) -> NDArray[np.uint64]:
    """The fingerprints, which vary with model and estimator alone, shaped to broadcast."""
    varying = [name for name in axes if name in ("model", *cube.estimator_axes)]

    def of(labels: Mapping[str, Any]) -> int:
        try:
            return fingerprint(cube, labels.get("model"), cube.estimator_of(labels), sources)
        except InputError:
            if all(labels[name] in cube.axes[name] for name in varying):
                raise
            # A stored label whose code is gone: nothing can vouch for its cells any more.
            return 0

    rows = product(*(axes[name] for name in varying))
    table = [of(dict(zip(varying, row, strict=True))) for row in rows]
    shape = [len(axes[name]) if name in varying else 1 for name in axes]
    return np.array(table, np.uint64).reshape(shape)


def as_stored(stored: StoredCube) -> Cube | None:
    """The cube that the store describes, with no cell asked for; None if its study is unknown."""
    try:
        name = stored.attributes["study"]
        study = STUDIES.get(name) or user_study(name, tuple(stored.axes))
        settings = study.settings.model_validate_json(stored.attributes["settings"])
    except (KeyError, ValueError):
        return None
    return Cube(stored.path.name, study, dict.fromkeys(stored.axes, ()), settings)


def outdated_since(stored: StoredCube) -> int:
    """How many cells count as ok although the installed code has changed since the last run.

    Cells that call the user's own functions are passed over: those lie beside the sweep file.
    """
    if stored.attributes.get("study") not in STUDIES or not (cube := as_stored(stored)):
        return 0
    wanted = fingerprint_table(cube, stored.axes, Sources())
    ok = stored.read("status") == Status.OK.value
    return int((ok & (wanted != 0) & (stored.read("fingerprint") != wanted)).sum())


def _attributes(cube: Cube) -> dict[str, str]:
    settings = json.dumps(cube.settings.model_dump(), sort_keys=True, default=str)
    return {"study": cube.study.name, "settings": settings}


def _comparable(stored: StoredCube | None, cube: Cube, *, replace: bool) -> StoredCube | None:
    """The stored cube, unless it is of another kind and is to be replaced."""
    if stored is None or not any(cube.axes.values()):
        return stored
    was, now = stored.attributes.get("study"), cube.study.name
    held, asked = _dimensions(stored.axes), _dimensions(cube.axes)
    if held == asked and (was == now or not {was, now} & {*STUDIES}):
        return stored
    if replace:
        return None
    raise InputError(
        f"cubes.{cube.name}: the store holds this cube as the study {was} over {held}, not {now} "
        f"over {asked}. Give the new cube another name, or discard the old one with "
        f"--force --stage {cube.name}."
    )


def _dimensions(axes: Axes) -> str:
    """Their names, with the kind of label where a sweep chooses it."""
    return ", ".join(
        name if name in AXES else f"{name} ({kind_of(labels[0])})" for name, labels in axes.items()
    )
