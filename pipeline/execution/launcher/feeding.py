"""Starting the cells of a cube once those that they need are stored, and sending these along.

Workers may not see the store. So the launcher reads each cell's slices from it, and they travel in
the request.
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
from pipeline.store.status import NOTE, RERUN_FAILED


class Feeder:
    """``spared`` counts, by cube, the planned cells whose input turned out to be unchanged."""

    def __init__(self, states: Sequence[CubeState], recorder: Recorder) -> None:
        self.spared: Counter[str] = Counter()
        self._states, self._recorder = {state.plan.cube.name: state for state in states}, recorder
        self._commits_seen = 0

    def released(self) -> Iterator[tuple[CubePlan, Indices]]:
        """The cells to compute whose input has become current since the last call."""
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
        """How many values are read from the store for each of the cube's cells, at most."""
        state = self._states[name]
        earlier = state.contents.structure.values_a_cell if state.plan.replicates_done else 0
        return earlier + values_given(state, self._states)

    def earlier_of(self, name: str, cells: Indices) -> dict[int, dict[str, Any]]:
        """By place, the stored numbers of those cells that lack only further replicates."""
        if not (places := self._extended(name, cells)):
            return {}
        cube = self._recorder.cube(name)
        names = [it for it in (*cube.names, "message") if it not in cube.structure.arrays]
        stored = {it: cube.take(it, cells[places]) for it in names}
        stored["message"] = np.array(
            [it.partition(RERUN_FAILED)[0].removeprefix(NOTE) for it in stored["message"]], object
        )
        return {at: {it: stored[it][i] for it in names} for i, at in enumerate(places)}

    def replicates_of(self, name: str, cells: Indices) -> dict[int, dict[str, Floats]]:
        """By place, the values that such cells have stored of each replicate."""
        plan, places = self._states[name].plan, self._extended(name, cells)
        names, cube = plan.cube.settings.per_replicate(), self._recorder.cube(name)
        stored = {it: cube.take(it, cells[places]) for it in names}
        return {
            at: {it: stored[it][i, : plan.replicates_done[cells[at]]] for it in names}
            for i, at in enumerate(places)
        }

    def _extended(self, name: str, cells: Indices) -> list[int]:
        done = self._states[name].plan.replicates_done
        return [at for at, cell in enumerate(cells.tolist() if done else ()) if cell in done]

    def given_to(self, name: str, cells: Indices) -> dict[str, Given]:
        return {link.name: self._slices(link, cells) for link in self._states[name].plan.links}

    def _slices(self, link: Link, cells: Indices) -> Given:
        """Read the slices that these cells need. Each has the variables that its results have."""
        cube, contents = self._recorder.cube(link.name), self._states[link.name].contents
        starts, which = np.unique(link.starts_at(cells), return_inverse=True)
        members, whole = starts[:, None] + link.offsets, contents.asked_structure
        values = {}
        for name in (*whole.dims, "status"):
            inner = whole.shape(name)
            stored = cube.take(name, members.ravel())[(slice(None), *map(slice, inner))]
            values[name] = stored.reshape(-1, *shape_of(link.over), *inner)
        structures = [
            contents.structure_of(each) if contents.hashes[each].any() else whole
            for each in members
        ]
        return Given(link.shared, link.over, structures, values, which.tolist())
