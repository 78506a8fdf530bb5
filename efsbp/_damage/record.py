"""A running record of how far the altered samples tried so far have moved each row's estimate.

The damage has four *ends*, always in this order: the least shape, the greatest shape, the least
quantile and the greatest quantile. An end is infinite, or *open*, if the estimator breaks on that
side. Multiplying the ends by ``OUTWARDS`` makes larger mean more extreme for all four.

See docs/proofs/damage.md, "The attacks".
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
    """Return a row (shape, shape, quantile, quantile) for each estimate, to compare with the ends.

    A shape that has fallen out of the model counts as −∞.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        unit = problem.model.family.from_exponential(problem.cumulative_hazard, estimates.shape)
        quantile = estimates.location + estimates.scale * unit
    shape = np.where(estimates.reason == Reason.SHAPE_OUTSIDE_MODEL, -np.inf, estimates.shape)
    return np.column_stack([shape, shape, quantile, quantile])


Judge = Callable[[Floats], tuple[Floats, Estimates]]
"""Fits altered samples. Returns a row of four ends for each, NaN if unknown, and the estimates."""


class Record:
    """The most damaging altered samples found so far, for each row of a batch.

    ``reached`` holds the four most extreme ends, and ``witnesses`` the altered sample behind each.
    ``broken`` says whether any altered sample has broken the estimator. ``clean`` holds the
    estimates of the unaltered samples.
    """

    def __init__(self, samples: Floats, judge: Judge, distance: float = np.inf) -> None:
        """Start from the unaltered samples.

        A change of the shape or the log scale by more than ``distance`` counts as a breakdown.
        """
        self._judge, self._distance = judge, distance
        clean_ends, self.clean = judge(samples)
        self.valid = self.clean.valid
        self.broken = ~self.valid
        self.reached = np.where(self.valid[:, None], clean_ends, OPEN)
        self.witnesses = np.repeat(samples[:, None], len(OPEN), axis=1)

    def enter(self, altered: Floats) -> Floats:
        """Fit altered samples, given as (rows, tries, n), and keep those that set a new extreme.

        Return their scores as (rows, tries, 4). A score is higher the further out the sample takes
        that end, and −∞ if the sample gives no value for it.
        """
        rows, tries, n = altered.shape
        ends, estimates = self._judge(altered.reshape(-1, n))
        shape, scale = (v.reshape(rows, tries) for v in (estimates.shape, estimates.scale))
        moved = np.fmax(  # A user's estimator may give no scale.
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

    def result(self, bounds: Floats | None) -> DamageRange:
        """Return the record as a ``DamageRange``, with ``bounds`` rounded outwards.

        Raise ``ArithmeticError`` if a witness passes a bound, since the bound is then wrong.
        """
        if bounds is not None:
            margin = np.abs(bounds) * [1e-9, 1e-9, 1e-8, 1e-8] + [1e-9, 1e-9, 0, 0]
            bounds = np.where(np.isfinite(margin), bounds, OPEN) + OUTWARDS * np.fmax(margin, 0)
            bounds[~self.valid] = OPEN
            if (self.reached * OUTWARDS > bounds * OUTWARDS).any():
                raise ArithmeticError("an altered sample left a range that was taken as proved")
        broken = self.broken | np.isinf(self.reached[:, :2]).any(axis=1)
        return DamageRange(bounds, self.reached, self.witnesses, broken)


Ranges = Callable[[Floats, DamageProblem], DamageRange]


def batches(samples: Floats, extra: int = 0) -> list[slice]:
    """Split the rows into batches that fit in memory, if a row needs 32n + ``extra`` values."""
    step = max(_VALUES_AT_ONCE // (32 * samples.shape[1] + extra), 1)
    return [slice(start, start + step) for start in range(0, len(samples), step)]


def in_batches(work: Ranges, extra: int = 0) -> Ranges:
    """Wrap ``work`` so that it runs on each of the ``batches``, and the results are joined."""

    def batched(samples: Floats, problem: DamageProblem) -> DamageRange:
        with np.errstate(all="ignore"):
            parts = [work(samples[batch], problem) for batch in batches(samples, extra)]
        proved, *others = zip(*(vars(part).values() for part in parts), strict=True)
        bounds = None if proved[0] is None else np.concatenate(proved)
        return DamageRange(bounds, *map(np.concatenate, others))

    return batched
