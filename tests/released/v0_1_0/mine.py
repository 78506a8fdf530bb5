import numpy as np

from efsbp.errors import NotApplicableError


def thirds(x, model):
    low, high = np.sort(x)[[len(x) // 3, 2 * len(x) // 3]]
    return abs(low) + 0.1, float(np.log1p(high - low))


def largest(cell, rng, repeats):
    if cell["xi"] < 0:
        raise NotApplicableError("no heavy tail")
    return {"mean": rng.pareto(1 / cell["xi"], (repeats, cell["n"])).max(axis=1).mean()}
