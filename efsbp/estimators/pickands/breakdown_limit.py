"""The limit of Pickands' worst-case count over n, as n grows.

The attacks are those of ``breakdown``, with probabilities in the place of ranks.

See docs/proofs/worst-case.md, "Pickands".
"""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats
from efsbp._numerics.roots import minimum
from efsbp._quotient.branches import branch_at


def limit(model: Model, estimator: Estimator, xi: float) -> float:
    """Return the least share of the sample that an attack must replace.

    It can drive the upper quantile to ∞, drive the lower one to 0, or squeeze the two together
    until the quotient falls to ``low``, the lower end of its range.
    """
    family, low = model.family, branch_at(model, estimator, xi).low
    lower, upper = float(estimator.options["lower"]), float(estimator.options["upper"])

    def squeeze_cost(p: Floats) -> Floats:
        """Return the mass to replace in order to squeeze the two quantiles together at F⁻¹(p).

        The lower quantile rises to F⁻¹(p), and the upper one falls to (1 + ``low``) times that.
        """
        highest_level = family.cdf((1 + low) * family.quantile(p, xi), xi) if low else p
        return p - lower + np.maximum(upper - highest_level, 0)

    best_squeeze = minimum(squeeze_cost, lower, upper, points=513, rounds=6)[1]
    return min(1 - upper, lower - float(family.cdf(0.0, xi)), best_squeeze)
