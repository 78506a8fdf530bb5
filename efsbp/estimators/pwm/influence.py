"""Probability-weighted moments. The influence of an L-moment is an integral of a polynomial in F.

With S = 1 − F, those of λ₁, λ₂ and λ₃ span 1, S and S². Without λ₁ they span 1 − 2S and 2S − 3S².
"""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.influence_function import InfluenceFunction
from efsbp._core.model import Model
from efsbp._influence.equations import from_equations
from efsbp._numerics.arrays import Floats
from efsbp.errors import NotApplicableError

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def influence(model: Model, estimator: Estimator, xi: float) -> InfluenceFunction:
    family = model.family
    # The mean exists if x·P(X > x) dies away.
    if not family.from_exponential(600.0, xi) < np.exp(590.0):
        raise NotApplicableError(f"pwm needs a mean, and at xi = {xi:g} there is none within reach")
    median, (grid, _) = family.median(xi), family.quadrature_nodes(xi, 513)

    def equations(x: Floats) -> Floats:
        """The integrals from the median, in short pieces."""
        knots, places = np.unique(np.concatenate([[median], x, grid]), return_inverse=True)
        halves = np.diff(knots)[:, None] / 2
        above = family.sf(knots[:-1, None] + halves * (1 + _NODES), xi)
        if model.estimates_location or family.support_min == 0:
            integrands = [np.ones_like(above), above, above**2][: 2 + model.estimates_location]
        else:
            integrands = [1 - 2 * above, above * (2 - 3 * above)]
        pieces, start = (np.array(integrands) * halves) @ _WEIGHTS, places[0]
        downwards = -pieces[:, :start][:, ::-1].cumsum(axis=1)[:, ::-1]
        totals = [downwards, np.zeros((len(pieces), 1)), pieces[:, start:].cumsum(axis=1)]
        return np.hstack(totals)[:, places[1 : len(x) + 1]]

    return from_equations(model, xi, equations, (), unbounded=True)
