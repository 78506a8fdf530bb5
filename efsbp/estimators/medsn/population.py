"""The population Sn: the median of g(X), where [x − g(x), x + g(x)] has probability 1/2.

For a unimodal density, g falls and then rises. So the half of the mass with the smallest g is an
interval, from the quantile at some level p to that at p + 1/2, and g equals Sn at both of its ends.
The code solves for the p at which g is the same at both ends.

See docs/proofs/mathematics.md, "The quotient and its range".
"""

import numpy as np

from efsbp._core.estimator import Estimator
from efsbp._core.family import Family
from efsbp._numerics.arrays import Floats
from efsbp._numerics.roots import solve
from efsbp._quotient.median import left_arm, limits, location

__all__ = ["limits", "location", "quotient"]


def quotient(family: Family, xi: Floats, estimator: Estimator) -> Floats:
    def excess(extra: Floats, xi: Floats, x: Floats, least: Floats, mad: Floats) -> Floats:
        """Return the mass within ``least + extra * mad`` of x, minus 1/2."""
        arm = least + extra * mad
        return family.cdf(x + arm, xi) - family.cdf(x - arm, xi) - 0.5

    def g_at_ends(p: Floats, *data: Floats) -> Floats:
        """Return g at the quantiles of levels p and p + 1/2.

        The interval about x must reach the median, and need not go past the MAD's interval. So g(x)
        lies between |x − median| and that plus the MAD.
        """
        xi, median, mad = np.tile(data, 2)
        x = np.minimum(family.quantile(np.concatenate([p, p + 0.5]), xi), median + 5 * mad)
        least = np.abs(x - median)
        return (least + mad * solve(excess, 0.0, 1.0, xi, x, least, mad)).reshape(2, -1)

    def imbalance(p: Floats, *data: Floats) -> Floats:
        left, right = g_at_ends(p, *data)
        return (left - right) / (left + right)

    median = family.median(xi)
    mad = median * left_arm(family, xi)
    # Under a heavy tail, g at the left end barely depends on p, so it is the more accurate one.
    left, _ = g_at_ends(solve(imbalance, 1e-12, 0.5 - 1e-12, xi, median, mad), xi, median, mad)
    return left / median
