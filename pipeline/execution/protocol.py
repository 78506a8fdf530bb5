"""The messages between the launcher and a worker.

A task is one ``Request``, answered by one ``Reply``. While it runs, it may also send a ``Report``
now and then. All three name a cell by its *place*, which is its position in the request.

A replicated study computes a cell in numbered *blocks* of samples. The result of one block is
called a *partial*, and the study summarises all partials into the cell's result. Partials stay
pickled outside the worker, so the launcher never loads a study's code. A study may also *keep* some
values of every replicate. A block is sent as bytes, in which its partial and its kept values are
``packed`` together.
"""

import hashlib
import pickle
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.grid.axes import Axes
from pipeline.grid.options import Keywords
from pipeline.identity.sources import Source
from pipeline.store.arrays import Structure
from pipeline.store.status import Status
from pipeline.studies.definition import Settings

MAX_VARIABLES = 200
MAX_RESULT = 2**25
"""The most values that one cell may return: 256 MB."""
VALUES_A_TASK = 2**19
"""A task of several cells is sent at most about this many values, and returns at most as many."""
REPLACED = "EFSBP_WORKER_IS_REPLACED"
"""An environment variable that is set for a worker which will be restarted if it exits."""
OVERRUN = 1.4
"""A task begins no further cell once it has lasted this many times its intended length."""

_NAMED, _PACKING = b"N", struct.Struct("<cI")
"""The header of a block with kept values: a mark that begins no pickle, and the partial's length.
"""
_UNNAMED, _UNNAMED_VARIABLES = b"K", ["location", "scale", "shape"]
"""The mark of a block in a checkpoint of release 0.3.0, which always kept these variables."""


@dataclass(frozen=True)
class Shipment:
    """The source of the user's own modules, which a worker loads afresh for each ``run``.

    ``version`` names the cache of the functions that Numba compiles from them. It changes with
    anything that could have been compiled in.
    """

    run: str
    version: str
    sources: tuple[Source, ...]


@dataclass(frozen=True)
class Job:
    """How to compute any cell of one cube. ``module`` is that of its study.

    ``shipment`` is None if no user's code runs. ``inputs`` has the hash of each input. ``out`` is
    the real path of the sweep's output folder, which is never part of an input.
    """

    module: str
    replicated: bool
    settings: Settings
    shipment: Shipment | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)
    timeout: float | None = None
    cube: str = ""
    out: str | None = None
    keywords: Keywords = field(default_factory=dict)


@dataclass(frozen=True)
class Given:
    """The slices of one needed cube that a task's cells get as input.

    The cell at place i gets slice number ``which[i]``. Each array in ``values``, including the
    status, is indexed by slice, then by the axes in ``over``, and then by its inner dimensions.
    ``shared`` are the needed cube's other axes, on which a slice has the cell's own labels.
    ``structures`` says which of the variables each slice has.
    """

    shared: tuple[str, ...]
    over: Axes
    structures: list[Structure]
    values: Mapping[str, NDArray[Any]]
    which: list[int]


@dataclass(frozen=True)
class Request:
    """One task: some cells to compute in about ``seconds``.

    ``labels`` has a list for each axis, with one label for each cell. Normally the worker computes
    whole cells, starting from any ``partials``. If ``blocks`` is given, it computes only those
    blocks of each cell, or as many as it has time for.

    The worker sends its reports to the Dask topic ``run``. If the task is ``watched``, it sends one
    before every cell. A ``suspect`` task was lost before, so it may have killed a worker.

    ``given`` has the input from the cubes that the cells need. ``earlier`` has the stored results
    of cells that are being extended by further replicates.
    """

    job: Job
    labels: Mapping[str, list[Any]]
    partials: Mapping[int, list[bytes]]
    blocks: range | None
    seconds: float
    run: str = ""
    key: str = ""
    watched: bool = False
    suspect: bool = False
    given: Mapping[str, Given] = field(default_factory=dict)
    earlier: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Unfinished:
    """An unfinished cell's new ``blocks``, how many it needs in all, and the seconds for one."""

    blocks: list[bytes]
    wanted: int = 0
    block_seconds: float = 0.0


class Arrays(NamedTuple):
    """The arrays that one cell has returned.

    ``structure`` leaves out the arrays that the study declares, and the kept values. Those cover
    only the blocks that this task computed.
    """

    structure: Structure
    values: dict[str, NDArray[np.float64]]

    @property
    def size(self) -> int:
        return sum(array.size for array in self.values.values())


@dataclass
class Reply:
    """A task's results, by place. A cell is *settled* once it has a status, even "failed".

    A cell that is neither settled nor ``unfinished`` was not begun. ``seconds`` is the task's time
    without compiling, and ``spent`` is the time that went into each unfinished cell. ``versions``
    are those of the worker's libraries. ``unwatched`` are files that were read but that no
    fingerprint covers.
    """

    status: NDArray[np.int8]
    values: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    arrays: dict[int, Arrays] = field(default_factory=dict)
    messages: dict[int, str] = field(default_factory=dict)
    unfinished: dict[int, Unfinished] = field(default_factory=dict)
    seconds: float = 0.0
    spent: dict[int, float] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    unwatched: list[str] = field(default_factory=list)

    @property
    def settled(self) -> NDArray[np.bool_]:
        return self.status != Status.NOT_RUN.value

    @property
    def array_values(self) -> int:
        return sum(arrays.size for arrays in self.arrays.values())

    def head(self, count: int) -> "Reply":
        """Return a copy with only the first ``count`` cells.

        This is safe while another thread fills in the reply, because that thread sets a cell's
        status last, and the statuses are copied first.
        """
        return replace(
            self,
            status=self.status[:count].copy(),
            values={name: column[:count].copy() for name, column in self.values.copy().items()},
            arrays={at: arrays for at, arrays in self.arrays.copy().items() if at < count},
            messages={at: text for at, text in self.messages.copy().items() if at < count},
            unfinished={at: cell for at, cell in self.unfinished.copy().items() if at < count},
        )

    def fail(self, place: int, message: str) -> None:
        self.messages[place], self.status[place] = message, Status.FAILED
        self.unfinished.pop(place, None)
        self.arrays.pop(place, None)
        for column in self.values.values():
            column[place] = np.nan


@dataclass(frozen=True)
class Report:
    """A message from a running task. ``reply`` covers the cells begun, with the results so far.

    The task has run for ``lasted`` seconds, and has spent ``age`` seconds on the cell at ``place``.
    The age leaves out time spent ``preparing``, which means importing libraries or ``compiling``.
    If the report is ``final``, a cell has timed out, and no further results will come.
    """

    key: str
    reply: Reply
    place: int | None
    lasted: float
    age: float
    preparing: bool
    compiling: bool
    final: bool


def packed(partial: bytes, names: Sequence[str], values: bytes | bytearray) -> bytes:
    """Join a pickled partial, a line with the names of its kept values, and those, into one block.

    ``values`` are little-endian doubles, with those of one replicate next to each other.
    """
    if not values:
        return partial
    line = " ".join(names).encode() + b"\n"
    return b"".join([_PACKING.pack(_NAMED, len(partial)), partial, line, values])


def unpacked(block: bytes) -> tuple[bytes, list[str], bytes]:
    """Split a block into its pickled partial, the names of its kept values, and those values."""
    if not block.startswith((_NAMED, _UNNAMED)):
        return block, [], b""
    end = _PACKING.size + _PACKING.unpack_from(block)[1]
    if block.startswith(_UNNAMED):
        return block[_PACKING.size : end], _UNNAMED_VARIABLES, block[end:]
    line, _, values = block[end:].partition(b"\n")
    return block[_PACKING.size : end], line.decode().split(), values


def count_replicates(table: Mapping[str, NDArray[np.float64]]) -> int:
    """Return the length of a table of kept values, which has one array for each variable."""
    return max(map(len, table.values()), default=0)


def joined(*tables: Mapping[str, NDArray[np.float64]]) -> dict[str, NDArray[np.float64]]:
    """Concatenate tables of kept values, with NaN where a table lacks a variable.

    If only one table has any replicates, its arrays are not copied.
    """
    filled = [table for table in tables if count_replicates(table)]
    if len(filled) == 1:
        return dict(filled[0])
    gaps = [np.broadcast_to(np.nan, count_replicates(table)) for table in filled]
    return {
        name: np.concatenate([part.get(name, gap) for part, gap in zip(filled, gaps, strict=True)])
        for name in sorted(set().union(*filled))
    }


def timed_out(timeout: float) -> str:
    """Return the error message for a cell that passed its timeout."""
    return f"the cell took longer than the timeout of {timeout:g} s; mend it, or raise the timeout"


def expectation(modules: Iterable[Source]) -> bytes:
    """Return the names and hashes of these modules, pickled, for a worker to check its own."""
    rows = [(src.name, text_checksum(src.text), src.outline().digest) for src in modules]
    return pickle.dumps(rows)


def text_checksum(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())
