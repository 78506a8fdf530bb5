"""One step from a robust start: the mean of an optimal ψ is added to the start's parameters.

The step is bounded, so the estimate keeps the start's breakdown point and gains ψ's efficiency.
"""

import numpy as np

from efsbp._core.estimates import Estimates, Reason
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._core.parameters import standardised
from efsbp._numerics.arrays import Floats, row_chunks
from efsbp.errors import UserFunctionError
from efsbp.estimators.one_step._optimal import optimal, step_share
from efsbp.estimators.one_step._raising import Law, faded, raised


def steps(samples: Floats, start: Estimates, model: Model, estimator: Estimator) -> Floats:
    """What is added to the parameters of each row; 0 where there is no start."""
    n, share = samples.shape[1], step_share(model, start.shape)
    rows = np.flatnonzero(share > 0)
    result = np.zeros((2 + model.estimates_location, len(samples)))
    if rows.size:
        psi = optimal(model, estimator, start.shape[rows])
        # Adding and taking away this number rounds ψ so that its sum is exact, in any order.
        grain = np.exp2(np.ceil(np.log2(2 * n * psi.bound)))[:, None]
        for chunk in row_chunks(len(rows), n):
            values = psi[chunk](standardised(samples, start, rows[chunk]))
            values += grain[chunk]
            values -= grain[chunk]
            result[:, rows[chunk]] = values @ np.ones(n) * (share[rows[chunk]] / n)
    return result


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    start = estimator.start(model).estimate(samples, model, near)
    if start.lacks_scale.any():
        raise UserFunctionError(
            f"{estimator.label} steps from a scale and a shape, but its start gives no scale. "
            "Let that function return one, or choose another start."
        )
    own = Law(start.location, start.scale, start.shape)
    origin = raised(own, samples.shape[1], model, estimator)
    step = steps(samples, Estimates(*origin, start.reason), model, estimator)
    base = faded(own, origin, step_share(model, origin.shape))
    with np.errstate(over="ignore"):
        location = base.location + origin.scale * step[0] if model.estimates_location else 0.0
        scale = base.scale * np.exp(step[-2])
    positive = model.family.shape_min == 0
    shape = base.shape * np.exp(step[-1]) if positive else base.shape + step[-1]
    reason = np.where(shape <= model.shape_min, Reason.SHAPE_OUTSIDE_MODEL, start.reason)
    return Estimates.of(scale, shape, reason, location)
