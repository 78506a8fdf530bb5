"""What the modules behind a model and an estimator must offer. The type checker holds them to it.

An estimator's code comes in *parts*, each a module. A result depends on the parts that it uses
and on no others, which lets a store tell exactly which results an edit outdates. Any function
here raises ``NotApplicableError`` where it has no formula for the model or the options.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, TypedDict

if TYPE_CHECKING:
    from efsbp.arrays import Floats, Ints
    from efsbp.definitions import Criterion, Estimator, Model
    from efsbp.estimates import Estimates, Solution
    from efsbp.families.base import Family
    from efsbp.influence.function import InfluenceFunction
    from efsbp.lazy import Lazy
    from efsbp.published.law import CountLaw
    from efsbp.reach.record import Reach, Threat
    from efsbp.worst_case.attack import Attack


class FamilyModule(Protocol):
    @property
    def FAMILY(self) -> Family:
        """The one instance of the module's family."""


class Solver(Protocol):
    """A model's own way to an estimate that otherwise has a slower, general one."""

    def solve(self, ordered: Floats, /) -> Solution:
        """The estimate of each sorted row, none of which is constant."""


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


class WorstCase(Protocol):
    def counts(
        self, ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion, /
    ) -> tuple[Ints | None, Ints]:
        """Lower and upper bounds for each sorted row; the lower is None if nothing is proved."""

    def attack(
        self, sample: Floats, model: Model, estimator: Estimator, criterion: Criterion, /
    ) -> Attack:
        """The attack on one sample, which is sorted if the estimator has a ``sample`` part."""


class WorstLimit(Protocol):
    def limit(self, model: Model, estimator: Estimator, xi: float, /) -> float:
        """The worst-case count over n, as n grows."""


class Influence(Protocol):
    def influence(self, model: Model, estimator: Estimator, xi: float, /) -> InfluenceFunction:
        """The influence function at the model's law with this shape."""


class DamageBounds(Protocol):
    """Proved bounds on the damage. An estimator without them gets a search."""

    def reach(self, samples: Floats, threat: Threat, /) -> Reach:
        """The ranges that replacements can reach from each row, which may be in any order."""


class Parts(TypedDict, total=False):
    """The parts that an estimator has. ``Estimator`` has an attribute to load each."""

    fit: Lazy[Fitter]
    sample: Lazy[Statistic]
    population: Lazy[Population]
    published: Lazy[Published]
    worst_case: Lazy[WorstCase]
    worst_limit: Lazy[WorstLimit]
    damage: Lazy[DamageBounds]
    influence: Lazy[Influence]
