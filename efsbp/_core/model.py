"""Models. A model names its modules as text, so that creating it imports none of their code."""

from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Protocol

from efsbp.errors import NotApplicableError

if TYPE_CHECKING:
    from efsbp._core.estimates import Solution
    from efsbp._core.family import Family
    from efsbp._numerics.arrays import Floats


@dataclass(frozen=True)
class Model:
    """A family of distributions together with the shapes allowed: ξ > ``shape_min``.

    The location is known to be 0, unless the model ``estimates_location``. ``law`` is the dotted
    name of a ``Law`` module. ``likelihood`` and ``moments`` name the model's own ``Solver`` modules
    for ``mle`` and ``pwm``, which otherwise use general ones. See docs/proofs/mathematics.md,
    "Models".
    """

    label: str
    title: str
    law: str = field(compare=False, repr=False)
    shape_min: float
    likelihood: str | None = field(default=None, compare=False, repr=False)
    moments: str | None = field(default=None, compare=False, repr=False)
    estimates_location: bool = False

    @property
    def family(self) -> "Family":
        return import_module(self.law).FAMILY

    def require_shape(self, xi: float) -> None:
        if not xi > self.shape_min:
            raise NotApplicableError(f"model {self.label} needs xi > {self.shape_min:g}, not {xi}")


class Law(Protocol):
    """A module that defines a family."""

    @property
    def FAMILY(self) -> "Family":
        """The one instance of the module's family."""


class Solver(Protocol):
    """A module that computes ``mle`` or ``pwm`` for one model."""

    def solve(self, ordered: "Floats", /) -> "Solution":
        """Return the estimate for each sorted row. The caller passes no constant row."""
