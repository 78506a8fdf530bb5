"""The limit of MedkMAD's worst-case count over n, as n grows.

See docs/proofs/worst-case.md, "Lemma W6. The limit of the count".
"""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats
from efsbp._numerics.roots import minimum
from efsbp._quotient.branches import branch_at


def limit(model: Model, estimator: Estimator, xi: float) -> float:
    """Return the least mass to replace, minimised over the level u = F(M) of the new median M.

    Moving the median there costs |u − 1/2|. The same replacements can also empty or fill the window
    [(1 − q)M, (1 + kq)M] until it holds one half, so the cost is the larger of the two masses. For
    the GPD, the Weibull and the Gamma the best u solves u = 1 − F((k + 1)F⁻¹(u)).
    """
    family, branch = model.family, branch_at(model, estimator, xi)
    k, below_zero = float(estimator.options["k"]), float(family.cdf(0.0, xi))

    def outside(u: Floats, q: float) -> tuple[Floats, Floats]:
        """Return the mass to the left of the window, and that to its right."""
        median = family.quantile(u, xi)
        return family.cdf((1 - q) * median, xi), family.sf((1 + k * q) * median, xi)

    def cost_to_empty(u: Floats) -> Floats:
        left, right = np.minimum(outside(u, branch.high), 0.5)
        return np.maximum(np.abs(u - 0.5), 0.5 - left - right)

    def cost_to_fill(u: Floats) -> Floats:
        left, right = outside(u, branch.low)
        return np.maximum(np.abs(u - 0.5), left + right - 0.5)

    attacks = (cost_to_empty, cost_to_fill) if branch.low else (cost_to_empty,)
    span = below_zero + 1e-12, 1 - 1e-12
    with np.errstate(over="ignore", invalid="ignore"):
        costs = [minimum(cost, *span, points=513, rounds=6)[1] for cost in attacks]
    return min(0.5 - below_zero, *costs)
