"""Gathering results as they come, and writing them to the store every second or so.

A result waits in ``_waiting`` for the next write, which stores all but its status. It then waits in
``_written`` until its status is committed, and only that makes it count for a reader. ``_saved``
counts the blocks that each unfinished cell has in its checkpoint.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from time import monotonic, sleep

import numpy as np
from numpy.typing import NDArray

from efsbp.errors import InputError
from pipeline.execution.launcher.run_log import RunLog
from pipeline.execution.protocol import MAX_VARIABLES, Reply
from pipeline.planning import CubePlan
from pipeline.store.cube import Records, StoredCube
from pipeline.store.files import uninterrupted, writing_to
from pipeline.store.folder import Folder
from pipeline.store.layout import Indices, labels_at
from pipeline.store.status import Status
from pipeline.studies.user_definition import returned_variables

Partials = Mapping[tuple[str, int], list[bytes]]

_SHORTEST_PAUSE, _LONGEST_PAUSE = 1.0, 2.0
_PAUSE_A_WRITE = 30
_STATUS_DELAY = 0.2
"""Statuses follow their values this much later, in case plain xarray reads the values first."""


class Recorder:
    """``settled`` counts the cells come back. ``failures`` has a count and an example by cube.

    A cell that fails keeps the result that it had, with the error beside it; ``kept`` counts those.
    """

    def __init__(self, folder: Folder, plans: Sequence[CubePlan]) -> None:
        self.settled = self.kept = 0
        self.failures: dict[str, tuple[int, str]] = {}
        self._folder = folder
        self._plans = {plan.cube.name: plan for plan in plans}
        self._cubes = {name: StoredCube(folder.store / name) for name in self._plans}
        self._waiting: dict[str, list[Records]] = defaultdict(list)
        self._errors: dict[str, dict[int, str]] = defaultdict(dict)
        self._settled = {name: np.zeros_like(plan.held) for name, plan in self._plans.items()}
        self._log = RunLog(folder, [plan.cube.name for plan in plans if plan.reused])
        self._saved: dict[tuple[str, int], int] = {}
        self._written: dict[str, Records] = {}
        self._due = self._commit_at = 0.0

    def is_settled(self, name: str, cells: Indices) -> NDArray[np.bool_]:
        return self._settled[name][cells]

    def add(self, name: str, cells: Indices, reply: Reply) -> None:
        """A cell may come twice, such as in a report and in the reply. The first time counts."""
        self._log.note(name, reply)
        done = reply.settled & ~self.is_settled(name, cells)
        if not done.any():
            return
        self._settled[name][cells[done]] = True
        self.settled += int(done.sum())
        message = np.full(len(cells), "", object)
        message[list(reply.messages)] = list(reply.messages.values())
        failed = done & (reply.status == Status.FAILED.value)
        if failed.any():
            count, example = self.failures.get(name, (0, message[failed][0]))
            self.failures[name] = count + int(failed.sum()), example
        if (kept := failed & self._plans[name].held[cells]).any():
            self.kept += int(kept.sum())
            self._errors[name] |= dict(zip(cells[kept].tolist(), message[kept], strict=True))
        if (new := done & ~kept).any():
            fingerprint = self._plans[name].fingerprints_at(cells[new])
            fingerprint[failed[new]] = 0
            values = {variable: column[new] for variable, column in reply.values.items()}
            self._waiting[name].append(
                Records(cells[new], reply.status[new], fingerprint, message[new], values)
            )

    def flush_if_due(self, partials: Partials) -> None:
        """The pause between writes grows with their cost, so that they take little of the time."""
        start = monotonic()
        if self._written and start >= self._commit_at:
            self._commit_statuses()
        if (self._waiting or self._errors or partials) and start >= self._due:
            self._write(partials)
            pause = _PAUSE_A_WRITE * (monotonic() - start)
            self._due = monotonic() + min(max(pause, _SHORTEST_PAUSE), _LONGEST_PAUSE)

    def flush(self, partials: Partials) -> None:
        with uninterrupted():
            self._write(partials)
            self._commit_statuses()

    def _write(self, partials: Partials) -> None:
        self._commit_statuses()
        with uninterrupted(), writing_to(self._folder.path):
            if self._waiting:
                self._log.save()
            while self._errors:
                name, errors = self._errors.popitem()
                self._cubes[name].note_errors(errors)
            while self._waiting:
                name, parts = self._waiting.popitem()
                records = Records.joined(parts)
                self._with_room_for(name, records).write(records)
                self._written[name], self._commit_at = records, monotonic() + _STATUS_DELAY
            self._save_checkpoints(partials)

    def _commit_statuses(self) -> None:
        with uninterrupted(), writing_to(self._folder.path):
            while self._written:
                sleep(max(self._commit_at - monotonic(), 0))
                name, records = self._written.popitem()
                self._cubes[name].commit_status(records)
                held = [cell for cube, cell in self._saved if cube == name]
                for cell in np.intersect1d(records.cells, np.array(held, np.intp)).tolist():
                    self._folder.checkpoints(name).discard(labels_at(self._plans[name].axes, cell))
                    del self._saved[name, cell]

    def _with_room_for(self, name: str, records: Records) -> StoredCube:
        """The cube, with any variable that a user's study has newly returned."""
        cube, plan = self._cubes[name], self._plans[name]
        if not plan.cube.study.variables and records.values.keys() - cube.names:
            variables = returned_variables({*cube.names, *records.values})
            if len({variable.name.casefold() for variable in variables}) < len(variables):
                raise InputError(f"cubes.{name}: two returned names differ only in letter case")
            if len(variables) > MAX_VARIABLES:
                raise InputError(f"cubes.{name}: the study returns over {MAX_VARIABLES} names")
            self._cubes[name] = self._folder.rebuild(
                name, cube.axes, variables, cube.attributes, cube
            )
        return self._cubes[name]

    def _save_checkpoints(self, partials: Partials) -> None:
        for (name, cell), blocks in partials.items():
            plan, first = self._plans[name], self._saved.pop((name, cell), 0)
            if len(blocks) > first:
                fingerprint = int(plan.fingerprints_at(np.array([cell]))[0])
                labels = labels_at(plan.axes, cell)
                self._folder.checkpoints(name).append(labels, fingerprint, first, blocks[first:])
            self._saved[name, cell] = len(blocks)

    def restored_partials(self) -> Partials:
        """The blocks that an interrupted run left for cells which are still to be computed."""
        restored = {}
        with writing_to(self._folder.path):
            for name, plan in self._plans.items():
                for labels, fingerprint, blocks in self._folder.checkpoints(name).load():
                    cell = plan.pending_cell(labels, fingerprint)
                    if cell is None:
                        self._folder.checkpoints(name).discard(labels)
                    elif blocks:
                        restored[name, cell] = blocks
        self._saved = {key: len(blocks) for key, blocks in restored.items()}
        return restored
