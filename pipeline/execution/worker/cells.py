"""Computing the cells of one request, for about as long as the task should last.

The launcher can only guess what cells cost, so the worker watches the clock. It leaves the cells
that it has no time to begin. It also hands back a long replicated cell after its first blocks, so
that the launcher can spread the other blocks over the cluster.
"""

import io
import pickle
import traceback
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from math import isnan
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from efsbp._numerics.arrays import Floats
from efsbp._numerics.kernel_cache import seconds_compiling
from efsbp.errors import InputError, NotApplicableError
from pipeline.execution import user_threads
from pipeline.execution.protocol import (
    OVERRUN,
    VALUES_A_TASK,
    Arrays,
    Reply,
    Request,
    Unfinished,
    joined,
    packed,
)
from pipeline.execution.worker import global_random, user_code
from pipeline.execution.worker.file_reads import note_reads
from pipeline.execution.worker.values import as_arrays, as_dataset, check_names, split_result
from pipeline.grid.axes import AXES, as_studied
from pipeline.store.arrays import Structure
from pipeline.store.marks import NOT_RETURNED, RETURNED_NAN
from pipeline.store.status import NOTE, Status
from pipeline.studies.definition import EARLIER, Cell, Kept
from pipeline.studies.user import stream_name

_LONGEST_MESSAGE = 620
_TASKS_A_GROUP = 20
"""A group takes no more cells once its remaining blocks would fill this many tasks."""
_ARRAY_PARTS = ("ndarray", "dtype", "scalar", "_reconstruct", "_frombuffer")
"""The names in NumPy that unpickling an array or a scalar needs."""


@dataclass
class _Begun:
    """A replicated cell that is being computed.

    The first ``given`` of its ``partials`` came with the request, so the launcher has them already.
    ``kept`` has the kept values of the later blocks. ``wanted`` is the number of blocks that the
    study has asked for so far.
    """

    place: int
    partials: list[Any] = field(default_factory=list)
    kept: list[Mapping[str, Floats]] = field(default_factory=list)
    given: int = 0
    wanted: int = 0
    block_seconds: float = 0.0

    @property
    def seconds_left(self) -> float:
        return (self.wanted - len(self.partials)) * self.block_seconds


class Workload:
    """Computes the cells of a request, and collects their results in ``reply``.

    ``announce`` is called with a cell's place before each piece of work on it. Once ``halted``
    returns true, no further cell begins.
    """

    def __init__(
        self,
        request: Request,
        announce: Callable[[int], None] = lambda place: None,
        halted: Callable[[], bool] = lambda: False,
    ) -> None:
        self.request, self.announce, self.halted = request, announce, halted
        self.settings = request.job.settings
        self.keeps_replicates = bool(self.settings.per_replicate())
        self.study = import_module(request.job.module)
        self.cells = as_studied(request.labels, request.job.keywords)
        for place, stored in request.earlier.items():
            self.cells[place][EARLIER] = stored
        self.reply = Reply(np.zeros(len(self.cells), np.int8))
        self.start, self.array_values = perf_counter(), 0

    def compute(self) -> Reply:
        start = _working_time()
        if for_user := self.request.job.shipment is not None:
            note_reads()
        with user_threads.working(for_user=for_user):
            if self.request.blocks is not None:
                self.compute_blocks(self.request.blocks)
            elif self.request.job.replicated:
                self.compute_replicated()
            else:
                self.compute_plain()
        self.reply.seconds = _worked_since(start)
        # Their owner holds this workload. That cycle would keep the reply until a rare collection.
        del self.announce, self.halted
        return self.reply

    def late(self) -> bool:
        """Return whether to stop: the time is up, the reply is large, or the task is halted."""
        overdue = perf_counter() - self.start > OVERRUN * self.request.seconds
        return overdue or self.array_values > VALUES_A_TASK or self.halted()

    def reset_globals(self, cell: Cell, block: int) -> None:
        """Make a user's code independent of what ran before it on this worker.

        Its modules get back the data that they had at import, and the global random generators are
        seeded from the cell's labels and the block's number.
        """
        if self.request.job.shipment:
            user_code.reload_if_changed()
            if self.request.job.module != stream_name.__module__:
                # In a built-in study, added axes are options of the estimator. Leave them out of
                # the seed, so that all options see the same random numbers.
                cell = {axis: label for axis, label in cell.items() if axis in AXES}
            global_random.seed(f"{stream_name(cell)} {block}")

    def block(self, cell: Cell, number: int) -> Kept:
        """Compute one block. Return its partial, and its kept values if it has any."""
        self.reset_globals(cell, number)
        result = self.study.compute_block(cell, self.settings, number)
        if not isinstance(result, Kept):
            return Kept(result, {})
        check_names(result.values, 0, self.request.labels, cell.get("method", "the study"))
        return result

    def compute_plain(self) -> None:
        """Compute the cells of a study that has no blocks. The first cell is always computed."""
        for place, cell in enumerate(self.cells):
            if place and self.late():
                return
            self.announce(place)
            try:
                self.reset_globals(cell, 0)
                needed = {
                    name: as_dataset(given, place, self.request.labels)
                    for name, given in self.request.given.items()
                }
                self.record(place, self.study.compute(cell, self.settings, **needed))
            except BaseException as error:
                self.record_error(place, error)

    def compute_blocks(self, numbers: range) -> None:
        """Compute these blocks of every cell, or as many as there is time for.

        The outer loop is over blocks, so that the cells can share each block's samples.
        """
        blocks: dict[int, list[bytes]] = {place: [] for place in range(len(self.cells))}
        for number in numbers:
            for place in list(blocks):
                self.announce(place)
                try:
                    partial, kept = self.block(self.cells[place], number)
                    blocks[place].append(_as_sent(partial, kept))
                    self.array_values += sum(map(len, kept.values()))
                except BaseException as error:
                    self.record_error(place, error)
                    del blocks[place]
            if self.late():
                break
        self.reply.unfinished = {place: Unfinished(done) for place, done in blocks.items()}

    def compute_replicated(self) -> None:
        """Compute replicated cells in groups, and hand back a group that would take too long."""
        waiting, longest = deque(range(len(self.cells))), OVERRUN * self.request.seconds
        while True:
            group = self.begin_group(waiting)
            # A first block may include imports, so a second is timed unless time is up.
            if not self.late():
                group = list(filter(self.advance, group))
            while group and sum(begun.seconds_left for begun in group) < longest:
                group = list(filter(self.advance, group))
            for begun in group:
                fresh = list(map(_as_sent, begun.partials[begun.given :], begun.kept))
                unfinished = Unfinished(fresh, begun.wanted, begun.block_seconds)
                self.reply.unfinished[begun.place] = unfinished
            if group or not waiting or self.late():
                return

    def begin_group(self, waiting: deque[int]) -> list[_Begun]:
        """Compute a first block of the next cells that share their random numbers.

        Return those that need more blocks. Stop early if their blocks would fill many tasks.
        """
        group: list[_Begun] = []
        promised, shared = 0.0, self.stream(waiting[0])
        while True:
            if self.advance(begun := _Begun(waiting.popleft())):
                group.append(begun)
                promised += begun.seconds_left
            if (
                not waiting
                or self.stream(waiting[0]) != shared
                or promised > _TASKS_A_GROUP * self.request.seconds
                or self.late()
            ):
                return group

    def stream(self, place: int) -> tuple[Any, Any]:
        """Return the labels that determine a cell's random numbers."""
        return self.cells[place].get("n"), self.cells[place].get("seed")

    def advance(self, begun: _Begun) -> bool:
        """Compute the cell's next block, and return whether it needs more. If not, finish it."""
        cell = self.cells[begun.place]
        self.announce(begun.place)
        try:
            if not begun.wanted:
                given = self.request.partials.get(begun.place, ())
                begun.partials = [_Unpickler(io.BytesIO(partial)).load() for partial in given]
                begun.given = len(given)
            if self.wants_more(begun):
                start = _working_time()
                partial, kept = self.block(cell, len(begun.partials))
                begun.block_seconds = _worked_since(start)
                begun.partials.append(partial)
                begun.kept.append(kept)
                if self.wants_more(begun):
                    return True
            self.summarise(begun)
        except BaseException as error:
            self.record_error(begun.place, error)
        return False

    def summarise(self, begun: _Begun) -> None:
        """Have the study summarise a cell's partials, and put the result into the reply."""
        result = dict(self.study.summarise(self.cells[begun.place], self.settings, begun.partials))
        if note := result.pop("message", ""):
            self.reply.messages[begun.place] = _storable(NOTE + note)
        declared = self.settings.array_variables().keys() & result.keys()
        arrays = {name: np.array(result.pop(name), np.float64) for name in declared}
        arrays |= joined(*begun.kept)
        if arrays or self.keeps_replicates:
            self.reply.arrays[begun.place] = returned = Arrays(Structure(), arrays)
            self.array_values += returned.size
        self.record(begun.place, result)

    def wants_more(self, begun: _Begun) -> bool:
        """Return whether the cell needs another block.

        A study decides in rounds how many blocks it wants, each time from the partials so far.
        Those rounds are replayed over the partials that came with the request, so that the result
        does not depend on how the cell was split between tasks.
        """
        while len(begun.partials) >= begun.wanted:
            done = begun.partials[: begun.wanted]
            begun.wanted = self.study.blocks_wanted(self.cells[begun.place], self.settings, done)
            if begun.wanted <= len(done):
                begun.partials = done
                return False
        return True

    def record(self, place: int, result: Any) -> None:
        """Check a cell's result, and put it into the reply. Its status is set last."""
        numbers, arrays = split_result(result)
        columns = self.reply.values
        if new := numbers.keys() - columns.keys():
            check_names(new, len(columns), self.request.labels)
            columns.update({name: np.full(len(self.cells), NOT_RETURNED) for name in new})
        if arrays:
            self.reply.arrays[place] = returned = as_arrays(arrays, numbers, self.request.labels)
            self.array_values += returned.size
        for name, number in numbers.items():
            columns[name][place] = RETURNED_NAN if isnan(number) else number
        self.reply.status[place] = Status.OK.value

    def record_error(self, place: int, error: BaseException) -> None:
        if isinstance(error, NotApplicableError):
            status, message = Status.NOT_APPLICABLE, str(error) or "not applicable"
        else:
            status, message = Status.FAILED, self.describe(error)
        self.reply.arrays.pop(place, None)
        self.reply.messages[place] = _storable(message)
        self.reply.status[place] = status

    def describe(self, error: BaseException) -> str:
        """Return the error's message, with the file and line where it arose.

        That is the innermost line of the user's code in the traceback, or else the innermost line.
        An InputError explains itself, and gets no line.
        """
        if isinstance(error, InputError) and str(error):
            return str(error)
        frames = traceback.extract_tb(error.__traceback__)
        shipment = self.request.job.shipment
        user_files = {source.path for source in shipment.sources} if shipment else ()
        frame = ([frame for frame in frames if frame.filename in user_files] or frames)[-1]
        text = traceback.format_exception_only(error)[-1].strip()[: _LONGEST_MESSAGE - 100]
        return f"{text} ({Path(frame.filename).name}, line {frame.lineno})"


def _working_time() -> float:
    """Return a clock that stops while kernels compile, since that is no part of a cell's cost."""
    return perf_counter() - seconds_compiling()


def _worked_since(start: float) -> float:
    """Return the working time since ``start``, but never less than 0.

    The clock is a difference of two readings, so it jitters while another thread compiles.
    """
    return max(_working_time() - start, 0.0)


def _as_sent(partial: Any, kept: Mapping[str, Floats]) -> bytes:
    names = sorted(kept)
    values = np.array([kept[name] for name in names], "<f8").T.tobytes()
    return packed(pickle.dumps(partial), names, values)


def _storable(message: str) -> str:
    """Shorten a message, and replace any characters that UTF-8 cannot encode."""
    return message[:_LONGEST_MESSAGE].encode(errors="replace").decode()


class _Unpickler(pickle.Unpickler):
    """Unpickles a partial, allowing only built-in values, NumPy arrays and the studies' classes.

    A partial may come from a checkpoint on disk, which must not be able to run arbitrary code.
    """

    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] == "numpy" and name in _ARRAY_PARTS:
            return super().find_class(module, name)
        if module.startswith("pipeline.studies.") and "." not in name:
            cls = super().find_class(module, name)
            if isinstance(cls, type) and cls.__module__ == module:
                return cls
        raise pickle.UnpicklingError(f"a block's partial result may not hold {module}.{name}")
