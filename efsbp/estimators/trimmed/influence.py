"""The influence function of the trimmed estimator.

The influence of a value on a trimmed mean is that value, clipped to the untrimmed range. This gives
one equation for the trimmed mean m, and one for the deviations |x − m|. A change of m also moves
the deviations, but that only adds a multiple of the first equation, and so is left out.
"""

import numpy as np
from scipy.optimize import brentq

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import InfluenceFunction
from efsbp._core.model import Model
from efsbp._influence.equations import centre_and_dispersion, from_equations
from efsbp._numerics.arrays import Floats


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    family, alpha = model.family, float(estimator.options["alpha"])
    mean, _ = centre_and_dispersion(model, estimator, xi)
    low, high = family.quantile([alpha, 1 - alpha], xi)

    def radius(mass: float) -> float:
        """Return the r for which [m − r, m + r] has the probability ``mass``."""
        most = np.abs(family.quantile([alpha / 4, 1 - alpha / 4], xi) - mean).max()

        def excess(log_radius: float) -> float:
            return np.diff(family.cdf(mean + np.exp(log_radius) * np.array([-1, 1]), xi))[0] - mass

        return np.exp(brentq(excess, np.log(most) - 700, np.log(most), xtol=1e-14))

    inner, outer = radius(alpha), radius(1 - alpha)

    def equations(x: Floats) -> Floats:
        return np.array([np.clip(x, low, high) - mean, np.clip(np.abs(x - mean), inner, outer)])

    kinks = [low, high, mean - outer, mean - inner, mean + inner, mean + outer]
    return from_equations(model, xi, equations, kinks)
