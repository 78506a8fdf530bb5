"""Giving a cube the variables that a user's study turns out to return.

The *agreed* structure is that of the results which are current: those returned in this run, and
those in the store, unless all of them are stale. A result that disagrees with it fails. One that
disagrees only with stale results takes their place, since the cube cannot hold both.
"""

from collections.abc import Callable, Iterator

import numpy as np

from efsbp.errors import InputError
from pipeline.dependencies import Mask
from pipeline.execution.protocol import MAX_VARIABLES, Reply
from pipeline.planning import CubePlan
from pipeline.progress import counted, say
from pipeline.store.arrays import Structure
from pipeline.store.cube import Records, StoredCube
from pipeline.store.files import uninterrupted, writing_to
from pipeline.store.folder import Folder
from pipeline.store.layout import Indices
from pipeline.store.status import Status
from pipeline.studies.user_definition import returned_variables


class GrowingCube:
    def __init__(self, folder: Folder, plan: CubePlan) -> None:
        self._folder, self._plan, self._name = folder, plan, plan.cube.name
        self.stored = StoredCube(folder.store / self._name)
        self._agreed = self.stored.structure if plan.keeps_structure else Structure()

    def admit(self, reply: Reply, new: Mask, flush: Callable[[], None]) -> None:
        """Fail the ``new`` results that disagree. ``flush`` stores those admitted earlier."""
        if self._plan.cube.study.variables:
            return
        for structure, places in _structures(reply, new):
            if problem := self._agreed.disagreement(structure):
                for place in places:
                    reply.fail(
                        place,
                        f"the cells of a cube must agree on their arrays, but here {problem}. "
                        "Return the same dimensions and labels from each, as with "
                        "`.reindex(...)`, which fills the gaps with NaN.",
                    )
            elif len(places):
                if problem := self.stored.structure.disagreement(structure):
                    flush()
                    self._discard_stale(problem)
                self._agreed |= structure
        # A column without a value is that of failed cells, or of a study that returned NaN.
        for name in reply.values.keys() - self._agreed.dims.keys():
            empty = Structure({name: ()})
            if not (self._agreed.disagreement(empty) or self.stored.structure.disagreement(empty)):
                self._agreed |= empty
        known = self._agreed.dims
        reply.values = {name: it for name, it in reply.values.items() if known.get(name) == ()}

    def revive(self, cells: Indices) -> None:
        self.stored.revive(cells)
        if (self.stored.take("status", cells) == Status.OK.value).any():
            self._agreed |= self.stored.structure

    def with_room(self) -> StoredCube:
        """The cube, with every variable that has been admitted."""
        if self._agreed.dims.keys() - self.stored.names:
            structure = self.stored.structure | self._agreed
            names = {*structure.dims, *structure.sizes, *structure.coords}
            if len({name.casefold() for name in names}) < len(names):
                raise InputError(
                    f"cubes.{self._name}: two returned names differ only in letter case"
                )
            if len(structure.dims) > MAX_VARIABLES:
                raise InputError(
                    f"cubes.{self._name}: the study returns over {MAX_VARIABLES} names"
                )
            self._rebuild(structure)
        return self.stored

    def _discard_stale(self, problem: str) -> None:
        stale = np.flatnonzero(self.stored.read("status") == Status.STALE.value)
        with uninterrupted(), writing_to(self._folder.path):
            self.stored.write(Records.blank(stale))
            self._rebuild(self._agreed)
        self._plan.held[stale] = False
        say(
            f"{self._name}: dropped {counted(len(stale), 'stale result')}, since the study now "
            f"returns other arrays: {problem.replace('elsewhere', 'before')}."
        )

    def _rebuild(self, structure: Structure) -> None:
        old, variables = self.stored, returned_variables(structure.dims)
        self.stored = self._folder.rebuild(
            self._name, old.axes, variables, structure, old.attributes, old
        )


def _structures(reply: Reply, new: Mask) -> Iterator[tuple[Structure, list[int]]]:
    """What the new results hold, each with the places of the cells that hold it."""
    for place in [place for place in reply.arrays if new[place]]:
        yield reply.arrays[place].structure, [place]
    for name, column in reply.values.items():
        yield Structure({name: ()}), np.flatnonzero(new & ~np.isnan(column)).tolist()
