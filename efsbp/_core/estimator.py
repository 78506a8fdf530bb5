"""Estimators, and the protocols that their code must follow.

A ``Method`` is a kind of estimator, such as MedkMAD. An ``Estimator`` is a method with its options
chosen, such as ``medkmad(k=10)``. Both only describe: the code is in *parts*, which are modules
with names such as ``fit`` and ``damage``. For example, ``estimator.damage`` imports and returns the
estimator's ``damage`` module.

Since parts are imported on first use, reading a sweep file loads neither Numba nor SciPy. And since
a result depends only on the parts that it uses, a store can tell exactly which results an edit
makes stale.

The protocols at the end of this file list the functions of each part, and ``make lint`` has mypy
check every registered module against its protocol. A part raises ``NotApplicableError`` where it
has no formula for the model or the options.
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
"""The paper's reference shape. By default a fit uses the quotient's branch that contains it."""

MATCHING = "efsbp._quotient.matching"
"""The ``fit`` part of an estimator that matches a sample quotient to its population value."""
BLACK_BOX = "efsbp._breakdown.black_box"
"""The ``breakdown`` part of an estimator that has no formula for it: a search for attacks."""

Certainty = Literal["exact", "proved", "numerical", "searched"]
Bounded = Literal["breakdown", "damage"]
"""The parts that give a bound."""
Contract = TypeVar("Contract")


def parts_in(package: str, **shared: str) -> dict[str, str]:
    """Return the module name of each part in an estimator's folder, for ``Method.parts``.

    ``shared`` names parts that live outside the folder, as in ``fit=MATCHING``.
    """
    folder = Path(import_module(package).__path__[0])
    in_folder = [name for name in PARTS if (folder / f"{name}.py").is_file()]
    return {name: f"{package}.{name}" for name in in_folder} | shared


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
        Whether it applies to models whose location is known, is estimated, or to either.
    starts
        The labels of the default starting estimators, for a method with the option ``start``.
        Unless that option is given, the first of them that applies to the model is used.
    is_exact
        Whether an attack always reaches the bounds on the breakdown count and on the damage. It
        may be a function of the part (``"breakdown"`` or ``"damage"``) and the estimator.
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
        """Whether this is a user's own method, whose name has the form ``module:function``."""
        return ":" in self.name


class _Part(Generic[Contract]):
    """A descriptor that imports and returns the estimator's part of the same name."""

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
    """An estimator with its options chosen, as `efsbp.estimator` returns it.

    It is accepted wherever a label is. Only ``label`` is public.

    Attributes
    ----------
    label : str
        The canonical spelling, such as ``'medkmad(k=10)'``, which identifies the estimator.
    """

    label: str
    title: str = field(compare=False)
    method: Method = field(compare=False)
    options: Mapping[str, Any] = field(compare=False)
    starts: tuple[Estimator, ...] = ()
    """The estimators that this one may start from, in order of preference."""
    function: Callable[..., Any] | None = field(default=None, hash=False)
    """The user's own function, if it was passed as an object and not named by a label."""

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
        """The keyword arguments for a user's function, apart from the options that efsbp reads."""
        return self.options.get("keywords", {})

    @property
    def with_starts(self) -> list[Estimator]:
        """This estimator, followed by its starts, their starts, and so on."""
        return [self, *(other for start in self.starts for other in start.with_starts)]

    @property
    def built_in(self) -> bool:
        """Whether neither this estimator nor any of its starts is a user's function."""
        return not any(estimator.method.is_users for estimator in self.with_starts)

    def _why_not(self, model: Model) -> str | None:
        """Return why this estimator does not apply to ``model``, or None if it does."""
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
        """Return the estimator that this one starts from at ``model``."""
        self.require_model(model)
        return next(start for start in self.starts if start.applies_to(model))

    def estimate(self, samples: Floats, model: Model, near: float) -> Estimates:
        """Return the estimate for each row. The shape ``near`` picks the branch of a quotient."""
        return self.fit.fit(samples, model, self, near)

    def certainty(self, part: Bounded, model: Model) -> Certainty:
        """Return what the bound of this part rests on. See docs/guides/damage.md, "Certainty"."""
        if self.parts.get(part, BLACK_BOX) == BLACK_BOX:
            return "searched"
        if self.starts:
            start = self.start(model)
            of_start = start.certainty(part, model)
            if of_start == "searched" or (part == "damage" and start.starts):
                return "searched"
            # A one-step estimator has the breakdown count of its start, unless the model restricts
            # the family's shapes: then the step itself can leave the model.
            depends_on_step = part == "damage" or model.shape_min > model.family.shape_min
            return "numerical" if depends_on_step else of_start
        is_exact = self.method.is_exact
        return "exact" if (is_exact(part, self) if callable(is_exact) else is_exact) else "proved"

    def modules(self, parts: Iterable[str]) -> tuple[str, ...]:
        """Return the names of the modules that implement ``parts``, here and in the starts."""
        names = tuple(parts)
        modules = [self.parts[name] for name in names if name in self.parts]
        if "breakdown" in names and self.parts.get("breakdown") != BLACK_BOX:
            names += ("damage",)  # A one-step estimator's count can rest on its start's damage.
        modules += [module for start in self.starts for module in start.modules(names)]
        return tuple(dict.fromkeys(modules))


PARTS = [name for name, value in vars(Estimator).items() if isinstance(value, _Part)]


class Subject(NamedTuple):
    """What is fitted: a model and an estimator. The shape ``near`` picks the quotient's branch."""

    model: Model
    estimator: Estimator
    near: float

    def estimate(self, samples: Floats) -> Estimates:
        return self.estimator.estimate(samples, self.model, self.near)


@dataclass(frozen=True)
class Criterion:
    """The settings that decide when an estimator counts as broken.

    An estimate that does not exist always counts. An estimator without a quotient is also broken
    once its shape, or the logarithm of its scale, has moved by more than ``distance``. The shape
    ``near`` picks the monotone branch of a quotient. ``work`` limits the steps of the exact search
    for MedQn on one sample. See docs/guides/worst-case.md, "What the bounds promise".
    """

    near: float = REFERENCE_SHAPE
    distance: float = 10.0
    work: int = 50_000_000
    MOST_WORK: ClassVar[float] = 1e12


class DamageProblem(NamedTuple):
    """The question of how far ``replaced`` outliers can move the estimated shape and one quantile.

    The quantile at probability p is given by its ``cumulative_hazard``, −log(1 − p). A study of
    many samples sets ``thorough`` to false, for shorter searches and coarser bounds.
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
    """The part ``fit``."""

    def fit(self, samples: Floats, model: Model, estimator: Estimator, near: float, /) -> Estimates:
        """Return the estimate for each row. The rows need not be sorted."""


class Statistic(Protocol):
    """The part ``sample``."""

    def statistics(self, ordered: Floats, estimator: Estimator, /) -> tuple[Floats, Floats]:
        """Return the centre (such as the median) and the quotient of each sorted row."""


class Population(Protocol):
    """The part ``population``. See docs/proofs/mathematics.md, "The quotient and its range"."""

    def quotient(self, family: Family, xi: Floats, estimator: Estimator, /) -> Floats:
        """Return the population quotient at an array of shapes."""

    def location(self, family: Family, xi: Floats, estimator: Estimator, /) -> Floats:
        """Return the quotient's denominator, at scale 1."""

    def limits(self, family: Family, estimator: Estimator, /) -> tuple[float, float]:
        """Return the quotient's limits at the two ends of the family's range of shapes."""


class Published(Protocol):
    """The part ``published``: the paper's breakdown count, which holds the median fixed.

    See docs/proofs/mathematics.md, "Counts".
    """

    def counts(self, ordered: Floats, model: Model, estimator: Estimator, /) -> Floats:
        """Return the count of each sorted row."""

    def limit(self, model: Model, estimator: Estimator, xi: float, /) -> float:
        """Return the limit of count / n as n grows."""

    def law(self, model: Model, estimator: Estimator, xi: float, n: int, /) -> CountLaw:
        """Return a summary of the count's distribution over samples of size n."""


class BreakdownCounts(Protocol):
    """The part ``breakdown``: the worst-case count. See docs/proofs/worst-case.md, "Notation"."""

    def counts(
        self, ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion, /
    ) -> tuple[Ints | None, Ints]:
        """Return a lower and an upper bound for each sorted row. The lower is None if unproved."""

    def attack(
        self, sample: Floats, model: Model, estimator: Estimator, criterion: Criterion, /
    ) -> Attack:
        """Return the best attack on one sample.

        The sample is sorted if the estimator has a ``sample`` part.
        """


class BreakdownLimit(Protocol):
    """The part ``breakdown_limit``."""

    def limit(self, model: Model, estimator: Estimator, xi: float, /) -> float:
        """Return the limit of the worst-case count / n as n grows."""


class Influence(Protocol):
    """The part ``influence``."""

    def influence(self, model: Model, estimator: Estimator, xi: float, /) -> InfluenceFunction:
        """Return the influence function at the model's distribution with the shape ``xi``."""


class DamageBounds(Protocol):
    """The part ``damage``. For an estimator without it, the damage is found by a search."""

    def damage_range(self, samples: Floats, problem: DamageProblem, /) -> DamageRange:
        """Return the ranges that outliers can reach from each row. Rows need not be sorted."""


class Notes(Protocol):
    """The part ``notes``."""

    def notes(
        self, samples: Floats, model: Model, estimator: Estimator, near: float, /
    ) -> dict[str, np.ndarray]:
        """Map each sentence for ``Fit.note`` to a mask of its rows, most important first."""
