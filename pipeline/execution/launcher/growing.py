"""Adding to a cube the variables that a user's code turns out to return.

A user's study and an experiment declare no variables, so the cube learns them from the results. The
*agreed* structure is that of the asked cells whose results will stay: those returned in this run,
and the current ones in the store (with ``keep_stale``, the stale ones too).

- A new result that disagrees with the agreed structure fails.
- If it disagrees only with other stored results, those are dropped, since the cube cannot hold
  both.
"""

from collections.abc import Callable, Iterator

import numpy as np

from efsbp.errors import InputError
from pipeline.execution.protocol import MAX_VARIABLES, Reply
from pipeline.plan.cube_plan import CubeState
from pipeline.plan.planning import declared_structure
from pipeline.progress import counted, say
from pipeline.store.arrays import Structure
from pipeline.store.asked import Mask
from pipeline.store.cube import Records, StoredCube
from pipeline.store.files import uninterrupted, writing_to
from pipeline.store.folder import Folder
from pipeline.store.layout import Indices
from pipeline.store.marks import is_returned
from pipeline.store.status import Status
from pipeline.studies.user_definition import returned_variables


class GrowingCube:
    """A stored cube that is rebuilt when results bring new variables."""

    def __init__(self, folder: Folder, state: CubeState) -> None:
        self._folder, self._name, self._contents = folder, state.plan.cube.name, state.contents
        self.stored = StoredCube(folder.store / self._name)
        self._declared, contents = declared_structure(state.plan.cube), state.contents
        staying = contents.has_result if state.plan.options.keep_stale else contents.current
        self._agreed = contents.structure_of(contents.asked & staying)

    def admit(self, reply: Reply, new: Mask, flush: Callable[[], None]) -> None:
        """Adopt the variables of a reply's ``new`` results, and fail the results that disagree.

        ``flush`` must store the results that were admitted earlier. It is called before any stored
        results are dropped.
        """
        if self._contents.returned is None:  # A built-in study declares its variables.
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
            elif places and structure.dims.keys() - self._agreed.dims.keys():
                self._agree_on(structure, flush)
        known = self._agreed.dims
        reply.values = {
            name: column for name, column in reply.values.items() if known.get(name) == ()
        }

    def revive(self, cells: Indices) -> None:
        self.stored.revive(cells)
        self._agreed |= self._contents.structure_of(cells)

    def with_room(self) -> StoredCube:
        """Return the stored cube, after rebuilding it if it lacks an admitted variable."""
        if self._agreed.dims.keys() - self.stored.names:
            self._rebuild(self.stored.structure | self._agreed)
        return self.stored

    def _agree_on(self, structure: Structure, flush: Callable[[], None]) -> None:
        agreed, stored = self._agreed | structure, self._contents.structure
        if problem := _problem_with_names(agreed):
            raise InputError(f"cubes.{self._name}: {problem}")
        if problem := stored.disagreement(structure) or _problem_with_names(stored | agreed):
            flush()
            self._drop_other_results(problem)
        self._agreed = agreed

    def _drop_other_results(self, problem: str) -> None:
        """Drop the stored variables that are not agreed, and the results that have any of them."""
        contents = self._contents
        assert contents.returned is not None
        dropped = np.zeros_like(contents.asked)
        for name in contents.returned.keys() - self._agreed.dims.keys():
            dropped |= contents.returned.pop(name)
        with uninterrupted(), writing_to(self._folder.path):
            self.stored.write(Records.blank(np.flatnonzero(dropped)))
            self._rebuild(self._agreed)
        for mask in (contents.has_result, contents.current, *contents.returned.values()):
            mask[dropped] = False
        say(
            f"{self._name}: dropped {counted(int(dropped.sum()), 'earlier result')}, since the "
            f"study now returns other arrays: {problem.replace('elsewhere', 'before')}."
        )

    def _rebuild(self, structure: Structure) -> None:
        """Rebuild the cube with these variables, and with the room for replicates that it had."""
        old, variables = self.stored, returned_variables(structure.dims)
        room = {
            dim: size for dim, size in old.structure.sizes.items() if dim in self._declared.sizes
        }
        structure = Structure(sizes=room) | structure
        self.stored = self._folder.rebuild(
            self._name, old.axes, variables, structure, old.attributes, old
        )
        self._contents.structure = self._declared | self.stored.structure


def _problem_with_names(structure: Structure) -> str | None:
    """Return why one cube cannot have these names, or None. Each name becomes a folder."""
    names = {*structure.dims, *structure.sizes, *structure.coords}
    if len({name.casefold() for name in names}) < len(names):
        return "two returned names differ only in letter case"
    if len(structure.dims) > MAX_VARIABLES:
        return f"the study returns over {MAX_VARIABLES} names"
    return None


def _structures(reply: Reply, new: Mask) -> Iterator[tuple[Structure, list[int]]]:
    """Yield the structures in the new results, each with the places of the cells that have it."""
    for place in [place for place in reply.arrays if new[place]]:
        yield reply.arrays[place].structure, [place]
    for name, column in reply.values.items():
        holders = new & (reply.status == Status.OK.value) & is_returned(column)
        yield Structure({name: ()}), np.flatnonzero(holders).tolist()
