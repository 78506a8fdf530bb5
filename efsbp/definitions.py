"""What a model and an estimator are: light descriptions that name their code without loading it.

``efsbp.contracts`` says what that code must offer, and ``efsbp.catalogue`` registers it.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, cast

from efsbp.errors import NotApplicableError
from efsbp.lazy import Contract, Lazy

if TYPE_CHECKING:
    from efsbp import contracts
    from efsbp.arrays import Floats
    from efsbp.estimates import Estimates
    from efsbp.families.base import Family

REFERENCE_SHAPE = 0.7
"""The paper's reference shape. A fit uses the branch of the quotient that holds it."""


@dataclass(frozen=True)
class Model:
    """A family of distributions together with the shapes allowed: ξ > ``shape_min``.

    The location is known to be 0, unless the model ``estimates_location``. ``likelihood`` and
    ``moments`` are its own solvers for ``mle`` and ``pwm``, which otherwise use general ones.
    """

    label: str
    title: str
    formulas: "Lazy[contracts.FamilyModule]" = field(compare=False, repr=False)
    shape_min: float
    likelihood: "Lazy[contracts.Solver] | None" = field(default=None, compare=False, repr=False)
    moments: "Lazy[contracts.Solver] | None" = field(default=None, compare=False, repr=False)
    estimates_location: bool = False

    @property
    def family(self) -> "Family":
        return self.formulas.load().FAMILY

    @property
    def family_module(self) -> str:
        return self.formulas.name

    def require_shape(self, xi: float) -> None:
        if not xi > self.shape_min:
            raise NotApplicableError(f"model {self.label} needs xi > {self.shape_min:g}, not {xi}")


Objection = Callable[[Model], str | None]
"""Why an estimator does not apply to a model, as the rest of a sentence; None where it does."""


def needs_known_location(model: Model) -> str | None:
    return "it needs a known location" if model.estimates_location else None


def needs_estimated_location(model: Model) -> str | None:
    return None if model.estimates_location else "it is for models that estimate the location"


def suits_every_model(model: Model) -> str | None:
    return None


@dataclass(frozen=True)
class Option:
    """An option in an estimator's label. ``parse`` raises ValueError with what it expects."""

    name: str
    default: str
    parse: Callable[[str], Any]
    always_shown: bool = False


@dataclass(frozen=True)
class Method:
    """A kind of estimator, before its options are chosen.

    One that builds on another has the option ``start``. Unless that is given, it starts from the
    first of the labels in ``starts`` that applies to the model.
    """

    name: str
    title: str
    summary: str
    parts: "contracts.Parts"
    options: tuple[Option, ...] = ()
    fixed: Mapping[str, Any] = field(default_factory=dict)
    check: Callable[[Mapping[str, Any]], None] | None = None
    objection: Objection = needs_known_location
    starts: tuple[str, ...] = ()


class _Part(Generic[Contract]):
    """An attribute of an estimator that loads the part of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, estimator: "Estimator", owner: type | None = None) -> Contract:
        if estimator is None:
            return self
        if self._name not in estimator.parts:
            raise NotApplicableError(f"there is no such formula for {estimator.label}")
        return cast(Mapping[str, Lazy[Contract]], estimator.parts)[self._name].load()


@dataclass(frozen=True, repr=False)
class Estimator:
    """A method with its options. The canonical ``label`` is its identity.

    ``function`` is a user's own that was handed over as an object, and not by its label.
    """

    label: str
    title: str = field(compare=False)
    parts: "contracts.Parts" = field(compare=False)
    options: Mapping[str, Any] = field(compare=False)
    objection: Objection = field(default=suits_every_model, compare=False)
    starts: tuple["Estimator", ...] = ()
    function: Callable[..., Any] | None = field(default=None, hash=False)

    fit = _Part["contracts.Fitter"]()
    sample = _Part["contracts.Statistic"]()
    population = _Part["contracts.Population"]()
    published = _Part["contracts.Published"]()
    worst_case = _Part["contracts.WorstCase"]()
    worst_limit = _Part["contracts.WorstLimit"]()
    damage = _Part["contracts.DamageBounds"]()
    influence = _Part["contracts.Influence"]()

    def __str__(self) -> str:
        return self.label

    def __repr__(self) -> str:
        return f"efsbp.estimator({self.label!r})"

    @property
    def interpolated(self) -> bool:
        """Whether sample quantiles follow R's defaults instead of being order statistics."""
        return self.options.get("quantiles") == "interpolated"

    @property
    def keywords(self) -> Mapping[str, Any]:
        """The options of a user's function, kept apart from those that the product reads."""
        return self.options.get("keywords", {})

    @property
    def built_in(self) -> bool:
        """Whether no function of a user's is involved, not even as a start."""
        return ":" not in self.label

    def _why_not(self, model: Model) -> str | None:
        if self.starts and not any(start.applies_to(model) for start in self.starts):
            return f"neither does its start, {self.starts[0].label}"
        return self.objection(model)

    def applies_to(self, model: Model) -> bool:
        return self._why_not(model) is None

    def require_model(self, model: Model) -> None:
        if reason := self._why_not(model):
            raise NotApplicableError(f"{self.label} does not apply to {model.label}: {reason}")

    def start(self, model: Model) -> "Estimator":
        """The estimator that this one builds on, at this model."""
        self.require_model(model)
        return next(start for start in self.starts if start.applies_to(model))

    def estimate(self, samples: "Floats", model: Model, near: float) -> "Estimates":
        """The estimate of each row. ``near`` picks the branch of a quotient."""
        return self.fit.fit(samples, model, self, near)

    def modules(self, parts: Iterable[str]) -> tuple[str, ...]:
        """The modules behind those of ``parts`` that this estimator, or a start of it, has."""
        names, own = tuple(parts), cast(Mapping[str, Lazy[object]], self.parts)
        found = [module for name in names if name in own for module in own[name].modules]
        found += [module for start in self.starts for module in start.modules(names)]
        return tuple(dict.fromkeys(found))


@dataclass(frozen=True)
class Criterion:
    """What counts as breakdown, beyond an estimate that does not exist.

    ``near`` picks the monotone branch of a quotient. An estimator without a quotient is broken
    once its shape, or the logarithm of its scale, has moved by more than ``distance``.
    ``work`` caps the steps that the exact search for MedQn takes on one sample.
    """

    near: float = REFERENCE_SHAPE
    distance: float = 10.0
    work: int = 50_000_000
    MOST_WORK: ClassVar[float] = 1e12
