"""Profile likelihood intervals: an estimand's range over the laws of nearly maximal likelihood.

Let D be the drop of the log-likelihood from its maximum, c half of the χ² quantile, and x the
distance of the estimand from its estimate. An end of the interval is the largest x with D = c.

That constrained problem is solved by minimising λD² − log x without constraints. A minimum has the
largest x for its own D, and there d log D / d log x = 1/(2λD²). That exponent is 2 if D is a
parabola in x, and it changes slowly. So λ = 1/(4c²) is nearly right, and a few corrections of λ
bring D to c. One search thus serves every estimand, and never leaves the support.

In the code D is ``drop``, c is ``cutoff``, x is ``distance`` and λ is ``weight``. A *point* is (log
β, shape parameter), after μ if the location is estimated.

See docs/guides/uncertainty.md, "Intervals".
"""

from functools import partial

import numpy as np
from scipy.special import ndtri

from efsbp._core.model import Model
from efsbp._core.parameters import score, shape_of, shape_parameter
from efsbp._intervals.estimand import Estimand
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.newton import differenced, downhill, minimise, over_samples


def _minus_log_likelihood(model: Model, samples: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Return minus the log-likelihood of each sample at its point, and the gradient of that."""
    family, per_scale = model.family, np.exp(-points[-2])
    xi = shape_of(family, points[-1])
    z = (samples - points[:-2].sum(axis=0)[:, None]) * per_scale[:, None]
    value = (points[-2, :, None] - family.log_pdf(z, xi[:, None])).sum(axis=1)
    gradient = -score(model, z, xi[:, None]).sum(axis=2)
    gradient[:-2] *= per_scale
    return np.where(xi > family.likelihood_min, value, np.inf), gradient


def _coordinate(model: Model, estimand: Estimand, points: Floats) -> tuple[Floats, Floats]:
    """Return the estimand's coordinate at each point, and its gradient by central differences."""
    size = len(points)
    moves = 1e-5 * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])
    moved = points[:, None] + moves[..., None]
    xi = shape_of(model.family, moved[-1])
    values = estimand.coordinate(model.family, moved[:-2].sum(axis=0), moved[-2], xi)
    return values[0], (values[1 : size + 1] - values[size + 1 :]) / 2e-5


def ends(z: Floats, shapes: Floats, model: Model, estimand: Estimand, confidence: float) -> Floats:
    """Return both ends' coordinates, for samples ``z`` that are standardised by their ``mle``.

    ``shapes`` are the estimated shapes. An end is NaN if the likelihood does not fall far enough
    before it becomes unbounded.
    """
    cutoff, count = ndtri((1 + confidence) / 2) ** 2 / 2, len(z)
    likelihood = over_samples(partial(_minus_log_likelihood, model), z)
    peak = np.zeros((2 + model.estimates_location, count))
    peak[-1] = shape_parameter(model.family, shapes)
    best, _, curvature = differenced(likelihood)(np.arange(count), peak)
    estimate, direction = _coordinate(model, estimand, peak)
    # Each sample has two searches, the first for its lower end.
    sample, sign = np.tile(np.arange(count), 2), np.repeat([-1.0, 1.0], count)
    weight = np.full(2 * count, 1 / (4 * cutoff**2))

    def measures(rows: Ints, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return D, its gradient, x and its gradient."""
        value, gradient = likelihood(sample[rows], points)
        at, slope = _coordinate(model, estimand, points)
        distance = sign[rows] * (at - estimate[sample[rows]])
        return np.maximum(value - best[sample[rows]], 0), gradient, distance, sign[rows] * slope

    def penalised(rows: Ints, points: Floats) -> tuple[Floats, Floats]:
        drop, gradient, distance, slope = measures(rows, points)
        value = weight[rows] * drop**2 - np.log(distance)
        return value, 2 * weight[rows] * drop * gradient - slope / distance

    # Start at the end that a quadratic log-likelihood would give, and step back towards the peak
    # until D is moderate.
    move, _ = downhill(-direction, np.nan_to_num(curvature, posinf=0, neginf=0))
    move = sign * np.tile(move * np.sqrt(2 * cutoff / (move * direction).sum(axis=0)), 2)
    rows = np.arange(2 * count)
    for _ in range(30):
        drop, _, distance, _ = measures(rows, peak[:, sample[rows]] + move[:, rows])
        if not (rows := rows[~((drop < 1.5 * cutoff) & (distance > 0))]).size:
            break
        move[:, rows] *= 0.7
    points, rows = peak[:, sample] + move, np.arange(2 * count)
    offset = np.full(2 * count, np.nan)
    for _ in range(25):
        points, _ = minimise(differenced(penalised), rows, points, most=60, tolerance=1e-7)
        drop, _, distance, _ = measures(rows, points)
        done = np.abs(drop / cutoff - 1) < 3e-3
        # Correct x for the small difference between D and c, with the local exponent.
        offset[rows[done]] = (distance * (cutoff / drop) ** (2 * weight[rows] * drop**2))[done]
        weight[rows] *= (drop / cutoff) ** 2
        going = ~done & np.isfinite(drop)
        if not going.any():
            break
        rows, points = rows[going], points[:, going]
    return estimate + (sign * offset).reshape(2, count)
