"""What a model and an estimator are: light descriptions that name their code without loading it.

An estimator's code comes in *parts*, each a module. A result depends on the parts that it uses
and on no others, which lets a store tell exactly which results an edit outdates.

``population``  ``quotient(family, xi, estimator)``, the population quotient at an array of shapes;
                ``location(family, xi, estimator)``, its denominator at scale 1; and
                ``limits(family, estimator)``, its limits at the two ends of the family's shapes.
``sample``      ``statistics(ordered, estimator)``: location and quotient of each sorted row.
``fit``         ``fit(samples, model, estimator, near)``: the ``Fit`` of each row, in any order.
``published``   the paper's count; see ``efsbp.published``.
``worst_limit`` ``limit(model, estimator, xi)``: the worst-case count over n, as n grows.
``worst_case``  ``counts(ordered, model, estimator, criterion)``: ``(lower, upper)`` of each sorted
                row, with ``lower`` None where nothing is proved; and
                ``attack(ordered, model, estimator, criterion)``: the ``Attack`` on one sample.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from efsbp.errors import NotApplicableError

if TYPE_CHECKING:
    from efsbp.families.base import Family

REFERENCE_SHAPE = 0.7
"""The paper's reference shape. A fit uses the branch of the quotient that holds it."""


@dataclass(frozen=True)
class Model:
    """A family of distributions together with the shapes allowed: ξ > ``shape_min``."""

    label: str
    title: str
    family_module: str
    shape_min: float

    @property
    def family(self) -> "Family":
        family: Family = import_module(self.family_module).FAMILY
        return family

    def require_shape(self, xi: float) -> None:
        if not xi > self.shape_min:
            raise NotApplicableError(f"model {self.label} needs xi > {self.shape_min:g}, not {xi}")


@dataclass(frozen=True)
class Option:
    """An option in an estimator's label. ``parse`` raises ValueError with what it expects."""

    name: str
    default: str
    parse: Callable[[str], Any]
    always_shown: bool = False


@dataclass(frozen=True)
class Method:
    """A kind of estimator, before its options are chosen."""

    name: str
    title: str
    summary: str
    parts: Mapping[str, str]
    options: tuple[Option, ...] = ()
    fixed: Mapping[str, Any] = field(default_factory=dict)
    check: Callable[[Mapping[str, Any]], None] | None = None


@dataclass(frozen=True)
class Estimator:
    """A method with its options. The canonical ``label`` is its identity."""

    label: str
    title: str = field(compare=False)
    parts: Mapping[str, str] = field(compare=False)
    options: Mapping[str, Any] = field(compare=False)

    @property
    def interpolated(self) -> bool:
        """Whether sample quantiles follow R's defaults instead of being order statistics."""
        return self.options.get("quantiles") == "interpolated"

    def part(self, name: str) -> ModuleType:
        if name not in self.parts:
            raise NotApplicableError(f"there is no such formula for {self.label}")
        return import_module(self.parts[name])

    def modules(self, parts: Iterable[str]) -> tuple[str, ...]:
        """The modules behind those of ``parts`` that this estimator has."""
        return tuple(self.parts[name] for name in parts if name in self.parts)


@dataclass(frozen=True)
class Criterion:
    """What counts as breakdown, beyond an invalid estimate.

    ``near`` picks the monotone branch of a quotient. An estimator without a quotient is broken
    once its shape, or the logarithm of its scale, has moved by more than ``distance``.
    """

    near: float = REFERENCE_SHAPE
    distance: float = 10.0
