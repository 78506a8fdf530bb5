"""The influence function of probability-weighted moments.

The influence of a value x on an L-moment is the integral, up to x, of a polynomial in S = 1 − F.
Any basis of these polynomials gives the same ψ. For λ₁, λ₂ and λ₃ the basis is 1, S and S². For λ₂
and λ₃ alone, as at the GEV with a known location, it is 1 − 2S and 2S − 3S².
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
    # The mean exists if x·P(X > x) tends to 0. This is tested at P(X > x) = exp(−600).
    if not family.from_exponential(600.0, xi) < np.exp(590.0):
        raise NotApplicableError(f"pwm needs a mean, and at xi = {xi:g} there is none within reach")
    median, (grid, _) = family.median(xi), family.quadrature_nodes(xi, 513)

    def equations(x: Floats) -> Floats:
        """Return the integrals from the median to each x, by piecewise Gauss-Legendre."""
        knots, places = np.unique(np.concatenate([[median], x, grid]), return_inverse=True)
        half_widths = np.diff(knots)[:, None] / 2
        sf = family.sf(knots[:-1, None] + half_widths * (1 + _NODES), xi)
        if model.estimates_location or family.support_min == 0:
            integrands = [np.ones_like(sf), sf, sf**2][: 2 + model.estimates_location]
        else:
            integrands = [1 - 2 * sf, sf * (2 - 3 * sf)]
        pieces, start = (np.array(integrands) * half_widths) @ _WEIGHTS, places[0]
        downwards = -pieces[:, :start][:, ::-1].cumsum(axis=1)[:, ::-1]
        totals = [downwards, np.zeros((len(pieces), 1)), pieces[:, start:].cumsum(axis=1)]
        return np.hstack(totals)[:, places[1 : len(x) + 1]]

    return from_equations(model, xi, equations, (), unbounded=True)
