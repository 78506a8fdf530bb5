"""The class ``Study``, and the protocols that the module of a study must follow.

A ``Study`` only describes a kind of cube. It names the module that computes the cells as text, so
that reading a sweep imports no numerical code.

That module follows one of two protocols, ``Plain`` or ``Replicated``, and ``make lint`` checks
that. Its functions raise ``efsbp.errors.NotApplicableError`` for a cell that has no value. A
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
"""A key that a cell has only if it continues a stored result with fewer replicates. Its value holds
that result's numbers and ``message``.
"""


class Settings(BaseModel):
    """The keys of a cube that are not axes. They enter the fingerprint of its cells."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def for_cells(self, estimator: str | None) -> dict[str, Any]:
        """Return the settings that can affect one estimator's cells, for their fingerprint."""
        return self.model_dump()

    def array_variables(self) -> dict[str, dict[str, int | Sequence[float]]]:
        """Return, for each variable that holds an array, its inner dimensions' sizes or labels."""
        return {}

    def per_replicate(self) -> list[str]:
        """Return the declared variables with a value per replicate; see ``Kept``."""
        arrays = self.array_variables()
        return sorted(name for name, dimensions in arrays.items() if [*dimensions] == ["replicate"])

    def read_inputs(self, folder: Path) -> tuple[Path, ...]:
        """Read the files that the settings name, and return their paths for the fingerprint.

        This runs in the launcher. Data that it keeps on the settings are sent with them to the
        workers, which may have no access to the files.
        """
        return ()


@dataclass(frozen=True)
class Variable:
    """A number that a study stores in each cell, and how it is pooled over seeds.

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
"""A study's subclass of ``Settings``."""
Partial = TypeVar("Partial")
"""The result of one block of replicates, called a *partial*."""


class Kept(NamedTuple):
    """A block's partial, together with ``values`` to store for each replicate, by variable.

    The values go straight to the store. Only the partial is passed back to the study. A variable
    that only some blocks have is NaN in the others.
    """

    partial: Any
    values: Mapping[str, Floats]


class Plain(Protocol[Own]):
    """The module of a study whose cells are computed in one piece."""

    def compute(self, cell: Cell, settings: Own, /) -> Mapping[str, float]:
        """Return the variables of one cell."""


class Replicated(Protocol[Own, Partial]):
    """The module of a study whose cells are computed in blocks of replicates.

    The result of one block is a *partial*. The runner calls ``blocks_wanted`` with no partials,
    computes that many blocks, and asks again with all of them in block order, until no more are
    wanted. So the result does not depend on where or when a block ran.

    Cells with the same (n, seed) share their random numbers. If their family and ξ are the same
    too, they share their samples. A task computes one block for all its cells before it starts the
    next block, so a module need cache only the last samples that it drew.
    """

    def compute_block(self, cell: Cell, settings: Own, block: int, /) -> Partial | Kept:
        """Compute one block.

        The result is pickled into checkpoints, so it may hold only built-in values, NumPy arrays
        and classes of ``pipeline.studies``.
        """

    def blocks_wanted(self, cell: Cell, settings: Own, partials: Sequence[Partial], /) -> int:
        """Return the total number of blocks needed, given the results of the first ones."""

    def summarise(
        self, cell: Cell, settings: Own, partials: Sequence[Partial], /
    ) -> Mapping[str, Any]:
        """Return the cell's variables, apart from those ``Kept``, and optionally a ``message``."""


@dataclass(frozen=True)
class Study:
    """A kind of cube.

    Attributes
    ----------
    dimensions
        Names of built-in axes, from ``pipeline.grid.axes``.
    variables
        What a cell stores. It is empty if the user's code decides that, by what it returns.
    module, replicated
        The module that computes the cells, and whether it is ``Replicated`` rather than ``Plain``.
    parts
        The parts of an estimator's code that its cells use, from ``efsbp._core.estimator.PARTS``.
    figure
        The keys of a cube's default figure, as under ``[figures.NAME]``.
    draws_from_any_law
        Whether a cube may have the ``SAMPLING_AXES``, with ``data`` in the place of ``xi``.
    extends
        Whether its module can continue from a cell's stored values if ``replicates`` is raised. It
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
