"""The messages between the launcher and a worker.

A task is one ``Request``, answered by one ``Reply``. While it runs, it may also send a ``Report``
now and then. All three name a cell by its *place*, which is its position in the request.

A replicated study computes a cell in numbered *blocks* of samples. Each block gives a *partial*
result. Partials stay pickled outside the worker, so the launcher never loads a study's code.
A block travels as its partial, ``packed`` with any values that the study keeps of each replicate.
"""

import hashlib
import pickle
import struct
from collections.abc import Iterable, Mapping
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
"""A task of several cells is given about this many values at most, and returns as many."""
REPLACED = "EFSBP_WORKER_IS_REPLACED"
"""Set in the environment of a worker whose process is started again when it ends."""
OVERRUN = 1.4
"""A task begins no further cell once it has lasted this many times as long as it should."""

_KEPT, _PACKING = b"K", struct.Struct("<cI")
"""A block with kept values begins with this mark, as no pickle does, and its partial's length."""


@dataclass(frozen=True)
class Shipment:
    """The user's own modules, which a worker loads afresh for each ``run``.

    ``version`` changes with whatever could have been compiled into them.
    """

    run: str
    version: str
    sources: tuple[Source, ...]


@dataclass(frozen=True)
class Job:
    """How to compute any cell of one cube. ``shipment`` is None if no code of the user's runs.

    ``inputs`` has the digest of each input. ``out`` is the real path of the sweep's results, which
    are no part of any input.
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
    """The slices of one needed cube, of which the cell at each place gets the one at ``which``.

    Each array in ``values``, the status among them, runs over the slices, then over the axes in
    ``over``, and then over its inner dimensions. ``shared`` are the cube's other axes.
    ``structures`` says, for each slice, which of the variables it has.
    """

    shared: tuple[str, ...]
    over: Axes
    structures: list[Structure]
    values: Mapping[str, NDArray[Any]]
    which: list[int]


@dataclass(frozen=True)
class Request:
    """The cells of one task, which should last about ``seconds``. ``labels`` has a list per axis.

    The worker finishes the cells, starting from any ``partials``, unless it is asked only for some
    ``blocks`` of each, of which it does as many as it has time for. It sends reports to the Dask
    topic ``run``, and one before every cell if the task is ``watched``. A ``suspect`` task was
    lost before, so it may have killed a worker.

    ``given`` has the cubes that the cells need, and ``earlier`` the results that they extend.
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
    """A cell's new ``blocks``, the number that it wants in all, and the cost of one."""

    blocks: list[bytes]
    wanted: int = 0
    block_seconds: float = 0.0


class Arrays(NamedTuple):
    """The arrays that one cell has returned. The ``structure`` leaves out those that its study
    declares, and the kept values are only those of the blocks that this task computed.
    """

    structure: Structure
    values: dict[str, NDArray[np.float64]]

    @property
    def size(self) -> int:
        return sum(it.size for it in self.values.values())


@dataclass
class Reply:
    """Results by place. A cell is *settled* once it has a status, even that of a failure.

    A cell that is neither settled nor ``unfinished`` was not begun. The task took ``seconds``
    apart from compiling, and ``spent`` has those that went into each unfinished cell. ``versions``
    are those of the worker's libraries, and ``unwatched`` are files that were read but are in no
    fingerprint.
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
        return sum(it.size for it in self.arrays.values())

    def head(self, count: int) -> "Reply":
        """A copy for the first cells. It is safe while another thread fills this one in, since a
        status is given last and copied first.
        """
        return replace(
            self,
            status=self.status[:count].copy(),
            values={name: column[:count].copy() for name, column in self.values.copy().items()},
            arrays={at: it for at, it in self.arrays.copy().items() if at < count},
            messages={at: text for at, text in self.messages.copy().items() if at < count},
            unfinished={at: it for at, it in self.unfinished.copy().items() if at < count},
        )

    def fail(self, place: int, message: str) -> None:
        self.messages[place], self.status[place] = message, Status.FAILED
        self.unfinished.pop(place, None)
        self.arrays.pop(place, None)
        for column in self.values.values():
            column[place] = np.nan


@dataclass(frozen=True)
class Report:
    """Word from a task under way. ``reply`` has the cells begun, and the results so far.

    The task has ``lasted`` so many seconds. It has spent ``age`` on the cell at ``place``, not
    counting the time for which it was ``preparing``: importing libraries or ``compiling``. If
    ``final``, nothing more will come.
    """

    key: str
    reply: Reply
    place: int | None
    lasted: float
    age: float
    preparing: bool
    compiling: bool
    final: bool


def packed(partial: bytes, values: bytes | bytearray) -> bytes:
    """``values`` are little-endian doubles, with those of one replicate side by side."""
    return b"".join([_PACKING.pack(_KEPT, len(partial)), partial, values]) if values else partial


def unpacked(block: bytes) -> tuple[bytes, bytes]:
    if not block.startswith(_KEPT):
        return block, b""
    end = _PACKING.size + _PACKING.unpack_from(block)[1]
    return block[_PACKING.size : end], block[end:]


def timed_out(timeout: float) -> str:
    return f"the cell took longer than the timeout of {timeout:g} s; mend it, or raise the timeout"


def expectation(modules: Iterable[Source]) -> bytes:
    """What a worker needs to tell whether it has these modules."""
    return pickle.dumps([(it.name, text_checksum(it.text), it.outline().digest) for it in modules])


def text_checksum(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())
