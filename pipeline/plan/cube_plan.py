"""What was decided for one cube (``CubePlan``), and what changes during the run (``CubeState``).

In both, a cell is named by its flat index into the plan's ``axes``, and masks are flat too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pipeline.grid.options import Keywords
from pipeline.plan.dependencies import Link, input_fingerprints
from pipeline.store.asked import Contents, Mask
from pipeline.store.cube import StoredCube
from pipeline.store.hashes import Hashes
from pipeline.store.layout import Axes, Indices, positions, shape_of
from pipeline.store.survey import Damage
from pipeline.studies.definition import Variable
from pipeline.sweep.description import Cube


class Options(NamedTuple):
    """What the user asked for this cube. Without ``compute``, outdated cells are only flagged."""

    compute: bool
    force: bool
    keep_stale: bool


class Reasons(NamedTuple):
    """Why cells are computed, for the messages and the summary of a run.

    ``causes`` has a mask for each short cause, such as "new". ``changes`` counts the stored results
    that are replaced, under a fuller text such as "settings changed (replicates was 500, is 200)".
    """

    causes: dict[str, Mask]
    changes: dict[str, int]


@dataclass(frozen=True)
class StoreChanges:
    """What must be written to the stored cube before any cell is computed."""

    attributes: dict[str, str]
    outdated: Indices
    """The cells to flag as stale."""
    forced: Indices
    """The cells that must run again whatever their fingerprint, even if this run is interrupted."""
    revived: Indices
    """The stale cells that are current again, because a change was undone."""
    damaged: list[Damage]


@dataclass(frozen=True)
class CubePlan:
    """What a run will do to one cube."""

    cube: Cube
    options: Options
    stored: StoredCube | None
    axes: Axes
    """The labels that are asked for, together with those that are only in the store."""
    keywords: Keywords
    """The axes that each of the user's own estimators takes as keyword arguments."""
    inputs: dict[Path, str]
    """The hash of each data file that the cube reads."""
    links: list[Link]
    """One for each cube that this one needs."""
    ready: Indices
    """The cells that can be computed at once, in the order of work."""
    planned: Mask
    """The ready cells, and the awaited ones that the options allow to run. An awaited cell is
    skipped after all if its stored result proves right once its input is known."""
    awaited: Mask
    """The waiting cells whose input this run can supply. Even if the options forbid computing
    them, they can still be revived."""
    replicates_done: dict[int, int]
    """The cells that lack only further replicates, each with the number that it has."""
    reasons: Reasons
    store_changes: StoreChanges
    digest: str | None
    """A hash of the asked cells as stored, or None if any is about to change."""

    @property
    def variables(self) -> tuple[Variable, ...]:
        """The variables that the study declares, and then any others that the store has."""
        own = {variable.name: variable for variable in self.cube.study.variables}
        stored = self.stored.variables() if self.stored else ()
        return (*own.values(), *(variable for variable in stored if variable.name not in own))


@dataclass
class CubeState:
    """Where the run stands with one cube. It is updated as results are stored."""

    plan: CubePlan
    contents: Contents
    waiting: Mask
    """The cells whose input is not current yet."""
    fingerprints: Hashes
    """Those that the cells should have, shaped to broadcast against the axes. A waiting cell's
    still lacks the hash of its input."""
    stored_fingerprints: Hashes

    def release(self, contents: Mapping[str, Contents]) -> tuple[Mask, Mask]:
        """End the wait of the cells whose input has become current, given each cube's contents.

        Return those whose stored result is still right, and those that are now to be computed.
        """
        shape = shape_of(self.plan.axes)
        has_input, of_input = input_fingerprints(self.plan.links, contents, shape)
        released = self.waiting & has_input.ravel()
        self.waiting[released] = False
        self.fingerprints[released.reshape(shape)] ^= of_input.ravel()[released]
        unchanged = released & self.contents.has_result
        unchanged &= self.stored_fingerprints == self.fingerprints.ravel()
        return unchanged, released & ~unchanged & self.plan.planned

    def fingerprints_at(self, cells: Indices) -> Hashes:
        shape = shape_of(self.plan.axes)
        return np.broadcast_to(self.fingerprints, shape)[np.unravel_index(cells, shape)]

    def checkpoint_key(self, cell: int) -> int:
        """Return the key under which an unfinished cell's blocks are saved.

        The blocks hold only the replicates that the cell lacked, so the key covers that number too.
        """
        fingerprint = int(self.fingerprints_at(np.array([cell]))[0])
        return fingerprint ^ self.plan.replicates_done.get(cell, 0)

    def cell_of_checkpoint(self, labels: Mapping[str, Any], key: int) -> int | None:
        """Return the ready cell that can go on from this checkpoint, or None if it is outdated."""
        axes = self.plan.axes
        if any(labels.get(axis) not in axes[axis] for axis in axes):
            return None
        place = positions({axis: (labels[axis],) for axis in axes}, axes)
        cell = int(np.ravel_multi_index(place, shape_of(axes))[0])
        return cell if cell in self.plan.ready and self.checkpoint_key(cell) == key else None
