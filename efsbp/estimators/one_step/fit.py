"""The one-step fit: the sample mean of an optimal ψ is added to the parameters of a robust start.

The step is bounded, so the estimate keeps the start's breakdown point and gains ψ's efficiency. The
parameters are those of ``efsbp._core.parameters``.

See docs/reference/estimators.md, "One-step estimators".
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
    """Return the step in each parameter, as (parameters, rows). It is 0 where there is no start."""
    n, share = samples.shape[1], step_share(model, start.shape)
    rows = np.flatnonzero(share > 0)
    result = np.zeros((2 + model.estimates_location, len(samples)))
    if rows.size:
        psi = optimal(model, estimator, start.shape[rows])
        # Adding and then subtracting this power of 2 rounds ψ to a grid on which sums are exact. So
        # the step does not depend on the order of summation.
        offset = np.exp2(np.ceil(np.log2(2 * n * psi.bound)))[:, None]
        for chunk in row_chunks(len(rows), n):
            values = psi[chunk](standardised(samples, start, rows[chunk]))
            values += offset[chunk]
            values -= offset[chunk]
            result[:, rows[chunk]] = values @ np.ones(n) * (share[rows[chunk]] / n)
    return result


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    start = estimator.start(model).estimate(samples, model, near)
    if start.lacks_scale.any():
        raise UserFunctionError(
            f"{estimator.label} steps from a scale and a shape, but its start gives no scale. "
            "Let that function return one, or choose another start."
        )
    # ψ is evaluated at ``origin``, and the step is added to ``base``. Both are the start itself,
    # unless ``robust`` has raised it.
    start_law = Law(start.location, start.scale, start.shape)
    origin = raised(start_law, samples.shape[1], model, estimator)
    step = steps(samples, Estimates(*origin, start.reason), model, estimator)
    base = faded(start_law, origin, step_share(model, origin.shape))
    with np.errstate(over="ignore"):
        location = base.location + origin.scale * step[0] if model.estimates_location else 0.0
        scale = base.scale * np.exp(step[-2])
    positive = model.family.shape_min == 0
    shape = base.shape * np.exp(step[-1]) if positive else base.shape + step[-1]
    reason = np.where(shape <= model.shape_min, Reason.SHAPE_OUTSIDE_MODEL, start.reason)
    return Estimates.of(scale, shape, reason, location)
