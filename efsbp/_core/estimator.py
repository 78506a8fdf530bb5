"""An estimator: a light description that names its code, and what that code must offer.

The code comes in *parts*, such as ``fit`` and ``damage``. Each is a module that is loaded on first
use, so reading a sweep file waits for neither Numba nor SciPy. A result depends only on the parts
that it uses, which lets a store tell exactly which results an edit outdates.

The protocols at the end say what each part offers, and ``make lint`` has mypy check every
registered module against its protocol. A part raises ``NotApplicableError`` where it has no formula
for the model or the options.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    Generic,
    Literal,
    NamedTuple,
    Protocol,
    TypeVar,
    cast,
)

from efsbp._core.model import Model
from efsbp._core.options import Option
from efsbp.errors import NotApplicableError

if TYPE_CHECKING:
    import numpy as np

    from efsbp._core.estimates import Estimates
    from efsbp._core.family import Family
    from efsbp._core.influence_function import InfluenceFunction
    from efsbp._core.outcomes import Attack, CountLaw, DamageRange
    from efsbp._numerics.arrays import Floats, Ints

REFERENCE_SHAPE = 0.7
"""The paper's reference shape. A fit uses the branch of the quotient that holds it."""

MATCHING = "efsbp._quotient.matching"
"""The ``fit`` part of an estimator that matches a sample quotient to its population value."""
BLACK_BOX = "efsbp._breakdown.black_box"
"""The ``breakdown`` part of an estimator that has no formula for it: a search for attacks."""

Certainty = Literal["exact", "proved", "numerical", "searched"]
Bounded = Literal["breakdown", "damage"]
"""The parts that give a bound."""
Contract = TypeVar("Contract")


def parts_in(package: str, **shared: str) -> dict[str, str]:
    """The modules in an estimator's folder that are named like a part, and the ``shared`` ones."""
    folder = Path(import_module(package).__path__[0])
    own = [name for name in PARTS if (folder / f"{name}.py").is_file()]
    return {name: f"{package}.{name}" for name in own} | shared


@dataclass(frozen=True)
class Method:
    """A kind of estimator, before its options are chosen.

    Attributes
    ----------
    parts
        The dotted name of each part's module.
    fixed
        Options that the parts read, but that this method does not let a label choose.
    check
        Raises ValueError if the chosen options contradict each other.
    location
        Which models it applies to, by how they treat the location.
    starts
        For a method with the option ``start``. Unless that is given, it starts from the first of
        these labels that applies to the model.
    is_exact
        Whether this part's bound is always reached, for an estimator with these options.
    """

    name: str
    title: str
    summary: str
    parts: Mapping[str, str]
    options: tuple[Option, ...] = ()
    fixed: Mapping[str, Any] = field(default_factory=dict)
    check: Callable[[Mapping[str, Any]], None] | None = None
    location: Literal["known", "estimated", "either"] = "known"
    starts: tuple[str, ...] = ()
    is_exact: Callable[[Bounded, Estimator], bool] | bool = False

    @property
    def is_users(self) -> bool:
        """A user's own method is named ``module:function``."""
        return ":" in self.name


class _Part(Generic[Contract]):
    """An attribute of an estimator that loads the part of the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, estimator: Estimator, owner: type | None = None) -> Contract:
        if estimator is None:
            return self
        if self._name not in estimator.parts:
            raise NotApplicableError(f"there is no such formula for {estimator.label}")
        return cast(Contract, import_module(estimator.parts[self._name]))


@dataclass(frozen=True, repr=False)
class Estimator:
    """A method with its options. The canonical ``label`` is its identity.

    ``function`` is a user's own that was handed over as an object, and not by its label.
    """

    label: str
    title: str = field(compare=False)
    method: Method = field(compare=False)
    options: Mapping[str, Any] = field(compare=False)
    starts: tuple[Estimator, ...] = ()
    function: Callable[..., Any] | None = field(default=None, hash=False)

    fit = _Part["Fitter"]()
    sample = _Part["Statistic"]()
    population = _Part["Population"]()
    published = _Part["Published"]()
    breakdown = _Part["BreakdownCounts"]()
    breakdown_limit = _Part["BreakdownLimit"]()
    damage = _Part["DamageBounds"]()
    influence = _Part["Influence"]()
    notes = _Part["Notes"]()

    def __str__(self) -> str:
        return self.label

    def __repr__(self) -> str:
        return f"efsbp.estimator({self.label!r})"

    @property
    def parts(self) -> Mapping[str, str]:
        return self.method.parts

    @property
    def interpolated(self) -> bool:
        """Whether sample quantiles follow R's defaults instead of being order statistics."""
        return self.options.get("quantiles") == "interpolated"

    @property
    def keywords(self) -> Mapping[str, Any]:
        """The options of a user's function, kept apart from those that the product reads."""
        return self.options.get("keywords", {})

    @property
    def with_starts(self) -> list[Estimator]:
        """This estimator, and all that it may build on."""
        return [self, *(each for start in self.starts for each in start.with_starts)]

    @property
    def built_in(self) -> bool:
        """Whether no function of a user's is involved, not even as a start."""
        return not any(each.method.is_users for each in self.with_starts)

    def _why_not(self, model: Model) -> str | None:
        if self.starts and not any(start.applies_to(model) for start in self.starts):
            return f"neither does its start, {self.starts[0].label}"
        if self.method.location == "known" and model.estimates_location:
            return "it needs a known location"
        if self.method.location == "estimated" and not model.estimates_location:
            return "it is for models that estimate the location"
        return None

    def applies_to(self, model: Model) -> bool:
        return self._why_not(model) is None

    def require_model(self, model: Model) -> None:
        if reason := self._why_not(model):
            raise NotApplicableError(f"{self.label} does not apply to {model.label}: {reason}")

    def start(self, model: Model) -> Estimator:
        """The estimator that this one builds on, at this model."""
        self.require_model(model)
        return next(start for start in self.starts if start.applies_to(model))

    def estimate(self, samples: Floats, model: Model, near: float) -> Estimates:
        """The estimate of each row. ``near`` picks the branch of a quotient."""
        return self.fit.fit(samples, model, self, near)

    def certainty(self, part: Bounded, model: Model) -> Certainty:
        """How far the bound that this part gives can be relied on."""
        if self.parts.get(part, BLACK_BOX) == BLACK_BOX:
            return "searched"
        if self.starts:
            start = self.start(model)
            of_start = start.certainty(part, model)
            if of_start == "searched" or (part == "damage" and start.starts):
                return "searched"
            # The count is the start's, unless the step itself can leave the model.
            on_step = part == "damage" or model.shape_min > model.family.shape_min
            return "numerical" if on_step else of_start
        is_exact = self.method.is_exact
        return "exact" if (is_exact(part, self) if callable(is_exact) else is_exact) else "proved"

    def modules(self, parts: Iterable[str]) -> tuple[str, ...]:
        """The modules behind those of ``parts`` that this estimator, or a start of it, has."""
        names = tuple(parts)
        found = [self.parts[name] for name in names if name in self.parts]
        if "breakdown" in names and self.parts.get("breakdown") != BLACK_BOX:
            names += ("damage",)  # A one-step estimator's count can rest on its start's damage.
        found += [module for start in self.starts for module in start.modules(names)]
        return tuple(dict.fromkeys(found))


PARTS = [name for name, value in vars(Estimator).items() if isinstance(value, _Part)]


class Subject(NamedTuple):
    """An estimator at a model. ``near`` is a shape, which picks the branch of its quotient."""

    model: Model
    estimator: Estimator
    near: float

    def estimate(self, samples: Floats) -> Estimates:
        return self.estimator.estimate(samples, self.model, self.near)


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


class DamageProblem(NamedTuple):
    """How far can ``replaced`` values move the estimates of the shape and of one quantile?

    The quantile of probability p is given by its ``cumulative_hazard``, −log(1 − p).
    A study of many samples is not ``thorough``: its searches are shorter and its bounds coarser.
    """

    model: Model
    estimator: Estimator
    criterion: Criterion
    replaced: int
    cumulative_hazard: float
    thorough: bool = True

    def estimate(self, samples: Floats) -> Estimates:
        return self.estimator.estimate(samples, self.model, self.criterion.near)


class Fitter(Protocol):
    def fit(self, samples: Floats, model: Model, estimator: Estimator, near: float, /) -> Estimates:
        """The estimate of each row, whose values may be in any order."""


class Statistic(Protocol):
    def statistics(self, ordered: Floats, estimator: Estimator, /) -> tuple[Floats, Floats]:
        """The centre and the quotient of each sorted row."""


class Population(Protocol):
    def quotient(self, family: Family, xi: Floats, estimator: Estimator, /) -> Floats:
        """The population quotient at an array of shapes."""

    def location(self, family: Family, xi: Floats, estimator: Estimator, /) -> Floats:
        """The quotient's denominator, at scale 1."""

    def limits(self, family: Family, estimator: Estimator, /) -> tuple[float, float]:
        """The quotient's limits at the two ends of the family's shapes."""


class Published(Protocol):
    """The paper's count, which holds the median fixed."""

    def counts(self, ordered: Floats, model: Model, estimator: Estimator, /) -> Floats:
        """The count of each sorted row."""

    def limit(self, model: Model, estimator: Estimator, xi: float, /) -> float:
        """The count over n, as n grows."""

    def law(self, model: Model, estimator: Estimator, xi: float, n: int, /) -> CountLaw:
        """The count's law over samples of size n."""


class BreakdownCounts(Protocol):
    def counts(
        self, ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion, /
    ) -> tuple[Ints | None, Ints]:
        """Lower and upper bounds for each sorted row; the lower is None if nothing is proved."""

    def attack(
        self, sample: Floats, model: Model, estimator: Estimator, criterion: Criterion, /
    ) -> Attack:
        """The attack on one sample, which is sorted if the estimator has a ``sample`` part."""


class BreakdownLimit(Protocol):
    def limit(self, model: Model, estimator: Estimator, xi: float, /) -> float:
        """The worst-case count over n, as n grows."""


class Influence(Protocol):
    def influence(self, model: Model, estimator: Estimator, xi: float, /) -> InfluenceFunction:
        """The influence function at the model's law with this shape."""


class DamageBounds(Protocol):
    """Bounds on the damage. An estimator without them gets a search."""

    def damage_range(self, samples: Floats, problem: DamageProblem, /) -> DamageRange:
        """The ranges that replacements can reach from each row, which may be in any order."""


class Notes(Protocol):
    def notes(
        self, samples: Floats, model: Model, estimator: Estimator, near: float, /
    ) -> dict[str, np.ndarray]:
        """Sentences for ``Fit.note``, most important first, each with the rows it is true of."""
