"""The influence function of MedSn.

Let S be the population Sn. Two points q have F(q + S) − F(q − S) = 1/2, and half of the mass lies
between them. A value x changes that mass in two ways: directly, if it lies between the two points,
and by moving each q that it is within S of. It moves q in proportion to −1/(f(q + S) − f(q − S)),
which changes the mass by f(q) times as much.
"""

import numpy as np
from scipy.optimize import brentq

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import InfluenceFunction
from efsbp._core.model import Model
from efsbp._influence.equations import centre_and_dispersion, from_equations
from efsbp._numerics.arrays import Floats
from efsbp.errors import NotApplicableError


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    family, (median, s) = model.family, centre_and_dispersion(model, estimator, xi)

    def excess(p: Floats) -> Floats:
        """Return the mass within S of the quantile at level p, minus 1/2."""
        q = family.quantile(p, xi)
        return family.cdf(q + s, xi) - family.cdf(q - s, xi) - 0.5

    # The median lies between the two q, so the excess is positive there.
    if not excess(np.array(1e-12)) < 0 < excess(np.array(0.5)):
        raise NotApplicableError(f"Sn has no influence function at xi = {xi:g}")
    p = brentq(excess, 1e-12, 0.5, xtol=1e-15)
    ends = family.quantile([p, p + 0.5], xi)
    left, at_end, right = np.exp(family.log_pdf(ends + np.array([[-s], [0.0], [s]]), xi))
    weights = at_end / np.abs(right - left)

    def equations(x: Floats) -> Floats:
        between = (ends[0] <= x) & (x <= ends[1])
        effect = between + weights @ (np.abs(x - ends[:, None]) <= s)
        return np.array([x <= median, effect / (1 + weights.sum())])

    return from_equations(model, xi, equations, [median, *ends, *(ends - s), *(ends + s)])
