"""The population Qn: the s with P(|X − Y| ≤ s) = 1/4, that is ∫ F(F⁻¹(u) + s) − u du = 1/8.

See docs/proofs/mathematics.md, "The quotient and its range".
"""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats
from efsbp._numerics.roots import solve
from efsbp._quotient.median import left_arm, limits, location

__all__ = ["limits", "location", "quotient"]

# The tanh-sinh rule on (0, 1), which copes with the integrand's singular ends. The nodes are fixed,
# unlike SciPy's, so that the root finder can reuse the costly quantiles at every step.
_STEP = 1 / 12
_TICKS = _STEP * np.arange(-36, 37)
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_TICKS)))
_WEIGHTS = _STEP * np.pi * np.cosh(_TICKS) * _NODES * _NODES[::-1]


def _quadrature_nodes(family: Family, xi: Floats, split: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the quantiles, probabilities and weights of the rule, with one row for each shape.

    The rule is applied to (0, ``split``) and to (``split``, 1) separately.
    """
    left, right = split[:, None], 1 - split[:, None]
    u = np.hstack([left * _NODES, left + right * _NODES])
    return family.quantile(u, xi[:, None]), u, np.hstack([left * _WEIGHTS, right * _WEIGHTS])


def quotient(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    def excess(log_q: Floats, xi: Floats, median: Floats, *nodes: Floats) -> Floats:
        """Return the integral minus 1/8, at s = exp(log_q)·median."""
        s = np.exp(log_q) * median
        # Under a law with an upper end, the integrand has a kink where x + s passes that end. The
        # rule is split there, so its nodes change with s.
        if not nodes:
            nodes = _quadrature_nodes(family, xi, family.cdf(family.quantile(1.0, xi) - s, xi))
        x, u, weights = nodes
        with np.errstate(over="ignore"):
            gained = family.cdf(x + s[:, None], xi[:, None]) - u
        return (weights * np.where(np.isfinite(x), gained, 0.0)).sum(axis=1) - 1 / 8

    def log_quotient(xi: Floats, *nodes: Floats) -> Floats:
        # The MAD's window holds half of the mass, so Qn is at most twice the MAD.
        most = np.log(2 * left_arm(family, xi))
        return solve(excess, most - 5, most, xi, family.median(xi), *nodes)

    result = np.empty(len(xi))
    bounded = np.isfinite(family.quantile(1.0, xi))
    result[bounded] = log_quotient(xi[bounded])
    # Under a heavy tail the integrand bends most sharply at the median, so the rule is split there.
    rest = xi[~bounded]
    result[~bounded] = log_quotient(rest, *_quadrature_nodes(family, rest, np.full(len(rest), 0.5)))
    return np.exp(result)
