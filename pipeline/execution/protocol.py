"""What travels between the launcher and a worker.

A cell is named by its place in the request. The partial results of blocks stay pickled outside
the worker, so the launcher never loads a study's code.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.identity.sources import Source
from pipeline.studies.definition import Settings

MAX_VARIABLES = 200


@dataclass(frozen=True)
class Job:
    """How to compute any cell of one cube. ``shipped`` is the user's own code."""

    module: str
    replicated: bool
    settings: Settings
    shipped: tuple[Source, ...]


@dataclass(frozen=True)
class Request:
    """Cells to finish, given the ``partials`` that some have; or only these ``blocks`` of each.

    The task should last about ``seconds``. With ``watched``, the worker tells the scheduler which
    cell it is about to work on.
    """

    job: Job
    labels: Mapping[str, list[Any]]
    partials: Mapping[int, list[bytes]]
    blocks: range | None
    seconds: float
    watched: tuple[str, str] | None


@dataclass(frozen=True)
class Progress:
    """An unfinished cell's new ``partials``, the blocks it wants in all, and the cost of one."""

    partials: list[bytes]
    wanted: int = 0
    block_seconds: float = 0.0


@dataclass
class Reply:
    """A cell that is neither given a status nor ``unfinished`` was not begun."""

    status: NDArray[np.int8]
    values: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    messages: dict[int, str] = field(default_factory=dict)
    unfinished: dict[int, Progress] = field(default_factory=dict)
    seconds: float = 0.0
