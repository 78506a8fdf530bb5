"""Samples in *fitted units*, and the conversion back to the units of the data.

A value x is fitted as z = x − origin, where the origin is the threshold or the known location. For
the lower tail it is as a rule z = origin − x, so that the tail of interest is the upper tail of z.
"""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.estimates import Estimates
from efsbp._core.family import Family
from efsbp._core.thresholds import excesses_over
from efsbp._numerics.arrays import Floats


def _by_row(per_row: Floats, like: ArrayLike) -> Floats:
    """Reshape one value for each row so that it broadcasts against the array ``like``."""
    return per_row.reshape(-1, *[1] * (np.ndim(like) - 1))


@dataclass(frozen=True)
class Units:
    """The conversion between fitted units and the data's: x = ``origin`` + ``sign`` · z.

    ``origin`` and ``rate`` have an entry for each row. The rate is the share of the row's data that
    is fitted. ``sign`` is −1 if the data are mirrored to fit their lower tail, and otherwise 1.
    """

    origin: Floats
    rate: Floats
    sign: float

    def beyond(self, level: float) -> Floats:
        """Return the fitted law's probability of exceeding the data's quantile at ``level``."""
        return self.given_fitted(1 - level if self.sign > 0 else level)

    def given_fitted(self, tail: Floats | float) -> Floats:
        """Convert a tail probability among all values to one among the fitted: tail / rate.

        The result is NaN if the quantile is not beyond the threshold, which is where tail ≥ rate.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(tail < self.rate, tail / self.rate, np.nan)

    def to_data(self, z: Floats) -> Floats:
        """Convert values to the data's units. The first axis of ``z`` runs over the rows."""
        with np.errstate(over="ignore"):
            return _by_row(self.origin, z) + self.sign * z

    def range_to_data(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Convert a range to the data's units. Its ends swap if the data are mirrored."""
        ends = self.to_data(low), self.to_data(high)
        return ends if self.sign > 0 else (ends[1], ends[0])


@dataclass(frozen=True)
class Rows(Units):
    """Samples of one size, in fitted units and in the caller's order.

    ``values`` are what the estimators get. ``excesses`` says whether a threshold selected them.

    With a ``resolution``, ``recorded`` has the rounded values, and ``values`` has their ties spread
    out by ``spread_ties``. ``unspread`` then has the rows as they were before ``rounded_to``.
    Without a resolution, ``recorded`` and ``values`` are the same.
    """

    excesses: bool
    values: Floats
    recorded: Floats
    resolution: float | None = None
    unspread: "Rows | None" = None

    @property
    def total(self) -> Floats:
        """The number of values that could have been fitted, such as all that are not missing."""
        return np.rint(self.values.shape[1] / self.rate)

    def announced(self) -> AbstractContextManager[None]:
        """Return a context in which a user's estimator can be told these rows' thresholds."""
        return excesses_over(self.origin, self.values) if self.excesses else nullcontext()

    def __getitem__(self, rows: np.ndarray | slice) -> "Rows":
        arrays = ("origin", "rate", "values", "recorded")
        chosen = {name: getattr(self, name)[rows] for name in arrays}
        return replace(self, **chosen, unspread=self.unspread[rows] if self.unspread else None)

    def rounded_to(self, step: float, support_min: float) -> "Rows":
        """Return these samples with the resolution ``step``.

        Ties are spread out, and a threshold moves to the boundary between two steps.
        """
        edge = _edge(self.recorded.min(axis=1), step) if self.excesses else np.zeros(1)
        origin, recorded = self.origin + self.sign * edge, self.recorded - edge[:, None]
        values = spread_ties(recorded, step, support_min)
        return replace(
            self, origin=origin, values=values, recorded=recorded, resolution=step, unspread=self
        )


def _edge(least: Floats, step: float) -> Floats:
    """Return how far the threshold must move to lie on the boundary between two steps.

    ``least`` is each row's smallest excess. Rounded to tenths, the values recorded above 2 are
    those that were above 2.05, so the result is 0.05. Measuring them from 2 would leave a gap at
    the start of the law, and bias every fit.
    """
    first = least - step * np.maximum(np.ceil(least / step - 1e-6) - 1, 0)
    return first - step / 2


def exceeded_with(family: Family, estimates: Estimates, probability: ArrayLike) -> Floats:
    """Return the value in fitted units that each row's law exceeds with ``probability``."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        standard = family.from_exponential(-np.log(probability), estimates.shape)
        return estimates.location + estimates.scale * standard


def spread_ties(recorded: Floats, step: float, floor: float) -> Floats:
    """Spread the tied values of each row evenly over their rounding interval.

    The k copies of a value v move to the centres of k equal parts of v ± step/2. With step 1, for
    example, (3, 3) becomes (2.75, 3.25). An interval that reaches below ``floor`` is cut off there.
    """
    order = np.argsort(recorded, kind="stable")
    ordered = np.take_along_axis(recorded, order, axis=1)
    place = np.arange(ordered.shape[1])
    differs = np.diff(ordered, prepend=-np.inf, append=np.inf) > 1e-6 * step
    first = np.maximum.accumulate(np.where(differs[:, :-1], place, 0), axis=1)
    last = np.minimum.accumulate(np.where(differs[:, 1:], place, place[-1])[:, ::-1], axis=1)
    share = (place - first + 0.5) / (last[:, ::-1] - first + 1)
    cut = np.maximum(floor - (ordered - step / 2), 0)
    spread = np.empty_like(ordered)
    np.put_along_axis(spread, order, ordered + step * (share - 0.5) + cut * (1 - share), axis=1)
    return spread
