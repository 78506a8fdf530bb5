"""The monotone branches of a quotient q(ξ), the range of each, and its inverse.

q need not be monotone. At the GEV, for example, MAD / median rises up to ξ = 0.391 and then falls,
so two shapes can match one sample. A *branch* is a range of shapes between turning points, on which
q can be inverted.

log q is tabulated once for each family and estimator, against t = ``family.from_shape(ξ)``. The
turning points are read off that table and then refined on q itself.

See docs/proofs/mathematics.md, "The quotient and its range".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.family import Family
from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats
from efsbp._numerics.cached import cached_property
from efsbp._numerics.interpolant import Interpolant, interpolate
from efsbp._numerics.roots import minimum
from efsbp.errors import NotApplicableError

EDGE = 1e-9
"""A quotient this close to an end of its range (relative; absolute at 0) counts as at the end."""

_TABULATED = (1e-11, 1e150)  # quotients beyond these are rounding noise, or about to overflow
_LEAST_TURN = 1e-7  # a smaller reversal of log q is rounding noise, and no turning point


class End(NamedTuple):
    """One end of a branch: a turning point of q, or an end of the model's shapes.

    ``shape`` and ``quotient`` may be limits, such as ξ = ∞, which no table reaches. ``tabulated``
    is the last point (t, log q) that the table covers on the way to this end.
    """

    shape: float
    quotient: float
    tabulated: tuple[float, float]


@dataclass(frozen=True)
class Branch:
    """A range of shapes on which q is monotone. Estimates exist for ``low`` < q < ``high``.

    ``start`` is the end with the smaller shape, and ``low_end`` the one with the smaller quotient.
    ``table`` interpolates log q over t.
    """

    start: End
    end: End
    family: Family
    table: Interpolant

    @property
    def low_end(self) -> End:
        return min(self.start, self.end, key=lambda end: end.quotient)

    @property
    def high_end(self) -> End:
        return max(self.start, self.end, key=lambda end: end.quotient)

    @cached_property
    def low(self) -> float:
        return self.low_end.quotient

    @cached_property
    def high(self) -> float:
        return self.high_end.quotient

    @cached_property
    def identifiable(self) -> tuple[float, float]:
        """The range of quotients in which double precision can determine the shape."""
        return (
            max(self.low * (1 + EDGE) or EDGE, np.exp(self.low_end.tabulated[1])),
            min(self.high * (1 - EDGE), np.exp(self.high_end.tabulated[1])),
        )

    @cached_property
    def _inverse(self) -> Callable[[Floats], Floats]:
        return self.table.inverse(self.start.tabulated, self.end.tabulated)

    def shape(self, quotient: Floats) -> Floats:
        """Return the ξ with q(ξ) = ``quotient``, which must lie in the ``identifiable`` range."""
        return self.family.to_shape(self._inverse(np.log(quotient)))


def population_quotient(family: Family, xi: float, estimator: Estimator) -> float:
    """Return q(ξ), computed directly and not from the table."""
    family.require_representable(xi)
    return float(estimator.population.quotient(family, np.array([xi], float), estimator)[0])


def _turns(y: Floats, noise: Floats) -> list[tuple[int, int]]:
    """Return (index, sign) for each interior extreme of ``y``: +1 at a minimum, −1 at a maximum.

    A reversal counts only if it exceeds ``noise`` by ``_LEAST_TURN``.
    """
    turns, extreme, direction = [], 0, 0
    for index in range(1, len(y)):
        change = y[index] - y[extreme]
        if change * direction > 0:
            extreme = index
        elif abs(change) > _LEAST_TURN + noise[index]:
            if direction:
                turns.append((extreme, -direction))
            extreme, direction = index, int(np.sign(change))
    return turns


@cache
def _tabulate(family: Family, estimator: Estimator) -> tuple[Interpolant, list[End]]:
    """Return the table of log q, and the ends of all the family's branches by rising shape."""
    population = estimator.population
    # kMAD's window [m − t, m + kt] reaches unequally far to the two sides of the median. The
    # shorter of these *arms* sets the rounding error. All other dispersions have equal arms.
    arm = population.shortest_arm(estimator) if hasattr(population, "shortest_arm") else 1.0

    def noise(log_q: Floats) -> Floats:
        """Return the rounding error of log q. It grows as q shrinks, through cancellation."""
        return 1e-13 * (1 + np.abs(log_q)) + 3e-15 / arm * np.exp(-log_q)

    def log_q(t: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(population.quotient(family, family.to_shape(t), estimator))

    def turning_point(index: int, sign: int) -> End:
        around = table.t[index - 1], table.t[index + 1]
        t, value = minimum(lambda t: sign * log_q(t), *around, points=33, rounds=4)
        return End(float(family.to_shape(t)), float(np.exp(sign * value)), (t, sign * value))

    start, end = family.from_shape(family.shape_span)
    grid = np.linspace(start, end, 121)
    values = log_q(grid)
    usable = grid[(values > np.log(_TABULATED[0] / arm)) & (values < np.log(_TABULATED[1]))]
    if len(usable) < 2 or arm < 1e-6:
        raise NotApplicableError(
            f"the quotient of {estimator.label} is lost to rounding; choose less extreme options"
        )
    table = interpolate(log_q, np.linspace(usable[0], usable[-1], 17), noise)
    first, last = population.limits(family, estimator)
    return table, [
        End(family.shape_min, first, (table.t[0], table.y[0])),
        *(turning_point(*turn) for turn in _turns(table.y, noise(table.y))),
        End(np.inf, last, (table.t[-1], table.y[-1])),
    ]


@cache
def branches(model: Model, estimator: Estimator) -> list[Branch]:
    """Return all branches of the model's quotient, by rising shape."""
    family = model.family
    table, ends = _tabulate(family, estimator)
    if model.shape_min > family.shape_min:
        q = population_quotient(family, model.shape_min, estimator)
        cut = End(model.shape_min, q, (float(family.from_shape(model.shape_min)), np.log(q)))
        ends = [cut, *(end for end in ends if end.shape > cut.shape)]
    return [Branch(start, end, family, table) for start, end in pairwise(ends)]


def branch_at(model: Model, estimator: Estimator, xi: float) -> Branch:
    """Return the branch of the model's quotient that contains the shape ``xi``.

    >>> from efsbp._registry.labels import parse_estimator, parse_model
    >>> branch = branch_at(parse_model("gev"), parse_estimator("medmad"), 0.7)
    >>> round(branch.start.shape, 3), branch.low, round(branch.high, 6)
    (0.391, 1.0, 2.138356)
    """
    model.require_shape(xi)
    return next(branch for branch in branches(model, estimator) if xi <= branch.end.shape)
