"""Maximum likelihood for the Weibull.

The shape solves (mean of log x, weighted by x^ξ) − (plain mean of log x) = 1/ξ, and then β^ξ = mean
x^ξ. The logarithms are first standardised to the maximum 0 and the mean −1. That avoids overflow,
and makes the unknown ``power`` = ξ·``spread``.
"""

import numpy as np

from efsbp._core.solving import log_ratio
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.roots import root


def solve(ordered: Floats) -> tuple[Floats, Floats]:
    logs = log_ratio(ordered, ordered[:, -1:])
    spread = -logs.mean(axis=1)
    standard = logs / spread[:, None]

    def score(log_power: Floats, rows: Ints) -> Floats:
        power, values = np.exp(log_power), standard[rows.astype(np.int64)]
        weights = np.exp(power[:, None] * values)
        return 1 / power - 1 - (weights * values).sum(axis=1) / weights.sum(axis=1)

    # The weighted mean lies between −log(n)/power and 0, which brackets the root.
    high = np.log(2 + np.log(ordered.shape[1]))
    shape = np.exp(root(score, -0.1, high, np.arange(len(ordered)))) / spread
    log_scale = np.log(np.exp(shape[:, None] * logs).mean(axis=1)) / shape
    return np.exp(log_scale + np.log(ordered[:, -1])), shape
