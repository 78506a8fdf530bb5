"""Maximum likelihood for the GPD, through the profile likelihood in θ = ξ/β.

Given θ the best shape is ξ = mean log(1 + θx), and the mean log-likelihood is then
−log(ξ/θ) − ξ − 1. Its slope has the sign of ξ − (1 + ξ)·mean(θx/(1 + θx)).

``_likelihood_peaks`` searches over the position s. Each sample is divided by its largest value
first, which gives values y in (0, 1] and θ = exp(s) − 1.
"""

import inspect
import math

import numpy as np

from efsbp._numerics.arrays import Floats, Ints, row_chunks
from efsbp._numerics.compiled import kernel, twin_of
from efsbp.families._likelihood_peaks import AT_THE_EDGE, highest_peak


@kernel
def _means(y: Floats, s: float) -> tuple[float, float]:
    """Return the means of log(1 + θy) and θy/(1 + θy) over one sample, at the position s."""
    theta, exp_s = math.expm1(s), math.exp(s)
    logs, ratios, product = 0.0, 0.0, 1.0
    for value in y:
        z = (1 - value) + exp_s * value  # 1 + θy, without cancellation
        ratios += theta * value / z
        if abs(s) < 0.01 or z > 1e100:
            logs += math.log1p(theta * value)
        else:
            # Multiply many factors and take one logarithm, which is much cheaper than one each.
            product *= z
            if not 1e-200 < product < 1e200:
                logs += math.log(product)
                product = 1.0
    return (logs + math.log(product)) / y.size, ratios / y.size


@kernel
def _profile(samples: Floats, rows: Ints, positions: Floats) -> Floats:
    """Evaluate the GPD's profile likelihood, as ``_likelihood_peaks.Profile`` describes."""
    result = np.empty((4, *positions.shape))
    for i in range(rows.size):
        last_s = xi = ratio = np.nan
        for j in range(positions.shape[1]):
            s = 1e-8 if abs(positions[i, j]) < 1e-8 else positions[i, j]  # 0/0 at s = 0
            if s != last_s:
                xi, ratio = _means(samples[rows[i]], s)
                last_s = s
            scale = xi / math.expm1(s)
            result[0, i, j] = (xi - (1 + xi) * ratio) / xi**2
            result[1, i, j] = -math.log(scale) - xi - 1
            result[2, i, j] = scale
            result[3, i, j] = xi
    return result


@twin_of(_profile)
def _profile_together(samples: Floats, rows: Ints, positions: Floats) -> Floats:
    """Do the work of ``_profile`` with NumPy, for use while that kernel is not compiled."""
    if len(samples) == 1 == positions.shape[1]:
        # These calls refine the estimate of a single sample. Run the kernel's own loop as plain
        # Python, so that the estimate has the same bits as with the compiled kernel.
        return inspect.unwrap(_profile)(samples, rows, positions)
    s = np.where(np.abs(positions) < 1e-8, 1e-8, positions)
    theta, (xi, ratio) = np.expm1(s), np.empty((2, *s.shape))
    for chunk in row_chunks(len(rows), s.shape[1] * samples.shape[1]):
        y = samples[rows[chunk], None]
        z, rise = (1 - y) + np.exp(s[chunk, :, None]) * y, theta[chunk, :, None] * y
        xi[chunk] = np.where(rise > -0.5, np.log1p(rise), np.log(z)).mean(axis=2)
        ratio[chunk] = (rise / z).mean(axis=2)
    scale = xi / theta
    return np.array([(xi - (1 + xi) * ratio) / xi**2, -np.log(scale) - xi - 1, scale, xi])


def solve(ordered: Floats) -> tuple[Floats, Floats]:
    largest = ordered[:, -1]
    y = ordered / largest[:, None]
    start = np.minimum(np.log1p(1 / y[:, y.shape[1] // 2]), 1e3)  # θ = 1/median
    # The profile falls wherever θ·min(y) > ξ. Since ξ ≤ s, that limits the scan from above.
    span = -np.log(y[:, 0])
    ends = np.full(len(y), -AT_THE_EDGE), span + np.log1p(span) + 1
    scale, shape = highest_peak(_profile, y, start, ends, growth=0.2)
    return scale * largest, shape
