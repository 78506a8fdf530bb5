"""The guarantee for a quantile near the threshold, where the error of the rate matters.

The *rate* is the share of all values that exceed the threshold, and it is only estimated. For a
quantile *far* from the threshold that error is small, and the laws that fit give the range at the
estimated rate. *Near* the threshold many values lie beyond the quantile, so two order statistics
bound it without any model (Lemma T1). Which case applies depends only on counts and levels, and not
on the values.

See docs/proofs/guarantee.md, "Near a threshold".
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats

_FAR = 0.2
"""A quantile is never far if more than this share of the excesses lie beyond it."""


def _at_least(count: Floats, total: Floats, probability: float) -> Floats:
    """Return the probability of ``count`` or more successes in ``total`` trials."""
    inside = np.clip(count, 1, total)
    chance = special.betainc(inside, total - inside + 1, probability)
    return np.where(count < 1, 1.0, np.where(count > total, 0.0, chance))


def _far_share(confidence: float) -> float:
    """Return the largest share of the excesses that may lie beyond a quantile that counts as far.

    The laws that fit reach at least r standard errors along the quantile, where r² is the χ²
    quantile for two parameters. An interval for one number needs only the normal quantile z. At the
    cumulative hazard h the rate adds at most about 1/h² of the variance, so the spare width covers
    it once z²(1 + 1/h²) ≤ r².

    See docs/proofs/guarantee.md, "What is not proved".
    """
    r2, z2 = -2 * np.log1p(-confidence), special.ndtri((1 + confidence) / 2) ** 2
    return min(_FAR, float(np.exp(-np.sqrt(z2 / (r2 - z2)))))


@dataclass(frozen=True)
class EstimatedRate:
    """Adapts the guarantee for the ``quantile`` of each of the ``rows`` to an estimated rate.

    Compute the ranges for ``rows_to_search()``, and then pass them through ``allowed_for``.
    """

    rows: Rows
    outliers: int
    quantile: float
    confidence: float

    @property
    def _tail(self) -> float:
        """The probability that a value lies beyond the quantile."""
        return 1 - self.quantile if self.rows.sign > 0 else self.quantile

    @property
    def _risk(self) -> float:
        """The chance that one end may miss: the two ends share half of 1 − ``confidence``.

        The other half is left for the shape.
        """
        return (1 - self.confidence) / 4

    @property
    def _near(self) -> np.ndarray:
        """A mask of the rows whose quantile is near the threshold."""
        untouched = self.rows.values.shape[1] - self.outliers
        near = self._tail * self.rows.total > _far_share(self.confidence) * untouched
        return near & self.rows.excesses

    def rows_to_search(self) -> Rows:
        """Return the rows, each with the rate at which to compute the quantile's range.

        Near the threshold that is the rate's upper confidence limit, assuming that every outlier
        has replaced an excess. A quantile that lies short of the threshold even at that rate has no
        guarantee.
        """
        total, count = self.rows.total, self.rows.values.shape[1] + float(self.outliers)
        limit = special.betaincinv(count + 1, np.maximum(total - count, 1), 1 - self._risk)
        limit = np.where(count < total, limit, 1.0)
        return replace(self.rows, rate=np.where(self._near, limit, self.rows.rate))

    def allowed_for(self, ends: Floats) -> Floats:
        """Return the four ``ends``, with those of a near quantile replaced by order statistics.

        If the lower order statistic lies short of the threshold, that end is −∞. If too few values
        lie beyond the quantile to give an upper one, that end stays as it is.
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
