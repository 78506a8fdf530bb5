"""The guarantee for a quantile near the threshold, where the error of the rate matters.

Far out, the laws that fit give the quantile's range at the estimated rate. Near the threshold many
values lie beyond the quantile, and two order statistics bound it without any model (Lemma T1).
Which of the two applies depends on counts and levels alone.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats

_FAR = 0.2
"""A quantile is never far if more than this share of the excesses lie beyond it."""


def _at_least(count: Floats, total: Floats, probability: float) -> Floats:
    """The probability of ``count`` or more successes in ``total`` trials."""
    inside = np.clip(count, 1, total)
    chance = special.betainc(inside, total - inside + 1, probability)
    return np.where(count < 1, 1.0, np.where(count > total, 0.0, chance))


def _far_share(confidence: float) -> float:
    """The largest share of the excesses beyond a quantile that is far from the threshold.

    The laws that fit reach at least r standard errors along the quantile, where r² is the χ²
    quantile for two parameters, and one number needs only z. At the cumulative hazard h the rate
    adds at most about 1/h² of the variance, which this slack absorbs once z²(1 + 1/h²) ≤ r².
    """
    r2, z2 = -2 * np.log1p(-confidence), special.ndtri((1 + confidence) / 2) ** 2
    return min(_FAR, float(np.exp(-np.sqrt(z2 / (r2 - z2)))))


@dataclass(frozen=True)
class EstimatedRate:
    """What the rate's error does to the guarantee for the ``quantile`` of each of the ``rows``."""

    rows: Rows
    outliers: int
    quantile: float
    confidence: float

    @property
    def _tail(self) -> float:
        return 1 - self.quantile if self.rows.sign > 0 else self.quantile

    @property
    def _risk(self) -> float:
        """The chance that one end misses. The two take half of all, and leave half to the shape."""
        return (1 - self.confidence) / 4

    @property
    def _near(self) -> np.ndarray:
        untouched = self.rows.values.shape[1] - self.outliers
        near = self._tail * self.rows.total > _far_share(self.confidence) * untouched
        return near & self.rows.excesses

    def rows_to_search(self) -> Rows:
        """The rows at the rate for which the laws' quantile is wanted.

        Near the threshold that is the rate's upper limit, had all outliers been taken from the
        excesses. A quantile that lies short of the threshold even then has no guarantee.
        """
        total, count = self.rows.total, self.rows.values.shape[1] + float(self.outliers)
        limit = special.betaincinv(count + 1, np.maximum(total - count, 1), 1 - self._risk)
        limit = np.where(count < total, limit, 1.0)
        return replace(self.rows, rate=np.where(self._near, limit, self.rows.rate))

    def allowed_for(self, ends: Floats) -> Floats:
        """The four ``ends`` of ``rows_to_search``, with order statistics for a near quantile.

        A lower one that lies short of the threshold leaves its end open. Where too few values lie
        beyond the quantile for an upper one, the laws' end stands.
        """
        near = np.flatnonzero(self._near & ~np.isnan(ends).any(axis=1))
        ordered, half_step = np.sort(self.rows.recorded[near]), (self.rows.resolution or 0.0) / 2
        ranks, total = np.arange(ordered.shape[1], 0.0, -1), self.rows.total[near, None]
        below = _at_least(ranks - self.outliers, total, self._tail) <= self._risk
        above = 1 - _at_least(ranks + self.outliers, total, self._tail) <= self._risk
        low = ordered.max(axis=1, where=below, initial=-np.inf) - half_step
        high = ordered.min(axis=1, where=above, initial=np.inf) + half_step
        result = ends.copy()
        result[near, 2], result[near, 3] = low, np.where(above.any(axis=1), high, ends[near, 3])
        return result
