"""What threatens a batch of samples, and the record of how far their estimates can be driven.

The four *ends* are always in this order: the least and the greatest shape, and the least and the
greatest quantile. An end is infinite where the estimator breaks on that side.
"""

from collections.abc import Callable

import numpy as np

from efsbp._core.estimates import Estimates, Reason
from efsbp._core.estimator import DamageProblem
from efsbp._core.outcomes import DamageRange
from efsbp._numerics.arrays import Floats

OUTWARDS = np.array([-1.0, 1.0, -1.0, 1.0])
OPEN = OUTWARDS * np.inf

_VALUES_AT_ONCE = 2_000_000


def ends_of(problem: DamageProblem, estimates: Estimates) -> Floats:
    """Each estimate as a value for each end. Leaving the model opens the shape's lower end."""
    with np.errstate(over="ignore", invalid="ignore"):
        unit = problem.model.family.from_exponential(problem.cumulative_hazard, estimates.shape)
        quantile = estimates.location + estimates.scale * unit
    shape = np.where(estimates.reason == Reason.SHAPE_OUTSIDE_MODEL, -np.inf, estimates.shape)
    return np.column_stack([shape, shape, quantile, quantile])


Judge = Callable[[Floats], tuple[Floats, Estimates]]
"""From altered samples to their values for each end, NaN where they say nothing, and estimates."""


class Record:
    """The furthest that each end of each row has been driven so far."""

    def __init__(self, samples: Floats, judge: Judge, distance: float = np.inf) -> None:
        """A move of the shape or the log scale by more than ``distance`` counts as a break."""
        self._judge, self._distance = judge, distance
        self.own, self.clean = judge(samples)
        self.valid = self.clean.valid
        self.broken = ~self.valid
        self.reached = np.where(self.valid[:, None], self.own, OPEN)
        self.witnesses = np.repeat(samples[:, None], len(OPEN), axis=1)

    def enter(self, altered: Floats) -> Floats:
        """Try some altered samples for each row, given as (rows, tries, n).

        The result has each one's score for each end, which is higher the further it goes.
        """
        rows, tries, n = altered.shape
        ends, estimates = self._judge(altered.reshape(-1, n))
        shape, scale = (v.reshape(rows, tries) for v in (estimates.shape, estimates.scale))
        moved = np.maximum(
            np.abs(shape - self.clean.shape[:, None]),
            np.abs(np.log(scale) - np.log(self.clean.scale[:, None])),
        )
        self.broken |= ((moved > self._distance) | ~estimates.exists.reshape(rows, -1)).any(axis=1)
        scores = np.fmax(ends * OUTWARDS, -np.inf).reshape(rows, tries, len(OPEN))
        best = scores.argmax(axis=1)
        row, end = np.nonzero(scores.max(axis=1) > self.reached * OUTWARDS)
        self.reached[row, end] = scores[row, best[row, end], end] * OUTWARDS[end]
        self.witnesses[row, end] = altered[row, best[row, end]]
        return scores

    def closed(self, bounds: Floats | None) -> DamageRange:
        """The answer, with ``bounds`` rounded outwards and checked against what was reached."""
        if bounds is not None:
            margin = np.abs(bounds) * [1e-9, 1e-9, 1e-8, 1e-8] + [1e-9, 1e-9, 0, 0]
            bounds = np.where(np.isfinite(margin), bounds, OPEN) + OUTWARDS * np.fmax(margin, 0)
            bounds[~self.valid] = OPEN
            if (self.reached * OUTWARDS > bounds * OUTWARDS).any():
                raise ArithmeticError("an altered sample left a range that was taken as proved")
        broken = self.broken | np.isinf(self.reached[:, :2]).any(axis=1)
        return DamageRange(bounds, self.reached, self.witnesses, broken)


def in_batches(
    work: Callable[[Floats, DamageProblem], DamageRange],
    samples: Floats,
    problem: DamageProblem,
    size: int,
) -> DamageRange:
    """Run ``work`` on few enough rows at a time, if each needs arrays of ``size`` values."""
    step = max(_VALUES_AT_ONCE // size, 1)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore", under="ignore"):
        parts = [work(samples[at : at + step], problem) for at in range(0, len(samples), step)]
    proved = [part.proved for part in parts if part.proved is not None]
    return DamageRange(
        np.concatenate(proved) if proved else None,
        np.concatenate([part.reached for part in parts]),
        np.concatenate([part.witnesses for part in parts]),
        np.concatenate([part.broken for part in parts]),
    )
