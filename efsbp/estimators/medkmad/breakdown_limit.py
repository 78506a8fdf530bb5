"""The worst-case count of MedkMAD over n, as n grows."""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._numerics.arrays import Floats
from efsbp._numerics.roots import minimum
from efsbp._quotient.branches import branch_at


def limit(model: Model, estimator: Estimator, xi: float) -> float:
    """The least mass to replace, over the probability u = F(M) of the new median (Lemma W6).

    Moving the median there costs |u − 1/2|. The same points can serve to fill the window
    [(1 − q)M, (1 + kq)M] to one half, or to empty it to one half. For the GPD, the Weibull and the
    Gamma the best u solves u = 1 − F((k + 1)F⁻¹(u)).
    """
    family, branch = model.family, branch_at(model, estimator, xi)
    k, negative = float(estimator.options["k"]), float(family.cdf(0.0, xi))

    def outside(u: Floats, q: float) -> tuple[Floats, Floats]:
        median = family.quantile(u, xi)
        return family.cdf((1 - q) * median, xi), family.sf((1 + k * q) * median, xi)

    def emptied(u: Floats) -> Floats:
        left, right = np.minimum(outside(u, branch.high), 0.5)
        return np.maximum(np.abs(u - 0.5), 0.5 - left - right)

    def filled(u: Floats) -> Floats:
        left, right = outside(u, branch.low)
        return np.maximum(np.abs(u - 0.5), left + right - 0.5)

    attacks = (emptied, filled) if branch.low else (emptied,)
    span = negative + 1e-12, 1 - 1e-12
    with np.errstate(over="ignore", invalid="ignore"):
        costs = [minimum(cost, *span, points=513, rounds=6)[1] for cost in attacks]
    return min(0.5 - negative, *costs)
