"""Samples as they are fitted, and the way back to the units of the data.

A value x is fitted as z = x − origin, where the origin is the threshold or the known location. For
the lower tail z = origin − x, so the fitted law's upper tail is always the one of interest.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.estimates import Estimates
from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats


def _by_row(each: Floats, like: ArrayLike) -> Floats:
    return each.reshape(-1, *[1] * (np.ndim(like) - 1))


@dataclass(frozen=True)
class Units:
    """For each row, its ``origin`` and the ``rate``: the share of its data that is fitted.

    ``sign`` is 1 for the upper tail and −1 for the lower.
    """

    origin: Floats
    rate: Floats
    sign: float

    def beyond(self, level: float) -> Floats:
        """The fitted law's probability of exceeding the ``level`` quantile of all the data."""
        return self.given_fitted(1 - level if self.sign > 0 else level)

    def given_fitted(self, tail: Floats | float) -> Floats:
        """A tail probability among all values, as one among the fitted; NaN if it is too large."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(tail < self.rate, tail / self.rate, np.nan)

    def to_data(self, z: Floats) -> Floats:
        """Fitted values in the data's units. The first axis of ``z`` runs over the rows."""
        with np.errstate(over="ignore"):
            return _by_row(self.origin, z) + self.sign * z

    def range_to_data(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        ends = self.to_data(low), self.to_data(high)
        return ends if self.sign > 0 else (ends[1], ends[0])


@dataclass(frozen=True)
class Rows(Units):
    """Samples of one size, in the caller's order and in fitted units.

    They are ``excesses`` if a threshold has selected them. With a ``resolution``, the ties of
    ``recorded`` are spread over their step in ``values``, and ``unspread`` has the rows as they
    were before that. Without one, ``recorded`` and ``values`` are the same.
    """

    excesses: bool
    values: Floats
    recorded: Floats
    resolution: float | None = None
    unspread: "Rows | None" = None

    @property
    def total(self) -> Floats:
        """How many values of each row's data are not missing."""
        return np.rint(self.values.shape[1] / self.rate)

    def __getitem__(self, rows: np.ndarray | slice) -> "Rows":
        arrays = ("origin", "rate", "values", "recorded")
        chosen = {name: getattr(self, name)[rows] for name in arrays}
        return replace(self, **chosen, unspread=self.unspread[rows] if self.unspread else None)

    def rounded_to(self, step: float, support_min: float) -> "Rows":
        """These samples with a resolution. A threshold moves to the edge between two steps."""
        edge = _edge(self.recorded.min(axis=1), step) if self.excesses else np.zeros(1)
        origin, recorded = self.origin + self.sign * edge, self.recorded - edge[:, None]
        values = spread_ties(recorded, step, support_min)
        return replace(
            self, origin=origin, values=values, recorded=recorded, resolution=step, unspread=self
        )


def _edge(least: Floats, step: float) -> Floats:
    """The excess from which on values are rounded to beyond the threshold, given the least one.

    Rounded to tenths, the values recorded above 2 are those that were above 2.05. Measuring them
    from 2 would leave a gap at the start of the law, and bias every fit.
    """
    first = least - step * np.maximum(np.ceil(least / step - 1e-6) - 1, 0)
    return first - step / 2


def exceeded_with(family: Family, estimates: Estimates, probability: ArrayLike) -> Floats:
    """For each row, the value in fitted units that its law exceeds with this probability."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        standard = family.from_exponential(-np.log(probability), estimates.shape)
        return estimates.location + estimates.scale * standard


def spread_ties(recorded: Floats, step: float, floor: float) -> Floats:
    """Each row with its k copies of a value v at the centres of k equal parts of v ± step/2.

    A step that reaches below ``floor`` is cut off there.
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
