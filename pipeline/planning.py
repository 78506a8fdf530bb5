"""Comparing a sweep with the store: which cells must run, and why. Planning writes nothing."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from efsbp.errors import InputError
from pipeline.grid.axes import AXES
from pipeline.grid.expansion import MAX_CELLS
from pipeline.grid.options import KEYWORDS, Keywords
from pipeline.grid.values import kind_of
from pipeline.identity.fingerprints import CubeIdentities
from pipeline.identity.inputs import input_digest
from pipeline.identity.sources import Sources
from pipeline.progress import listed
from pipeline.store.cube import StoredCube
from pipeline.store.folder import Folder
from pipeline.store.layout import Axes, Indices, Region, in_work_order, positions, shape_of, union
from pipeline.store.status import SETTINGS_MASK, Status, has_result
from pipeline.store.survey import Survey, survey
from pipeline.studies.catalogue import STUDIES
from pipeline.studies.definition import Variable
from pipeline.studies.user_definition import user_study
from pipeline.sweep.description import Cube

FORCING = "forcing"
"""An attribute that a cube has while a forced run clears its fingerprints."""


@dataclass(frozen=True)
class CubePlan:
    """What a run will do to one cube. ``axes`` hold both the stored labels and the asked ones.

    - ``todo`` has the cells to compute, as flat indices into ``axes``. ``reasons`` counts them by
      cause, and ``changes`` says in more detail why stored results are replaced.
    - ``fingerprints`` are those that the cells should have. ``held`` marks cells with a result.
    - ``outdated`` cells are to be flagged stale, and ``revived`` ones are current again.
      ``forced`` ones are stale only because a run was forced.
    - ``inputs`` has each input's digest, which leaves out the folder of results, ``out``.
    - ``digest`` stands for the asked cells as stored, and is None if any is about to change.
    """

    cube: Cube
    stored: StoredCube | None
    axes: Axes
    fingerprints: NDArray[np.uint64]
    keywords: Keywords
    attributes: dict[str, str]
    todo: Indices
    reasons: dict[str, int]
    changes: dict[str, int]
    inputs: dict[Path, str]
    out: str
    held: NDArray[np.bool_]
    outdated: Indices
    forced: Indices
    force: bool
    revived: Indices
    damaged: list[Region]
    reused: int
    stale: int
    digest: str | None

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
        if any(labels.get(it) not in self.axes[it] for it in self.axes):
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
    out = os.path.realpath(folder.path)
    inputs = _inputs(cube, stored, out)
    identities = CubeIdentities(cube, axes, sources, list(inputs.values()))
    wanted, force = identities.fingerprints, force and compute
    asked = np.zeros(shape, bool)
    asked[np.ix_(*positions(cube.axes, axes))] = True
    found = survey(stored, cube.axes) if stored else None
    status, held, damaged = _on_axes(axes, stored, found)

    known, flagged = has_result(status), status == Status.STALE.value
    forced = asked & known & (force or (stored is not None and FORCING in stored.attributes))
    changed = known & (held != wanted)
    stale = changed | forced
    todo = asked & compute & (~known | (stale & (not keep_stale)))
    other_settings = changed & (held & SETTINGS_MASK != wanted & SETTINGS_MASK)
    other_code = changed & ~other_settings & (held & ~SETTINGS_MASK != 0)
    attributes = _attributes(cube, inputs, identities.keywords)
    cause, difference = _difference(stored.attributes if stored else attributes, attributes)
    causes = {
        "new": (status == Status.NOT_RUN.value) & ~damaged,
        "damaged": damaged,
        "failed before": status == Status.FAILED.value,
        cause: other_settings,
        "code changed": other_code,
        "forced": stale & ~other_settings & ~other_code,
    }
    counts = {cause: int((cells & todo).sum()) for cause, cells in causes.items()}
    changes = {
        cause + difference: counts[cause],
        **identities.changes(held, other_code & todo),
        "forced" if force else "forced by an earlier run": counts["forced"],
    }
    outdated, revived = stale & ~flagged, flagged & ~stale
    in_shape = stored and stored.axes == axes and attributes.items() <= stored.attributes.items()
    changing = (todo | asked & (outdated | revived | damaged)).any()
    return CubePlan(
        cube,
        stored,
        axes,
        wanted,
        identities.keywords,
        attributes,
        todo=in_work_order(todo, list(axes)),
        reasons={cause: count for cause, count in counts.items() if count},
        changes={change: count for change, count in changes.items() if count},
        inputs=inputs,
        out=out,
        held=known.ravel(),
        outdated=np.flatnonzero(outdated),
        forced=np.flatnonzero(forced),
        force=force,
        revived=np.flatnonzero(revived),
        damaged=found.damaged if found else [],
        reused=int((asked & known & ~todo).sum()),
        stale=int((asked & stale & ~todo).sum()),
        digest=found.digest if found and in_shape and not changing else None,
    )


def _on_axes(axes: Axes, stored: StoredCube | None, found: Survey | None) -> list[NDArray[Any]]:
    """The stored status and fingerprint of each cell of ``axes``, and whether it is damaged."""
    status, held, damaged = (np.zeros(shape_of(axes), kind) for kind in (np.int8, np.uint64, bool))
    if stored and found:
        old, hit = np.ix_(*positions(stored.axes, axes)), np.zeros(stored.shape, bool)
        for region in found.damaged:
            hit[region] = True
        status[old], held[old], damaged[old] = found.status, found.fingerprint, hit
    return [status, held, damaged]


def _inputs(cube: Cube, stored: StoredCube | None, out: str | None = None) -> dict[Path, str]:
    """A cube that is known from the store alone is taken to have the inputs that it had."""
    if stored and not any(cube.axes.values()):
        named = enumerate(json.loads(stored.attributes.get("inputs", "[]")))
        return {Path(str(index), name): digest for index, (name, digest) in named}
    digests = {}
    for path in sorted(cube.inputs, key=lambda it: (it.name, it)):
        if (digest := input_digest(path, out)) is None:
            raise InputError(
                f"cubes.{cube.name}.inputs: {path} has only this sweep's own results, which cannot "
                "be its input. Remove it from the list, or make them with a sweep of their own."
            )
        digests[path] = digest
    return digests


def _difference(was: Mapping[str, Any], now: Mapping[str, str]) -> tuple[str, str]:
    """The cause that these attributes of a cube point to, and the details."""
    old, new = (json.loads(it.get("settings", "{}")) for it in (was, now))
    keys = [
        f"{key} was {old[key]}, is {new[key]}" for key in new if old.get(key, new[key]) != new[key]
    ]
    before, after = ({*map(tuple, json.loads(it.get("inputs", "[]")))} for it in (was, now))
    files = sorted({name for name, _ in before ^ after})
    cause = "input changed" if files and not keys else "settings changed"
    return cause, f" ({listed(keys + files, '; ')})" if keys or files else ""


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
    inputs = list(_inputs(cube, stored).values())
    wanted = CubeIdentities(cube, stored.axes, Sources(), inputs).fingerprints
    ok = stored.read("status") == Status.OK.value
    return int((ok & (wanted != 0) & (stored.read("fingerprint") != wanted)).sum())


def _attributes(cube: Cube, inputs: Mapping[Path, str], keywords: Keywords) -> dict[str, str]:
    settings = json.dumps(cube.settings.model_dump(), sort_keys=True, default=str)
    files = json.dumps([(path.name, digest) for path, digest in inputs.items()])
    attributes = {"study": cube.study.name, "settings": settings}
    attributes |= {"inputs": files} if inputs else {}
    return attributes | ({KEYWORDS: json.dumps(keywords)} if keywords else {})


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
        f"`force=True` `stages=[{cube.name!r}]`."
    )


def _dimensions(axes: Axes) -> str:
    """Their names, with the kind of label where a sweep chooses it."""
    return ", ".join(
        name if name in AXES else f"{name} ({kind_of(labels[0])})" for name, labels in axes.items()
    )
