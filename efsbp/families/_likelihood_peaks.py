"""The highest local maximum of a profile likelihood in θ = ξ/β, for the GPD and the GEV.

Every 1 + θx must be positive, so θ lies in an interval. The *position* s maps that interval onto
the real line: it is the logarithm of the ratio of 1 + θx at the largest observation to that at
the smallest (or at 0, where that lies beyond them). The slope of the profile is scanned over a
grid of positions, and each change from rising to falling is refined to a root.
"""

from collections.abc import Callable

import numpy as np

from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.roots import root

Profile = Callable[[Floats, Ints, Floats], Floats]
"""From (samples, rows, positions of each row) to slope, log-likelihood, scale and shape there."""

FARTHEST = 700.0  # exp(s) must not overflow
AT_THE_EDGE = 30.0  # this far out, an end of the support is within rounding of an observation
_FIRST_STEP = 0.2


def _offsets(growth: float) -> Floats:
    """Distances from the start of the scan, with steps that grow by the fraction ``growth``."""
    count = np.log1p(2 * FARTHEST * growth / _FIRST_STEP) / np.log1p(growth)
    outward = _FIRST_STEP * np.expm1(np.arange(count + 1) * np.log1p(growth)) / growth
    return np.concatenate([-outward[:0:-1], outward])


def highest_peak(
    profile: Profile, samples: Floats, start: Floats, ends: tuple[Floats, Floats], growth: float
) -> tuple[Floats, Floats]:
    """Scan outward from ``start`` to both ``ends``, with steps that grow by at most ``growth``."""
    # The dip between a peak and the unbounded rise is about n wide: small samples need fine steps.
    offsets = _offsets(min(max(samples.shape[1] / 300, 0.03), growth))
    low, high = (np.clip(end, -FARTHEST, FARTHEST)[:, None] for end in ends)
    grid = np.clip(start[:, None] + offsets, low, high)
    slope = profile(samples, np.arange(len(samples)), grid)[0]
    rows, left = np.nonzero((slope[:, :-1] > 0) & (slope[:, 1:] <= 0))

    def at(position: Floats, rows: Ints) -> Floats:
        return profile(samples, rows.astype(np.int64), position.reshape(-1, 1).copy())[:, :, 0]

    scale, shape = np.full((2, len(samples)), np.nan)
    if rows.size:
        peaks = root(lambda s, row: at(s, row)[0], grid[rows, left], grid[rows, left + 1], rows)
        _, height, scales, shapes = at(peaks, rows)
        ranked = np.argsort(-height, kind="stable")
        ranked = ranked[shapes[ranked] > -1]
        found, first = np.unique(rows[ranked], return_index=True)
        scale[found], shape[found] = scales[ranked[first]], shapes[ranked[first]]
    return scale, shape
