"""What a study is: a light description of a cube, naming the module that computes its cells.

The module fulfils one of two contracts, ``Plain`` or ``Replicated``, and ``make lint``
checks that. Its functions raise ``efsbp.errors.NotApplicableError`` for a cell that has no value. A
variable that is missing from the result is NaN.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from pydantic import BaseModel, ConfigDict

from efsbp._numerics.arrays import Floats

Cell = Mapping[str, Any]
"""The canonical label of each dimension. The estimator's includes the options that are axes."""

EARLIER = "earlier"
"""The entry of a cell that has its stored numbers and ``message``, from fewer replicates."""


class Settings(BaseModel):
    """The keys of a cube that are not axes. They enter the fingerprint of its cells."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def for_cells(self, estimator: str | None) -> dict[str, Any]:
        """The settings that can affect the cells of one estimator."""
        return self.model_dump()

    def array_variables(self) -> dict[str, dict[str, int | Sequence[float]]]:
        """For each variable that holds an array: its inner dimensions, with a size or labels."""
        return {}

    def per_replicate(self) -> list[str]:
        """The variables with a value for each replicate, which the blocks give as ``Kept``."""
        return sorted(name for name, it in self.array_variables().items() if [*it] == ["replicate"])

    def read_inputs(self, folder: Path) -> tuple[Path, ...]:
        """Read the files that the settings name, and give their paths for the fingerprint.

        This runs in the launcher. What it keeps travels with the settings to the workers, which
        may not see its files.
        """
        return ()


@dataclass(frozen=True)
class Variable:
    """A stored number, and how readers pool it over seeds.

    A ``mean`` is weighted by the variable ``weight``, which counts the replicates behind it, and
    so is the square of a ``root_mean_square``. The standard error of ``x`` is the variable
    ``x_se``, whose pooling is ``standard_error``.
    """

    name: str
    title: str
    per_cent: bool = False
    pooling: Literal["mean", "root_mean_square", "median", "standard_error", "sum"] = "mean"
    weight: str = "replicates"


Own = TypeVar("Own", bound=Settings, contravariant=True)
"""A study's own kind of settings."""
Partial = TypeVar("Partial")


class Kept(NamedTuple):
    """A block's partial, and beside it the ``values`` of each of its replicates, by variable.

    The values are stored as they are, and the study sees only the partial again.
    """

    partial: Any
    values: Mapping[str, Floats]


class Plain(Protocol[Own]):
    """The module of a study whose cells are computed in one piece."""

    def compute(self, cell: Cell, settings: Own, /) -> Mapping[str, float]:
        """The variables of one cell."""


class Replicated(Protocol[Own, Partial]):
    """The module of a study whose cells are worked out in blocks of replicates.

    The runner calls ``blocks_wanted`` with no partials, computes that many blocks, and asks again
    with all of them in block order, until no more are wanted. So the result does not depend on
    where or when a block ran.

    Cells with the same (n, seed) share their random numbers, and those with the same family and ξ
    too share their samples. A task takes one block of all its cells before the next, so a module
    need keep only the last samples that it drew.
    """

    def compute_block(self, cell: Cell, settings: Own, block: int, /) -> Partial | Kept:
        """One block's result. It is read back from checkpoints, so it may hold only built-in
        values, NumPy arrays and classes of ``pipeline.studies``.
        """

    def blocks_wanted(self, cell: Cell, settings: Own, partials: Sequence[Partial], /) -> int:
        """How many blocks in all, given the first ones."""

    def summarise(
        self, cell: Cell, settings: Own, partials: Sequence[Partial], /
    ) -> Mapping[str, Any]:
        """The variables of the cell that are not ``Kept``, and perhaps a ``message`` to note."""


@dataclass(frozen=True)
class Study:
    """A kind of cube.

    Attributes
    ----------
    dimensions
        Names of built-in axes, from ``pipeline.grid.axes``.
    module, replicated
        The module that computes the cells, and whether it is ``Replicated`` rather than ``Plain``.
    parts
        The parts of an estimator's code that its cells use, from ``efsbp._core.estimator.PARTS``.
    figure
        The keys of a cube's default figure, as under ``[figures.NAME]``.
    draws_from_any_law
        Whether a cube may have the ``SAMPLING_AXES``, with ``data`` in the place of ``xi``.
    extends
        Whether its module can go on from a cell's stored values when ``replicates`` is raised. It
        finds them in the cell, under ``EARLIER``.
    """

    name: str
    summary: str
    dimensions: tuple[str, ...]
    variables: tuple[Variable, ...]
    module: str
    settings: type[Settings]
    parts: tuple[str, ...] = ()
    figure: Mapping[str, Any] = field(default_factory=dict)
    replicated: bool = False
    draws_from_any_law: bool = False
    extends: bool = False
