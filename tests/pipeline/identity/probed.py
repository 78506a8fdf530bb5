"""The user's own code in the probes."""

import numpy as np


def quartiles(x, model):
    """Equivariant, but swayed by the order of the values. It fails on ties and on far values."""
    low, median, high = np.sort(x)[[len(x) // 4, len(x) // 2, 3 * len(x) // 4]]
    if np.abs(x).max() > 1e100:
        raise OverflowError
    if not low < median < high:
        return None
    shape = np.log((high - median) / (median - low)) + 0.1 * (x[0] > median)
    return (median, high - low, shape) if model == "gev3" else (high - low, shape)


def constant(x, model):
    return (0.0, 1.0, 0.5) if model == "gev3" else (1.0, 0.5)


def draw(cell, rng):
    return {"draw": rng.random()}
