"""The highest local maximum of a profile likelihood in θ = ξ/β, for the GPD and the GEV.

These likelihoods have no global maximum: they grow without bound as an end of the support nears an
observation. So the slope of the profile is scanned over a grid, each change from rising to falling
is refined to a root, and the highest of these peaks is the estimate.

Every 1 + θx must be positive, so θ lies in an interval. The scan uses the *position* s, which maps
that interval onto the real line: s = log((1 + θ·largest)/(1 + θ·smallest)). Here 0 takes the place
of the smallest observation if all are positive, and of the largest if all are negative.

See docs/reference/estimators.md, "Maximum likelihood".
"""

from collections.abc import Callable

import numpy as np

from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.roots import root

Profile = Callable[[Floats, Ints, Floats], Floats]
"""``profile(samples, rows, positions)`` evaluates the profile likelihood of ``samples[rows]``.

``positions`` has a row for each of ``rows``. The result stacks four arrays of that shape: the slope
(up to a positive factor), the mean log-likelihood, the scale and the shape.
"""

FARTHEST = 700.0  # exp(s) must not overflow
AT_THE_EDGE = 30.0  # this far out, an end of the support is within rounding of an observation
_FIRST_STEP = 0.2


def _offsets(growth: float) -> Floats:
    """Return the grid's offsets from its start, in both directions.

    Each step outwards is longer than the one before by the fraction ``growth``.
    """
    count = np.log1p(2 * FARTHEST * growth / _FIRST_STEP) / np.log1p(growth)
    outward = _FIRST_STEP * np.expm1(np.arange(count + 1) * np.log1p(growth)) / growth
    return np.concatenate([-outward[:0:-1], outward])


def highest_peak(
    profile: Profile, samples: Floats, start: Floats, ends: tuple[Floats, Floats], growth: float
) -> tuple[Floats, Floats]:
    """Return the scale and shape at each sample's highest peak with ξ > −1, or NaN if it has none.

    The scan runs outwards from the position ``start`` to both ``ends``, with steps that grow by at
    most the fraction ``growth``.
    """
    # The dip between a peak and the unbounded rise is about n wide in s, so small samples need
    # finer steps.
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
        solved, first = np.unique(rows[ranked], return_index=True)
        scale[solved], shape[solved] = scales[ranked[first]], shapes[ranked[first]]
    return scale, shape
