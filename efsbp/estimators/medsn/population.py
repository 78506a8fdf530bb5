"""Population Sn: the median of g(X), where [x − g(x), x + g(x)] has probability 1/2.

For a unimodal density g falls and then rises, so the half of the mass with the smallest g is an
interval from some quantile p to the quantile p + 1/2, and g equals Sn at both of its ends.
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
        arm = least + extra * mad
        return family.cdf(x + arm, xi) - family.cdf(x - arm, xi) - 0.5

    def arms(p: Floats, *data: Floats) -> Floats:
        """g at both ends. Its window holds the median, and need not pass the MAD's window."""
        xi, median, mad = np.tile(data, 2)
        x = np.minimum(family.quantile(np.concatenate([p, p + 0.5]), xi), median + 5 * mad)
        least = np.abs(x - median)
        return (least + mad * solve(excess, 0.0, 1.0, xi, x, least, mad)).reshape(2, -1)

    def imbalance(p: Floats, *data: Floats) -> Floats:
        left, right = arms(p, *data)
        return (left - right) / (left + right)

    median = family.median(xi)
    mad = median * left_arm(family, xi)
    # Where the tail is heavy the left arm barely depends on p, so it is the accurate one.
    left, _ = arms(solve(imbalance, 1e-12, 0.5 - 1e-12, xi, median, mad), xi, median, mad)
    return left / median
