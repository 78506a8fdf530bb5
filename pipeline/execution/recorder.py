"""Gathering results as they come, and writing them to the store every second or so."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from time import monotonic, sleep

import numpy as np

from efsbp.errors import InputError
from pipeline.execution.protocol import MAX_VARIABLES, Reply
from pipeline.execution.signals import uninterrupted
from pipeline.planning import CubePlan
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.cube import Records, StoredCube
from pipeline.store.files import writing_to
from pipeline.store.folder import Folder
from pipeline.store.layout import Indices, labels_at
from pipeline.store.status import Status
from pipeline.studies.user_definition import returned_variables

Partials = Mapping[tuple[str, int], list[bytes]]

_SHORTEST_PAUSE, _LONGEST_PAUSE = 1.0, 2.0
_PAUSE_A_WRITE = 30
_STATUS_DELAY = 0.2
"""Plain xarray may read a value before its status; within this time, that too is safe."""


class Recorder:
    """``settled`` counts the cells come back. ``failures`` has a count and an example by cube."""

    def __init__(self, folder: Folder, plans: Sequence[CubePlan]) -> None:
        self.settled = 0
        self.failures: dict[str, tuple[int, str]] = {}
        self._folder = folder
        self._plans = {plan.cube.name: plan for plan in plans}
        self._cubes = {name: StoredCube(folder.store / name) for name in self._plans}
        self._waiting: dict[str, list[Records]] = defaultdict(list)
        self._saved: dict[tuple[str, int], int] = {}
        self._written: dict[str, Records] = {}
        self._due = self._vouch_at = 0.0

    def add(self, name: str, cells: Indices, reply: Reply) -> None:
        done = reply.status != Status.NOT_RUN.value
        if not done.any():
            return
        message = np.full(len(cells), "", object)
        message[list(reply.messages)] = list(reply.messages.values())
        cells, status = cells[done], reply.status[done]
        failed = status == Status.FAILED.value
        fingerprint = self._plans[name].fingerprints_at(cells)
        fingerprint[failed] = 0
        values = {variable: column[done] for variable, column in reply.values.items()}
        self._waiting[name].append(Records(cells, status, fingerprint, message[done], values))
        self.settled += len(cells)
        if failed.any():
            count, example = self.failures.get(name, (0, message[done][failed][0]))
            self.failures[name] = count + int(failed.sum()), example

    def flush_if_due(self, partials: Partials) -> None:
        """The pause grows with the cost of writing, which so takes a small share of the time."""
        start = monotonic()
        if self._written and start >= self._vouch_at:
            self._vouch()
        if (self._waiting or partials) and start >= self._due:
            self._write(partials)
            pause = _PAUSE_A_WRITE * (monotonic() - start)
            self._due = monotonic() + min(max(pause, _SHORTEST_PAUSE), _LONGEST_PAUSE)

    def flush(self, partials: Partials) -> None:
        with uninterrupted():
            self._write(partials)
            self._vouch()

    def _write(self, partials: Partials) -> None:
        self._vouch()
        with uninterrupted(), writing_to(self._folder.path):
            while self._waiting:
                name, parts = self._waiting.popitem()
                records = _joined(parts)
                self._with_room_for(name, records).write(records)
                self._written[name], self._vouch_at = records, monotonic() + _STATUS_DELAY
            self._save(partials)

    def _vouch(self) -> None:
        with uninterrupted(), writing_to(self._folder.path):
            while self._written:
                sleep(max(self._vouch_at - monotonic(), 0))
                name, records = self._written.popitem()
                self._cubes[name].vouch(records)
                held = [cell for cube, cell in self._saved if cube == name]
                for cell in np.intersect1d(records.cells, np.array(held, np.intp)).tolist():
                    self._checkpoints(name).discard(labels_at(self._plans[name].axes, cell))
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

    def _checkpoints(self, name: str) -> Checkpoints:
        return Checkpoints(self._folder.private / "blocks" / name)

    def _save(self, partials: Partials) -> None:
        for (name, cell), blocks in partials.items():
            plan, first = self._plans[name], self._saved.pop((name, cell), 0)
            if len(blocks) > first:
                fingerprint = int(plan.fingerprints_at(np.array([cell]))[0])
                labels = labels_at(plan.axes, cell)
                self._checkpoints(name).append(labels, fingerprint, first, blocks[first:])
            self._saved[name, cell] = len(blocks)

    def restored_partials(self) -> Partials:
        """The blocks that an interrupted run left for cells which are still to be computed."""
        restored = {}
        with writing_to(self._folder.path):
            for name, plan in self._plans.items():
                for labels, fingerprint, blocks in self._checkpoints(name).load():
                    cell = plan.pending_cell(labels, fingerprint)
                    if cell is None:
                        self._checkpoints(name).discard(labels)
                    elif blocks:
                        restored[name, cell] = blocks
        self._saved = {key: len(blocks) for key, blocks in restored.items()}
        return restored


def _joined(parts: Sequence[Records]) -> Records:
    names = {name for part in parts for name in part.values}
    return Records(
        np.concatenate([part.cells for part in parts]),
        np.concatenate([part.status for part in parts]),
        np.concatenate([part.fingerprint for part in parts]),
        np.concatenate([part.message for part in parts]),
        {
            name: np.concatenate(
                [it.values.get(name, np.full(len(it.cells), np.nan)) for it in parts]
            )
            for name in names
        },
    )
