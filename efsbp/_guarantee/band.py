"""The *band*: simultaneous confidence limits for all order statistics of a uniform sample.

The i-th of n sorted uniform values has the law Beta(i, n + 1 − i). Its limits aᵢ and bᵢ cut the
probability η/2 off each side of that law, and η is chosen so that all limits hold together at the
given confidence (Lemma G1). If F is the true law of a sample, F(xᵢ) is such a uniform value. So a
law that takes the data outside the band can be rejected.

See docs/proofs/guarantee.md, "The true law fits".
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from efsbp._core.estimates import Estimates
from efsbp._core.model import Model
from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.roots import solve

_ALL_RANKS = 5000
"""Up to this n every order statistic has limits. In a larger sample, about this many do."""


class Band(NamedTuple):
    """The limits ``low`` and ``high`` of the order statistics with these ``indices``, from 0.

    The band is symmetric, so the upper limits are one minus the lower ones in reverse order.
    """

    indices: Ints
    low: Floats

    @property
    def high(self) -> Floats:
        return 1 - self.low[::-1]


def _poisson(counts: Ints, mean: Floats | int) -> Floats:
    return np.exp(special.xlogy(counts, mean) - mean - special.gammaln(counts + 1))


def _coverage(band: Band, n: int) -> float:
    """Return the probability that all limits of the band hold (Lemma G2).

    Sorted uniform values are the points of a Poisson process on [0, 1], given that it has n points.
    ``mass`` is the law of the process's count, carried from one limit to the next without the
    counts that break a limit. By symmetry, following it to 1/2 is enough.
    """
    times = np.unique(np.concatenate([band.low, band.high, [0.5]]).clip(max=0.5))
    most = np.append(band.indices, n)[np.searchsorted(band.low, times)]
    least = np.append(0, band.indices + 1)[np.searchsorted(band.high, times, "right")]
    means = n * np.diff(times, prepend=0.0)
    jumps = np.arange(int(means.max() + 8 * np.sqrt(means.max()) + 12))
    first, mass = 0, np.ones(1)
    for mean, low, high in zip(means, least, most, strict=True):
        mass = np.convolve(mass, _poisson(jumps, mean))[low - first : high + 1 - first]
        first = low
    counts = np.zeros(n + 1)
    counts[first : first + len(mass)] = mass
    return float(counts @ counts[::-1] / _poisson(np.array(n), n))


def _indices(n: int) -> Ints:
    """Return the indices of the order statistics that get limits.

    In a large sample they are evenly spaced in units of their own standard deviation, and so are
    denser in the tails.
    """
    if n <= _ALL_RANKS:
        return np.arange(n)
    half = (n * np.sin(np.linspace(0, np.pi / 4, _ALL_RANKS // 2)) ** 2).astype(np.int64)
    return np.union1d(half, n - 1 - half)


@lru_cache(maxsize=512)
def band_for(n: int, confidence: float) -> Band:
    """Return the band that contains n sorted uniform values with probability ``confidence``."""
    indices = _indices(n)

    def band(log_eta: float) -> Band:
        return Band(indices, special.betaincinv(indices + 1, n - indices, np.exp(log_eta) / 2))

    def excess(log_eta: Floats, _: Floats) -> Floats:
        missed = max(1 - _coverage(band(log_eta[0]), n), 1e-300)
        # Rounding makes the excess 0 near the root, so that the search ends there.
        return np.full(1, round(np.log(missed / (1 - confidence)), 8))

    # Bracket η: one order statistic leaves its limits with probability η, and by Bonferroni's
    # inequality some of them do with at most the sum of those probabilities.
    most = np.log1p(-confidence)
    return band(solve(excess, most - np.log(len(indices)), most, np.zeros(1))[0] - 1e-7)


def contradictions(model: Model, confidence: float, rows: Rows, estimates: Estimates) -> Ints:
    """Return for each row the fewest outliers with which its fitted law stays within the band.

    A row without a valid fit gets n. A rounded value may lie anywhere within its step.
    """
    ordered, half_step = np.sort(rows.recorded), (rows.resolution or 0.0) / 2
    band, valid = band_for(ordered.shape[1], confidence), np.flatnonzero(estimates.valid)
    location, scale, shape = (
        v[valid, None] for v in (estimates.location, estimates.scale, estimates.shape)
    )
    with np.errstate(over="ignore"):
        least = most = model.family.cdf((ordered[valid] - half_step - location) / scale, shape)
        if half_step:
            most = model.family.cdf((ordered[valid] + half_step - location) / scale, shape)
    count, high = np.full(len(ordered), ordered.shape[1]), band.high
    count[valid] = 0
    outside = ((most[:, band.indices] < band.low) | (least[:, band.indices] > high)).any(axis=1)
    for row, lower, upper in zip(valid[outside], least[outside], most[outside], strict=True):
        # Each outlier moves an order statistic by at most one rank (Lemma G3).
        too_low = np.searchsorted(upper, band.low) - band.indices
        too_high = band.indices + 1 - np.searchsorted(lower, high, "right")
        count[row] = max(too_low.max(), too_high.max())
    return count
