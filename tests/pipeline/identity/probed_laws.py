"""The user's own laws, and a batched estimator without a scale, in the probes."""

import numpy as np
from scipy import stats

import efsbp


@efsbp.batched
def hill(x, model):
    x = np.sort(x)
    shape = np.log(x[:, -3:] / x[:, [-4]]).mean(axis=1)
    return (x[:, 0], None, shape) if model == "gev3" else (None, shape)


def lognormal():
    return stats.exp(stats.Normal()), 0.0


def unfrozen():
    return stats.halfcauchy


def doubled(values, rng):
    return 2 * values + rng.random(len(values))
