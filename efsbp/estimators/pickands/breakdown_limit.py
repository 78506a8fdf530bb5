"""The worst-case count of Pickands over n, as n grows."""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats
from efsbp._numerics.roots import minimum
from efsbp._quotient.branches import branch_at


def limit(model: Model, estimator: Estimator, xi: float) -> float:
    """The cheapest of: the upper quantile to ∞, the lower one to 0, and the two pushed together."""
    family, low = model.family, branch_at(model, estimator, xi).low
    lower, upper = float(estimator.options["lower"]), float(estimator.options["upper"])

    def squeezed(p: Floats) -> Floats:
        """Mass to lift the lower quantile to F⁻¹(p), and bring the upper one close enough."""
        allowed = family.cdf((1 + low) * family.quantile(p, xi), xi) if low else p
        return p - lower + np.maximum(upper - allowed, 0)

    together = minimum(squeezed, lower, upper, points=513, rounds=6)[1]
    return min(1 - upper, lower - float(family.cdf(0.0, xi)), together)
