"""What an attack aims at, the best attacks found so far, and two attacks that many estimators use.

``pushed_away`` drives a quantile to 0 or ∞, and ``collapse`` ties values until the dispersion is 0.

See docs/proofs/worst-case.md, "Lemma W1. A replacement moves a quantile by one rank at most", and
docs/proofs/medqn.md, "Lemma Q9. A collapse onto the largest tie is best".
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel
from efsbp._numerics.quantiles import Position
from efsbp._quotient.branches import EDGE, Branch

FAR = 1e12
"""The factor that stands in for ∞ in a witness."""

BLUR = 1e-15
"""A positive value below this share of another may be lost to rounding in their difference."""

NO_ROOM = (
    "the values are too near the limits of double precision to place outliers beyond them; "
    "rescale the sample"
)


class Target(NamedTuple):
    """The aim of an attack: the estimator is broken at a quotient ≤ ``low`` or ≥ ``high``.

    Both limits lie half of ``EDGE`` inside the quotient's range. So an attack that reaches an end
    only in the limit succeeds here with finite values, rounding cannot decide a count, and a
    witness is still within ``EDGE`` of the end.

    ``positive`` says that outliers have to stay above 0, and ``averaged`` that the median is the
    mean of two values. Lower bounds treat an original below ``blur`` · median as 0⁺, that is, as
    positive but arbitrarily small.
    """

    low: float
    high: float
    positive: bool
    averaged: bool = False
    blur: float = 0.0

    @property
    def likely_downwards(self) -> bool:
        """Whether lowering the quotient usually takes fewer replacements than raising it.

        That is so on positive data if the range starts above 0, as at ``gpd-positive``.
        """
        return self.positive and self.low > EDGE

    @classmethod
    def of(cls, model: Model, branch: Branch) -> "Target":
        low = branch.low * (1 + EDGE / 2) or EDGE / 2
        return cls(low, branch.high * (1 - EDGE / 2), model.family.support_min == 0)


class Found(NamedTuple):
    """The state of a search: bounds on each sample's count, and the best witness so far.

    No count below ``lower`` breaks the sample. Its row of ``altered`` does, with ``upper`` values
    replaced; the values in that row need not be sorted. Searches update all three arrays in place.
    """

    lower: Ints
    upper: Ints
    altered: Floats


@kernel
def blend(low: float, high: float, weight: float) -> float:
    """Return the weighted mean of two neighbouring order statistics, rounded as in ``Position.of``.

    ``weight`` is that of ``high``.
    """
    return min(max((1 - weight) * low + weight * high, low), high) if weight else low


@kernel
def near_zero(median: float) -> float:
    """Return the value that stands in for 0⁺: so small that median − value rounds to the median."""
    return max(median * BLUR / 100, 5e-324)


@kernel
def _push(ordered: Floats, bottom: Position, top: Position, positive: bool) -> tuple[Ints, Floats]:
    """Return the counts and witnesses for ``pushed_away``."""
    rows, n = ordered.shape
    counts, altered = np.empty(rows, np.int64), ordered.copy()
    for row in range(rows):
        x = ordered[row]
        below, above, weight = bottom
        # ``down`` is how many of the highest values must move to ``sink`` to bring ``bottom`` to 0:
        # almost to 0 if outliers must be positive, and otherwise to 0 or below.
        if positive:
            down, sink = above + 1, blend(x[below], x[above], weight) / FAR
        else:
            down, sink = 0, -2 * x[above] / (1 - weight)
            while down <= below and blend(x[below - down], x[above - down], weight) > 0:
                down += 1
        counts[row] = min(down, n - top.above)
        if down < n - top.above:
            altered[row, n - down :] = min(sink, x[0])
        else:
            altered[row, top.above :] = x[top.above] * FAR / (top.weight if top.weight else 1.0)
    return counts, altered


def pushed_away(ordered: Floats, bottom: Position, top: Position, target: Target) -> Found:
    """Return the cheaper of driving the quantile ``bottom`` to 0 and ``top`` to ∞ (Lemma W1).

    Searches start from this result. Its ``lower`` equals ``upper``, and they must reduce it to
    allow for other attacks.
    """
    counts, altered = _push(ordered, bottom, top, target.positive)
    return Found(counts.copy(), counts, altered)


def tie_sizes(x: Floats) -> Ints:
    """Return for each value of a sorted sample how often it occurs."""
    return x.searchsorted(x, "right") - x.searchsorted(x)


def collapse(ordered: Floats, needed: Callable[[Ints], int], found: Found) -> None:
    """Move values onto the largest tie until the dispersion is 0, and update ``found`` if cheaper.

    ``needed`` gets the size of each value's tie, smallest first, and returns how many values must
    move. They are taken from the smallest ties, which leaves the most tied pairs in place
    (Lemma Q9).
    """
    for row in np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=1)):
        x = ordered[row]
        sizes = tie_sizes(x)
        order = np.argsort(sizes, kind="stable")
        if (count := needed(sizes[order])) < found.upper[row]:
            found.upper[row], found.altered[row] = count, x
            found.altered[row, order[:count]] = x[order[-1]]
