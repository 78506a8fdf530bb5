import numpy as np
from scipy import stats

import efsbp


def hill(x, model, k=5):
    largest = np.sort(x)[-k - 1 :]
    return None, np.log(largest[1:] / largest[0]).mean()


@efsbp.batched
def moments(x, model):
    shape = (1 - x.mean(axis=1) ** 2 / x.var(axis=1)) / 2
    return x.mean(axis=1) * (1 - shape), shape


def fussy(x, model, limit=1.0):
    if x[0] > limit:
        raise ValueError("the first value is too large")
    return np.median(x), 0.5


def lomax(index):
    return stats.lomax(index), 1 / index


def slipped(values, rng):
    return values * rng.choice([10, 100], len(values))
