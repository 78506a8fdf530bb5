"""A script that hands its own functions to a sweep. The program runs it as ``__main__``."""

import numpy as np
from scipy import stats

import efsbp
import pipeline

DF = 4


def student():
    return stats.t(DF)


def tenfold(values, rng):
    return 10 * values


def spacing(x, model, k=1):
    return np.median(x), np.log(np.sort(x)[-k] / np.median(x)) / 4


def mean_shape(cell, rng, tails, offset):
    return {"mean": tails["shape"].mean(), "no_offset": offset is None}


if __name__ == "__main__":
    tails = {"study": "estimates", "model": "gpd", "data": student, "top": 0.2, "n": 50}
    tails |= {"estimator": [spacing, efsbp.estimator(spacing, k=2)], "replicates": 3}
    tails |= {"law": tenfold, "replaced": 1, "timeout": None}
    mean = {"study": mean_shape, "needs": ["tails"], "parameters": {"offset": None}, "model": "gpd"}
    client = globals()["CLIENT"]
    pipeline.run({"cubes": {"tails": tails, "mean": mean}}, "notebook", client, stages=["mean"])
    replayed = pipeline.replay("notebook", "tails", 2)[:3]
