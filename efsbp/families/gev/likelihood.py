"""Maximum likelihood for the GEV with a known location, through the profile in θ = ξ/β.

Given θ, put w = log(1 + θx) and g = w/ξ. The mean log-likelihood, log(θ/ξ) − mean(w + g + exp(−g)),
is concave in 1/ξ and peaks where mean(g·(1 − exp(−g))) = 1.

``_likelihood_peaks`` searches over the position s, which stands for θ. Each sample is divided by
its largest absolute value first, which gives values y in [−1, 1].
"""

import math

import numpy as np

from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.compiled import kernel
from efsbp.families._likelihood_peaks import AT_THE_EDGE, highest_peak


@kernel
def _best_shape(w: Floats, sign: float, tails: Floats) -> float:
    """Return the best ξ for a fixed θ, whose sign is ``sign``. Also write exp(−g) to ``tails``.

    This solves mean(g·(1 − exp(−g))) = 1 by Newton's method, in the logarithms of that mean and of
    |ξ|.
    """
    size = 0.0
    for value in w:
        size += abs(value) / w.size
    xi = sign * max(size, -0.4 * sign * w[0])
    for _ in range(100):
        total, slope, inverse = 0.0, 0.0, 1 / xi
        for i in range(w.size):
            g = w[i] * inverse
            tails[i] = math.exp(-g)
            total += g * (1 - tails[i])
            slope += g * g * tails[i]
        step = math.log(total / w.size) * total / (total + slope)
        if not abs(step) > 1e-11:
            break
        xi *= math.exp(min(max(step, -1.0), 1.0))
    return xi


@kernel
def _profile_at(y: Floats, s: float, work: Floats) -> tuple[float, float, float, float]:
    """Return the slope, log-likelihood, scale and shape of one sorted sample at the position s.

    ``work`` is scratch space of shape (3, n).
    """
    w, ratios, tails = work[0], work[1], work[2]
    below, above, exp_s = max(-y[0], 0.0), max(y[-1], 0.0), math.exp(s)
    norm = above + below * exp_s
    theta = math.expm1(s) / norm
    for i in range(y.size):
        z = ((above - y[i]) + exp_s * (below + y[i])) / norm  # 1 + θy, without cancellation
        w[i] = math.log1p(theta * y[i]) if abs(s) < 0.01 else math.log(z)
        ratios[i] = theta * y[i] / z
    xi = _best_shape(w, 1.0 if s > 0 else -1.0, tails)
    slope, height = 0.0, 0.0
    for i in range(y.size):
        slope -= ratios[i] + (1 - tails[i]) * (ratios[i] - w[i]) / xi
        height -= w[i] + w[i] / xi + tails[i]
    return slope / (y.size * xi), math.log(theta / xi) + height / y.size, xi / theta, xi


@kernel
def _profile(samples: Floats, rows: Ints, positions: Floats) -> Floats:
    """Evaluate the GEV's profile likelihood, as ``_likelihood_peaks.Profile`` describes."""
    result, work = np.empty((4, *positions.shape)), np.empty((3, samples.shape[1]))
    for i in range(rows.size):
        last_s, values = np.nan, (np.nan, np.nan, np.nan, np.nan)
        for j in range(positions.shape[1]):
            s = 1e-8 if abs(positions[i, j]) < 1e-8 else positions[i, j]  # 0/0 at s = 0
            if s != last_s:
                last_s, values = s, _profile_at(samples[rows[i]], s, work)
            for k in range(4):
                result[k, i, j] = values[k]
    return result


def solve(ordered: Floats) -> tuple[Floats, Floats]:
    largest = np.maximum(-ordered[:, 0], ordered[:, -1])
    y = ordered / largest[:, None]
    sizes = np.where(y == 0, 1.0, np.abs(y))
    typical, smallest = np.median(sizes, axis=1), sizes.min(axis=1)
    above, below = np.maximum(y[:, -1], smallest), np.maximum(-y[:, 0], smallest)
    start = np.log(above + typical) - np.log(below + typical)
    balance = np.log(above) - np.log(below)
    ends = np.minimum(balance, 0) - AT_THE_EDGE, np.maximum(balance, 0) + AT_THE_EDGE
    scale, shape = highest_peak(_profile, y, start, ends, growth=1.5)
    return scale * largest, shape
