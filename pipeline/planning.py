"""Comparing a sweep with the store: which cells must run, and why. Planning writes nothing."""

import json
import os
from collections.abc import Collection, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from efsbp.errors import InputError
from pipeline.dependencies import Link, given
from pipeline.grid.axes import AXES
from pipeline.grid.expansion import MAX_CELLS
from pipeline.grid.options import KEYWORDS, Keywords
from pipeline.grid.values import kind_of
from pipeline.identity.fingerprints import CubeIdentities
from pipeline.identity.inputs import input_digest
from pipeline.identity.sources import Sources
from pipeline.progress import listed
from pipeline.store.arrays import Coordinate, Structure
from pipeline.store.asked import Contents, Mask
from pipeline.store.cube import UNREADABLE, StoredCube
from pipeline.store.folder import Folder
from pipeline.store.layout import (
    Axes,
    Indices,
    in_work_order,
    labels_at,
    positions,
    shape_of,
    union,
)
from pipeline.store.status import SETTINGS_MASK, Status, has_result
from pipeline.store.survey import Damage, Survey, survey
from pipeline.studies.catalogue import STUDIES
from pipeline.studies.definition import Variable
from pipeline.studies.settings import TRUE_QUANTILES, ReplicateSettings
from pipeline.studies.user_definition import user_study
from pipeline.sweep.description import Cube, Sweep
from pipeline.sweep.needs import needed_first

FORCING = "forcing"
"""An attribute that a cube has while a forced run clears its fingerprints."""


MAY_CHANGE = "input may change"
"""The cause for a stored cell that runs again only if the cells that it needs get other values."""


@dataclass(frozen=True)
class CubePlan:
    """What a run will do to one cube. ``axes`` hold both the stored labels and the asked ones.

    Cells are named by their flat index into ``axes``, and masks are flat too.

    - ``todo`` has the cells to compute at once. ``causes`` says why each cell would be computed,
      and ``changes`` says in more detail why stored results are replaced.
    - ``done`` has the cells that lack only further replicates, each with the number that it has.
    - ``waiting`` cells need others, through ``links``, that are not current. Once those are, a
      waiting cell is computed if it is outdated and ``may_run``. The ``expected`` ones can get
      that far in this run.
    - ``fingerprints`` are those that the cells should have, but for the share of their input while
      they wait. ``held`` marks cells with a result, which has the fingerprint in ``stored_as``.
    - ``outdated`` cells are to be flagged stale, and ``revived`` ones are current again.
      ``forced`` ones are stale only because a run was forced.
    - ``inputs`` has each input's digest, which leaves out the folder of results, ``out``.
    - ``digest`` stands for the asked cells as stored, and is None if any is about to change.

    A run updates ``waiting``, ``held``, ``fingerprints`` and ``contents`` as results arrive.
    """

    cube: Cube
    stored: StoredCube | None
    axes: Axes
    fingerprints: NDArray[np.uint64]
    keywords: Keywords
    attributes: dict[str, str]
    todo: Indices
    causes: dict[str, Mask]
    changes: dict[str, int]
    done: dict[int, int]
    links: list[Link]
    waiting: Mask
    may_run: Mask
    expected: Mask
    contents: Contents
    inputs: dict[Path, str]
    out: str
    held: Mask
    stored_as: NDArray[np.uint64]
    outdated: Indices
    forced: Indices
    force: bool
    revived: Indices
    keep_stale: bool
    damaged: list[Damage]
    digest: str | None

    @property
    def planned(self) -> Mask:
        """The cells that are computed if nothing fails, and every input that may change does."""
        planned = self.expected & self.may_run
        planned[self.todo] = True
        return planned

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The study's variables, then any others that the store has: nothing is dropped."""
        own = {variable.name: variable for variable in self.cube.study.variables}
        held = self.stored.variables() if self.stored else ()
        return (*own.values(), *(variable for variable in held if variable.name not in own))

    def fingerprints_at(self, cells: Indices) -> NDArray[np.uint64]:
        shape = shape_of(self.axes)
        return np.broadcast_to(self.fingerprints, shape)[np.unravel_index(cells, shape)]

    def checkpoint_key(self, cell: int) -> int:
        """A cell's blocks hold only the replicates that it lacked, so they depend on that too."""
        return int(self.fingerprints_at(np.array([cell]))[0]) ^ self.done.get(cell, 0)

    def pending_cell(self, labels: Mapping[str, Any], fingerprint: int) -> int | None:
        """The cell with these labels, if it is to be computed and to get this fingerprint."""
        if any(labels.get(it) not in self.axes[it] for it in self.axes):
            return None
        place = positions({name: (labels[name],) for name in self.axes}, self.axes)
        cell = np.ravel_multi_index(place, shape_of(self.axes))
        wanted = cell[0] in self.todo and self.checkpoint_key(int(cell[0])) == fingerprint
        return int(cell[0]) if wanted else None


def plan_sweep(
    sweep: Sweep,
    folder: Folder,
    sources: Sources,
    *,
    chosen: Collection[str],
    forced: Collection[str],
    keep_stale: bool,
) -> list[CubePlan]:
    """A plan for each cube, after those that it needs. Only the ``chosen`` ones are to compute.

    Stored cubes that the sweep no longer has can still be read, so they too are flagged when stale.
    """
    cubes = list(sweep.cubes.values())
    for name in sorted(set(folder.cube_names()) - sweep.cubes.keys()):
        with suppress(InputError):
            if (stored := folder.cube(name)) and (leftover := as_stored(stored)):
                cubes.append(leftover)
    needed = {name for cube in cubes for name in cube.needs}
    plans: dict[str, CubePlan] = {}
    for cube in needed_first(cubes):
        name = cube.name
        with nullcontext() if name in sweep.cubes else suppress(InputError):
            stored = _comparable(folder.cube(name), cube, replace=name in forced)
            declared = declared_structure(cube)
            found = survey(stored, cube.axes, declared, needed=name in needed) if stored else None
            options = {"compute": name in chosen, "force": name in forced, "keep_stale": keep_stale}
            plans[name] = _plan_cube(cube, stored, found, folder, sources, plans, **options)
    return list(plans.values())


def _plan_cube(
    cube: Cube,
    stored: StoredCube | None,
    found: Survey | None,
    folder: Folder,
    sources: Sources,
    earlier: Mapping[str, CubePlan],
    *,
    compute: bool,
    force: bool,
    keep_stale: bool,
) -> CubePlan:
    """With ``compute`` off nothing is to run, but what is outdated is still to be flagged."""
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
    asked = np.zeros(shape, bool)
    asked[np.ix_(*positions(cube.axes, axes))] = True
    status, held, hashes, damaged = _on_axes(axes, stored, found)
    links, waiting, reachable, of_input = _needs(cube, axes, earlier)
    wanted = identities.fingerprints ^ of_input

    known, flagged = has_result(status), status == Status.STALE.value
    forced = asked & known & (force or (stored is not None and FORCING in stored.attributes))
    stale = known & (waiting | forced | (held != wanted))
    may_run = asked & compute & (~known | (not keep_stale))
    todo = may_run & ~waiting & (~known | stale)
    other_settings = stale & ~waiting & (held & SETTINGS_MASK != wanted & SETTINGS_MASK)
    code = held & ~SETTINGS_MASK
    other_code = stale & ~other_settings & (code != wanted & ~SETTINGS_MASK) & (code != 0)
    unexplained = stale & ~other_settings & ~other_code
    attributes = _attributes(cube, inputs, identities.keywords)
    if stored and TRUE_QUANTILES in stored.attributes:
        attributes[TRUE_QUANTILES] = stored.attributes[TRUE_QUANTILES]
    cause, difference = _difference(stored.attributes if stored else attributes, attributes)
    causes = {
        "new": (status == Status.NOT_RUN.value) & ~damaged,
        "damaged": damaged,
        "failed before": status == Status.FAILED.value,
        cause: other_settings,
        "code changed": other_code,
        "forced": unexplained & (forced | (code == 0)),
        MAY_CHANGE: unexplained & ~forced & (code != 0),
    }
    expected = waiting & reachable
    certain = todo | expected & may_run
    changes = {
        cause + difference: int((other_settings & certain).sum()),
        **identities.changes(held, other_code & certain),
        "forced" if force else "forced by an earlier run": int((causes["forced"] & certain).sum()),
    }
    current = known & ~stale
    outdated, revived = stale & ~flagged, flagged & ~stale
    in_shape = stored and stored.axes == axes and attributes.items() <= stored.attributes.items()
    changing = (todo | asked & (outdated | revived | damaged | expected)).any()
    structure = declared_structure(cube) | (stored.structure if stored else Structure())
    returned = None if cube.study.variables else _returned(axes, stored, found)
    contents = Contents(axes, asked.ravel(), current.ravel(), hashes.ravel(), structure, returned)
    extended = todo & other_settings & ~forced
    done = _replicates_done(cube, stored, axes, sources, inputs, held, extended)
    return CubePlan(
        cube,
        stored,
        axes,
        wanted,
        identities.keywords,
        attributes,
        todo=in_work_order(todo, list(axes)),
        causes={cause: cells.ravel() for cause, cells in causes.items() if (cells & certain).any()},
        changes={change: count for change, count in changes.items() if count},
        done=done,
        links=links,
        waiting=np.broadcast_to(waiting, shape).flatten(),
        may_run=may_run.ravel(),
        expected=np.broadcast_to(expected, shape).flatten(),
        contents=contents,
        inputs=inputs,
        out=out,
        held=known.ravel(),
        stored_as=np.where(forced, held & SETTINGS_MASK, held).ravel() if links else held[:0],
        outdated=np.flatnonzero(outdated),
        forced=np.flatnonzero(forced),
        force=force,
        revived=np.flatnonzero(revived),
        keep_stale=keep_stale,
        damaged=found.damaged if found else [],
        digest=found.digest if found and in_shape and not changing else None,
    )


def _returned(axes: Axes, stored: StoredCube | None, found: Survey | None) -> dict[str, Mask]:
    """For each stored variable, the cells of ``axes`` whose result has it."""
    if not (stored and found):
        return {}
    returned = {name: np.zeros(shape_of(axes), bool) for name in found.returned}
    for name, cells in returned.items():
        cells[np.ix_(*positions(stored.axes, axes))] = found.returned[name]
    return {name: cells.ravel() for name, cells in returned.items()}


def declared_structure(cube: Cube) -> Structure:
    """The variables that a built-in study declares, with the sizes that its settings ask for."""
    dims: dict[str, tuple[str, ...]] = dict.fromkeys(
        (variable.name for variable in cube.study.variables), ()
    )
    sizes, coords = {}, {}
    for name, inner in cube.settings.array_variables().items():
        dims[name] = tuple(inner)
        for dim, labels in inner.items():
            if not isinstance(labels, int):
                coords[dim] = Coordinate((dim,), np.array(labels))
            sizes[dim] = labels if isinstance(labels, int) else len(labels)
    return Structure(dims, sizes, coords)


def _replicates_done(
    cube: Cube,
    stored: StoredCube | None,
    axes: Axes,
    sources: Sources,
    inputs: Mapping[Path, str],
    held: NDArray[np.uint64],
    outdated: Mask,
) -> dict[int, int]:
    """Those of the ``outdated`` cells that would be current with fewer replicates."""
    settings = cube.settings
    if not (stored and cube.study.extends and outdated.any()):
        return {}
    assert isinstance(settings, ReplicateSettings)
    if settings.target_se is not None:
        return {}
    has = np.full(outdated.shape, np.nan)
    with suppress(*UNREADABLE):  # The cells of a damaged cube are computed from the start.
        has[np.ix_(*positions(stored.axes, axes))] = stored.read("replicates")
    done = {}
    for count in np.unique(has[outdated & (has < settings.replicates)]).astype(int).tolist():
        fewer = replace(cube, settings=settings.model_copy(update={"replicates": count}))
        then = CubeIdentities(fewer, axes, sources, list(inputs.values())).fingerprints
        for cell in np.flatnonzero(outdated & (has == count) & (held == then)).tolist():
            if settings.can_extend(labels_at(axes, cell), count):
                done[cell] = count
    return done


def _needs(
    cube: Cube, axes: Axes, earlier: Mapping[str, CubePlan]
) -> tuple[list[Link], Mask, Mask, NDArray[np.uint64]]:
    """The cube's links, the cells that must wait, those whose input this run can supply, and the
    input's share in the fingerprints of the others. All broadcast against ``axes``.
    """
    if not cube.needs:
        return [], np.array(False), np.array(True), np.zeros((), np.uint64)
    links, reachable = [], np.ones(shape_of(axes), bool)
    for name, over in cube.needs.items():
        plan = earlier.get(name)
        links.append(link := Link(name, over, plan.axes if plan else {}, axes))
        if plan:
            coming = plan.planned | plan.expected & plan.held
            reachable &= link.is_within(plan.contents.current | coming)
    contents = {name: plan.contents for name, plan in earlier.items()}
    ready, share = given(links, contents, reachable.shape)
    return links, ~ready, reachable & (cube.needs.keys() <= earlier.keys()), share * ready


def _on_axes(axes: Axes, stored: StoredCube | None, found: Survey | None) -> list[NDArray[Any]]:
    """The stored status, fingerprint and hash of each cell of ``axes``, and if it is damaged."""
    arrays = [np.zeros(shape_of(axes), kind) for kind in (np.int8, np.uint64, np.uint64, bool)]
    if stored and found:
        old, hit = np.ix_(*positions(stored.axes, axes)), np.zeros(stored.shape, bool)
        for region, _ in found.damaged:
            hit[region] = True
        for array, values in zip(
            arrays, (found.status, found.fingerprint, found.hashes, hit), strict=True
        ):
            array[old] = values
    return arrays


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
    cause = (
        "input changed" if (files or "needs" in {*was, *now}) and not keys else "settings changed"
    )
    return cause, f" ({listed(keys + files, '; ')})" if keys or files else ""


def as_stored(stored: StoredCube) -> Cube | None:
    """The cube that the store describes, with no cell asked for; None if its study is unknown."""
    try:
        name = stored.attributes["study"]
        study = STUDIES.get(name) or user_study(name, tuple(stored.axes))
        settings = study.settings.model_validate_json(stored.attributes["settings"])
    except (KeyError, ValueError):
        return None
    axes: Axes = dict.fromkeys(stored.axes, ())
    return Cube(stored.path.name, study, axes, settings, needs=stored_needs(stored))


def stored_needs(stored: StoredCube) -> dict[str, Axes]:
    needs = json.loads(stored.attributes.get("needs", "{}"))
    return {name: {axis: tuple(it) for axis, it in over.items()} for name, over in needs.items()}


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
    attributes |= {"needs": json.dumps(cube.needs)} if cube.needs else {}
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
