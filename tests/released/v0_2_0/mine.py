from pathlib import Path

import numpy as np

from efsbp.errors import NotApplicableError


def thirds(x, model):
    low, high = np.sort(x)[[len(x) // 3, 2 * len(x) // 3]]
    scale, shape = high - low + 0.1, float(np.log1p(high - low))
    return (low, scale, shape) if model == "gev3" else (scale, shape)


def largest(cell, rng, repeats):
    if cell["rule"] == "none":
        raise NotApplicableError("no rule")
    maxima = rng.pareto(2, (repeats, cell["block"])).max(axis=1) - cell["centre"]
    return {"mean": maxima.mean(), "mean_se": maxima.std(ddof=1) / repeats**0.5, "absent": None}


def total(cell, rng):
    losses = np.loadtxt(Path(__file__).with_name("losses.csv"), skiprows=1)
    return {"total": losses[: cell["n"]].sum()}
