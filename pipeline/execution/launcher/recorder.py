"""Buffering results as they arrive, and writing them to the store every second or two.

A result goes through three steps:

- It waits in ``_waiting`` for the next write, which stores everything but its status.
- It waits in ``_written`` until its status is committed. Only then do readers see it.
- The cube's ``Contents`` are updated, which tells the cubes that need it.

Each write also appends the new blocks of unfinished cells to their checkpoints. ``_saved`` counts
the blocks that each checkpoint has.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from time import monotonic, sleep
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.execution.launcher.blocks import Blocks
from pipeline.execution.launcher.growing import GrowingCube
from pipeline.execution.launcher.run_log import RunLog
from pipeline.execution.protocol import Reply
from pipeline.plan.cube_plan import CubeState
from pipeline.store.backup import Backup
from pipeline.store.cube import Records, StoredCube
from pipeline.store.files import uninterrupted, writing_to
from pipeline.store.folder import Folder
from pipeline.store.hashes import Hashes
from pipeline.store.layout import Indices, labels_at
from pipeline.store.status import Status, has_result

Partials = Mapping[tuple[str, int], Blocks]
"""The blocks so far of each unfinished cell, by cube and flat index."""

_SHORTEST_PAUSE, _LONGEST_PAUSE = 1.0, 2.0
_PAUSE_FACTOR = 30
"""The pause after a write is this many times as long as the write, within the limits above."""
_MOST_WAITING = 2**23
"""Once the waiting arrays have this many values (64 MB), they are written at once."""
_STATUS_DELAY = 0.2
"""The seconds between writing values and their statuses.

A reader with plain xarray may load the values first and the statuses just after. Without the delay,
it could see an ok status with a value that was not written yet.
"""


class _Written(NamedTuple):
    """Results that lack only their status. The ``records`` no longer hold their values."""

    records: Records
    hashes: Hashes | None
    returned: dict[str, NDArray[np.bool_]]
    backup: Backup


class Recorder:
    """Writes the results of a run to the store.

    ``settled`` counts the cells that have come back. ``failures`` has, for each cube, the number of
    failed cells and one of their errors. ``commits`` grows whenever statuses are committed.

    A cell that fails keeps any result that it had, with the error beside it. ``kept`` counts such
    cells.
    """

    def __init__(self, folder: Folder, states: Sequence[CubeState]) -> None:
        self.settled = self.kept = self.commits = self._array_values = 0
        self.failures: dict[str, tuple[int, str]] = {}
        self.folder = folder
        self._states = {state.plan.cube.name: state for state in states}
        self._cubes = {name: GrowingCube(folder, state) for name, state in self._states.items()}
        self._needed = {link.name for state in states for link in state.plan.links}
        self._waiting: dict[str, list[Records]] = defaultdict(list)
        self._errors: dict[str, dict[int, str]] = defaultdict(dict)
        self._settled = {state.plan.cube.name: np.zeros_like(state.waiting) for state in states}
        self._log = RunLog(folder, [state.plan.cube.name for state in states if _reuses(state)])
        self._saved: dict[tuple[str, int], int] = {}
        self._written: dict[str, _Written] = {}
        self._due = self._commit_at = 0.0

    def cube(self, name: str) -> StoredCube:
        return self._cubes[name].stored

    def settled_in(self, name: str) -> NDArray[np.bool_]:
        """Return a mask of the cube's cells that have come back in this run."""
        return self._settled[name]

    def is_settled(self, name: str, cells: Indices) -> NDArray[np.bool_]:
        return self._settled[name][cells]

    def add(self, name: str, cells: Indices, reply: Reply) -> None:
        """Buffer the settled cells of a reply.

        A cell may arrive twice, such as in a report and then in the reply. Only the first time
        counts.
        """
        self._log.note(name, reply)
        done = reply.settled & ~self.is_settled(name, cells)
        if not done.any():
            return
        self._cubes[name].admit(reply, done, lambda: self.flush({}))
        self._settled[name][cells[done]] = True
        self.settled += int(done.sum())
        message = np.full(len(cells), "", object)
        message[list(reply.messages)] = list(reply.messages.values())
        failed = done & (reply.status == Status.FAILED.value)
        if failed.any():
            count, example = self.failures.get(name, (0, message[failed][0]))
            self.failures[name] = count + int(failed.sum()), example
        if (kept := failed & self._states[name].contents.has_result[cells]).any():
            self.kept += int(kept.sum())
            self._errors[name] |= dict(zip(cells[kept].tolist(), message[kept], strict=True))
        if (new := done & ~kept).any():
            fingerprint = self._states[name].fingerprints_at(cells[new])
            fingerprint[failed[new]] = 0
            values = {variable: column[new] for variable, column in reply.values.items()}
            arrays: dict[str, dict[int, NDArray[np.float64]]] = defaultdict(dict)
            for place in filter(new.__getitem__, reply.arrays):
                for variable, array in reply.arrays[place].values.items():
                    arrays[variable][int(cells[place])] = array
            self._waiting[name].append(
                Records(cells[new], reply.status[new], fingerprint, message[new], values, arrays)
            )
            self._array_values += reply.array_values
            if self._array_values > _MOST_WAITING:
                self._write({})

    def revive(self, name: str, cells: Indices) -> None:
        """Make stale cells current again, because their input turned out to be unchanged."""
        with uninterrupted(), writing_to(self.folder.path):
            self._cubes[name].revive(cells)
        self._states[name].contents.current[cells] = True

    def flush_if_due(self, partials: Partials) -> None:
        """Commit statuses and write results, if it is time to.

        The pause between writes grows with their cost, so that they take little of the run's time.
        """
        start = monotonic()
        if self._written and start >= self._commit_at:
            self._commit_statuses()
        if (self._waiting or self._errors or partials) and start >= self._due:
            self._write(partials)
            pause = _PAUSE_FACTOR * (monotonic() - start)
            self._due = monotonic() + min(max(pause, _SHORTEST_PAUSE), _LONGEST_PAUSE)

    def flush(self, partials: Partials) -> None:
        """Write all buffered results now, and commit their statuses."""
        with uninterrupted():
            self._write(partials)
            self._commit_statuses()

    def _write(self, partials: Partials) -> None:
        self._commit_statuses()
        with uninterrupted(), writing_to(self.folder.path):
            if self._waiting:
                self._log.save()
            while self._errors:
                name, errors = self._errors.popitem()
                self.cube(name).note_errors(errors)
            while self._waiting:
                name, parts = self._waiting.popitem()
                self._written[name] = self._write_records(name, Records.joined(parts))
                self._commit_at = monotonic() + _STATUS_DELAY
            self._array_values = 0
            self._save_checkpoints(partials)

    def _write_records(self, name: str, records: Records) -> _Written:
        cube, contents = self._cubes[name].with_room(), self._states[name].contents
        backup = self.folder.backup(cube, records.cells)
        with backup.restoring_on_error():
            cube.write(records)
        hashes = records.hashes(contents.structure) if name in self._needed else None
        names = () if contents.returned is None else cube.names
        returned = {variable: records.returned(variable) for variable in names}
        return _Written(replace(records, values={}, arrays={}), hashes, returned, backup)

    def _commit_statuses(self) -> None:
        with uninterrupted(), writing_to(self.folder.path):
            while self._written:
                sleep(max(self._commit_at - monotonic(), 0))
                name, (records, hashes, returned, backup) = self._written.popitem()
                # On an error, restore only the statuses, since the new values are complete. They
                # then count as stale, and the next run finds by their fingerprint that they are
                # current.
                with backup.restoring_on_error(["status"]):
                    self.cube(name).commit_status(records)
                backup.discard()
                self.commits += 1
                contents = self._states[name].contents
                contents.note_results(records.cells, has_result(records.status), hashes, returned)
                checkpointed = [cell for cube, cell in self._saved if cube == name]
                for cell in np.intersect1d(records.cells, np.array(checkpointed, np.intp)).tolist():
                    labels = labels_at(self._states[name].plan.axes, cell)
                    self.folder.checkpoints(name).discard(labels)
                    del self._saved[name, cell]

    def _save_checkpoints(self, partials: Partials) -> None:
        for (name, cell), blocks in partials.items():
            state, first = self._states[name], self._saved.pop((name, cell), 0)
            if len(blocks) > first:
                labels, key = labels_at(state.plan.axes, cell), state.checkpoint_key(cell)
                self.folder.checkpoints(name).append(labels, key, first, blocks.since(first))
            self._saved[name, cell] = len(blocks)

    def restored_partials(self) -> Partials:
        """Load the checkpoints that an interrupted run left, and delete the outdated ones."""
        restored = {}
        with writing_to(self.folder.path):
            for name, state in self._states.items():
                if not len(state.plan.ready):
                    continue
                for labels, fingerprint, blocks in self.folder.checkpoints(name).load():
                    cell = state.cell_of_checkpoint(labels, fingerprint)
                    if cell is None:
                        self.folder.checkpoints(name).discard(labels)
                    elif blocks:
                        restored[name, cell] = Blocks(blocks)
        self._saved = {key: len(blocks) for key, blocks in restored.items()}
        return restored


def _reuses(state: CubeState) -> bool:
    """Return whether some asked results of an earlier run may stay in the cube."""
    plan, contents = state.plan, state.contents
    return bool((contents.has_result & contents.asked & (plan.awaited | ~plan.planned)).any())
