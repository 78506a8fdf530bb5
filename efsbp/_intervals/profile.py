"""Profile likelihood: the range of an estimand over the laws whose likelihood is nearly the best.

Let D be the fall of the log-likelihood from its maximum, c half of the χ² quantile, and x the
distance of the estimand from its estimate. The end of the interval has the largest x with D = c.
A minimum of λD² − log x has the largest x for its own D, and there d log D / d log x = 1/(2λD²).
That exponent is 2 for a parabola and changes slowly, so λ = 1/(4c²) is nearly right, and a few
corrections of λ bring D to c. One search thus serves every estimand, and never leaves the support.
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
    family, per_scale = model.family, np.exp(-points[-2])
    xi = shape_of(family, points[-1])
    z = (samples - points[:-2].sum(axis=0)[:, None]) * per_scale[:, None]
    value = (points[-2, :, None] - family.log_pdf(z, xi[:, None])).sum(axis=1)
    gradient = -score(model, z, xi[:, None]).sum(axis=2)
    gradient[:-2] *= per_scale
    return np.where(xi > family.likelihood_min, value, np.inf), gradient


def _coordinate(model: Model, estimand: Estimand, points: Floats) -> tuple[Floats, Floats]:
    """The estimand's coordinate at each point, and its gradient."""
    size = len(points)
    moves = 1e-5 * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])
    moved = points[:, None] + moves[..., None]
    xi = shape_of(model.family, moved[-1])
    values = estimand.coordinate(model.family, moved[:-2].sum(axis=0), moved[-2], xi)
    return values[0], (values[1 : size + 1] - values[size + 1 :]) / 2e-5


def ends(z: Floats, shapes: Floats, model: Model, estimand: Estimand, confidence: float) -> Floats:
    """Both ends' coordinates, for samples standardised by their ``mle`` with these shapes.

    An end is NaN where the likelihood does not fall far enough before it becomes unbounded.
    """
    fall, count = ndtri((1 + confidence) / 2) ** 2 / 2, len(z)
    likelihood = over_samples(partial(_minus_log_likelihood, model), z)
    peak = np.zeros((2 + model.estimates_location, count))
    peak[-1] = shape_parameter(model.family, shapes)
    best, _, curvature = differenced(likelihood)(np.arange(count), peak)
    estimate, direction = _coordinate(model, estimand, peak)
    # Each sample has two searches, the first for its lower end.
    sample, sign = np.tile(np.arange(count), 2), np.repeat([-1.0, 1.0], count)
    weight = np.full(2 * count, 1 / (4 * fall**2))

    def measures(rows: Ints, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """D and x, each with its gradient."""
        value, gradient = likelihood(sample[rows], points)
        at, slope = _coordinate(model, estimand, points)
        distance = sign[rows] * (at - estimate[sample[rows]])
        return np.maximum(value - best[sample[rows]], 0), gradient, distance, sign[rows] * slope

    def penalised(rows: Ints, points: Floats) -> tuple[Floats, Floats]:
        drop, gradient, distance, slope = measures(rows, points)
        value = weight[rows] * drop**2 - np.log(distance)
        return value, 2 * weight[rows] * drop * gradient - slope / distance

    # Start at the end of the parabola's interval, or as near to it as D stays moderate.
    move, _ = downhill(-direction, np.nan_to_num(curvature, posinf=0, neginf=0))
    move = sign * np.tile(move * np.sqrt(2 * fall / (move * direction).sum(axis=0)), 2)
    rows = np.arange(2 * count)
    for _ in range(30):
        drop, _, distance, _ = measures(rows, peak[:, sample[rows]] + move[:, rows])
        if not (rows := rows[~((drop < 1.5 * fall) & (distance > 0))]).size:
            break
        move[:, rows] *= 0.7
    points, rows = peak[:, sample] + move, np.arange(2 * count)
    offset = np.full(2 * count, np.nan)
    for _ in range(25):
        points, _ = minimise(differenced(penalised), rows, points, most=60, tolerance=1e-7)
        drop, _, distance, _ = measures(rows, points)
        done = np.abs(drop / fall - 1) < 3e-3
        offset[rows[done]] = (distance * (fall / drop) ** (2 * weight[rows] * drop**2))[done]
        weight[rows] *= (drop / fall) ** 2
        going = ~done & np.isfinite(drop)
        if not going.any():
            break
        rows, points = rows[going], points[:, going]
    return estimate + (sign * offset).reshape(2, count)
