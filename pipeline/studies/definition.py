"""What a study is: a light description of a cube, naming the module that computes its cells.

The module of a plain study has

``compute(cell, settings) -> dict[str, float]``

and that of a *replicated* study, whose cells are worked out in blocks of replicates, has

``compute_block(cell, settings, block) -> partial``   in a worker; any small picklable value
``blocks_wanted(cell, settings, partials) -> int``    how many blocks in all, given the first ones
``summarise(cell, settings, partials) -> dict[str, float]``

The runner calls ``blocks_wanted`` with no partials, computes that many blocks, and asks again
with all of them in block order until no more are wanted. So the result does not depend on where or
when a block ran. Computing raises ``efsbp.errors.NotApplicableError`` for a cell that has no
value. A variable missing from the result is NaN.

Cells with the same (n, seed) share their random numbers, and those with the same family and ξ too
share their samples. A worker keeps the last of each, so a task should loop over blocks outside and
over cells inside, ordered by (n, seed, xi, model, contamination, estimator).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

Cell = Mapping[str, Any]
"""One label for each dimension: canonical strings, floats (xi, contamination), ints (n, seed)."""


class Settings(BaseModel):
    """The keys of a cube that are not axes. They enter the fingerprint of its cells."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def for_cells(self, estimator: str | None) -> dict[str, Any]:
        """The settings that can affect the cells of one estimator."""
        return self.model_dump()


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


@dataclass(frozen=True)
class Study:
    """A kind of cube. ``parts`` are the parts of an estimator's code that its cells use."""

    name: str
    summary: str
    dimensions: tuple[str, ...]
    variables: tuple[Variable, ...]
    module: str
    parts: tuple[str, ...] = ()
    settings: type[Settings] = field(default=Settings)
    replicated: bool = False
