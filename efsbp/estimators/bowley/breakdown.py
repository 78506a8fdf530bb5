"""The exact worst-case count of Bowley's estimator, and its limit as n grows.

While the three quantiles stay bounded and apart, so does the estimate. An attack must therefore
drive an outer quantile to infinity, or make it equal to the median. For the order statistics of
ranks r < s to meet at z, at most r − 1 values may stay below z and at most n − s above it. The
cheapest z is the most frequent value between those ranks.

See docs/reference/estimators.md, "Bowley's three quantiles".
"""

import numpy as np

from efsbp._breakdown.target import FAR, NO_ROOM
from efsbp._core.estimator import Criterion, Estimator
from efsbp._core.model import Model
from efsbp._core.outcomes import Attack
from efsbp._numerics.arrays import Floats, Ints
from efsbp._quotient.branches import EDGE
from efsbp.errors import NotApplicableError
from efsbp.estimators.bowley.sample import ranks

CRITERION = "two of the three quantiles coincide, or their quotient is beyond 1e-9 or 1e9"


def ways_shown(
    clean: Floats, altered: Floats, model: Model, estimator: Estimator, criterion: Criterion
) -> dict[str, np.ndarray]:
    """Return, for each way of meeting ``CRITERION``, a mask of the sorted altered rows that do."""
    lower, upper = np.diff(altered[:, ranks(altered.shape[1], estimator)]).T
    return {"shape to ∞": lower <= EDGE * upper, "shape to −∞": upper <= EDGE * lower}


def _meeting_costs(ordered: Floats, low: int, high: int) -> Ints:
    """Return the replacements needed to make the values at indices ``low`` to ``high`` all equal.

    There is one column for each of those values, with the cost of making the others equal to it.
    """
    between = ordered[:, low : high + 1]
    # Number the runs of tied values, with different numbers in each row, to count their sizes.
    runs = np.cumsum(np.diff(between, prepend=between[:, :1]) > 0, axis=1)
    runs += between.shape[1] * np.arange(len(between))[:, None]
    return between.shape[1] - np.bincount(runs.ravel())[runs]


def counts(
    ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion
) -> tuple[Ints, Ints]:
    n = ordered.shape[1]
    first, median, third = ranks(n, estimator)
    meetings = [_meeting_costs(ordered, *pair) for pair in ((first, median), (median, third))]
    count = np.minimum(np.hstack(meetings).min(axis=1), min(first + 1, n - third))
    return count, count.copy()


def attack(ordered: Floats, model: Model, estimator: Estimator, criterion: Criterion) -> Attack:
    first, median, third = ranks(len(ordered), estimator)
    count = int(counts(ordered[None], model, estimator, criterion)[0][0])
    altered = ordered.copy()
    if count == 0:
        return Attack(0, 0, altered, "no solution")
    for low, high, how in ((first, median, "shape to ∞"), (median, third, "shape to −∞")):
        costs = _meeting_costs(ordered[None], low, high)[0]
        if costs.min() == count:
            altered[low : high + 1] = ordered[low + costs.argmin()]
            return Attack(count, count, altered, how)
    far = FAR * float(np.abs(ordered[[first, third]]).max())
    if far == np.inf:
        raise NotApplicableError(NO_ROOM)
    if count == len(ordered) - third:
        altered[third:] = far
        return Attack(count, count, altered, "shape to ∞")
    altered[:count] = -far
    return Attack(count, count, altered, "shape to −∞")


def limit(model: Model, estimator: Estimator, xi: float) -> float:
    """Return the smaller of the mass beyond an outer quantile, and that between it and Q₂."""
    level = estimator.options["level"]
    return float(min(level, 0.5 - level))
