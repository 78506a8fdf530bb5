"""The Weibull's likelihood equation: weighted by x^ξ, the mean of log x rises by 1/ξ."""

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
