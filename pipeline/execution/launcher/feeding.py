"""Releasing cells once the cells that they need are stored, and reading that input for them.

Workers may not see the store. So the launcher reads each cell's input from it, and sends that with
the request. The input is a *slice* of each needed cube (see ``plan.dependencies``). A cell that
only lacks further replicates is also sent its own earlier result.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from efsbp._numerics.arrays import Floats
from pipeline.execution.launcher.recorder import Recorder
from pipeline.execution.protocol import Given
from pipeline.plan.cube_plan import CubePlan, CubeState
from pipeline.plan.dependencies import Link
from pipeline.plan.limits import values_given
from pipeline.store.layout import Indices, in_work_order, shape_of
from pipeline.store.marks import is_returned
from pipeline.store.status import NOTE, RERUN_FAILED


class Feeder:
    """Releases waiting cells, and reads what they need from the store.

    ``spared`` counts, for each cube, the planned cells that need not be computed after all, because
    their input turned out to be unchanged.
    """

    def __init__(self, states: Sequence[CubeState], recorder: Recorder) -> None:
        self.spared: Counter[str] = Counter()
        self._states, self._recorder = {state.plan.cube.name: state for state in states}, recorder
        self._commits_seen = 0

    def released(self) -> Iterator[tuple[CubePlan, Indices]]:
        """Yield the cells to compute whose input has become current since the last call.

        Cells whose input is unchanged are revived instead.
        """
        if self._commits_seen == self._recorder.commits:
            return
        self._commits_seen = self._recorder.commits
        contents = {name: state.contents for name, state in self._states.items()}
        # A cube comes after those that it needs, so a revived cell frees others in the same pass.
        for name, state in self._states.items():
            plan = state.plan
            if not (state.waiting & plan.awaited).any():
                continue
            unchanged, due = state.release(contents)
            if unchanged.any():
                self._recorder.revive(name, np.flatnonzero(unchanged))
                self.spared[name] += int((unchanged & plan.planned).sum())
            if due.any():
                yield plan, in_work_order(due.reshape(shape_of(plan.axes)), list(plan.axes))

    def values_a_cell(self, name: str) -> int:
        """Return the most values that are read from the store for one cell of this cube."""
        state = self._states[name]
        earlier = state.contents.structure.values_a_cell if state.plan.replicates_done else 0
        return earlier + values_given(state, self._states)

    def earlier_of(self, name: str, cells: Indices) -> dict[int, dict[str, Any]]:
        """Return, by place, the stored numbers and message of each cell that is being extended."""
        if not (places := self._extended(name, cells)):
            return {}
        cube = self._recorder.cube(name)
        names = [key for key in (*cube.names, "message") if key not in cube.structure.arrays]
        stored = {key: cube.take(key, cells[places]) for key in names}
        notes = [text.partition(RERUN_FAILED)[0].removeprefix(NOTE) for text in stored["message"]]
        stored["message"] = np.array(notes, object)
        return {at: {key: stored[key][i] for key in names} for i, at in enumerate(places)}

    def replicates_of(self, name: str, cells: Indices) -> dict[int, dict[str, Floats]]:
        """Return, by place, the stored per-replicate values of each cell that is being extended."""
        plan, places = self._states[name].plan, self._extended(name, cells)
        cube = self._recorder.cube(name)
        names = [key for key, dims in cube.structure.dims.items() if dims == ("replicate",)]
        stored = {key: cube.take(key, cells[places]) for key in names}
        return {
            at: {
                key: values[i, : plan.replicates_done[cells[at]]]
                for key, values in stored.items()
                if is_returned(values[i, None])[0]
            }
            for i, at in enumerate(places)
        }

    def _extended(self, name: str, cells: Indices) -> list[int]:
        """Return the places in ``cells`` of those that have a result with too few replicates."""
        done = self._states[name].plan.replicates_done
        return [at for at, cell in enumerate(cells.tolist() if done else ()) if cell in done]

    def given_to(self, name: str, cells: Indices) -> dict[str, Given]:
        """Return the input of these cells, from each cube that they need."""
        return {link.name: self._slices(link, cells) for link in self._states[name].plan.links}

    def _slices(self, link: Link, cells: Indices) -> Given:
        """Read the slices that these cells need from one cube.

        A slice gets only the variables that its own results have. One with no applicable cell gets
        those of the whole cube.
        """
        cube, contents = self._recorder.cube(link.name), self._states[link.name].contents
        starts, which = np.unique(link.starts_at(cells), return_inverse=True)
        members, whole = starts[:, None] + link.offsets, contents.asked_structure
        values = {}
        for name in (*whole.dims, "status"):
            inner = whole.shape(name)
            stored = cube.take(name, members.ravel())[(slice(None), *map(slice, inner))]
            values[name] = stored.reshape(-1, *shape_of(link.over), *inner)
        structures = [
            contents.structure_of(in_slice) if contents.hashes[in_slice].any() else whole
            for in_slice in members
        ]
        return Given(link.shared, link.over, structures, values, which.tolist())
