"""An experiment's functions, and an estimator that takes the threshold, in the probes."""

import random

import numpy as np


def sample(cell, rng):
    return rng.normal(cell["shift"], 1, cell["n"])


def draws(x, cell, rng):
    if cell["replicate"] == 4:
        raise ValueError("one fails")
    shared = np.random.random() + random.random()  # noqa: NPY002
    return {"centre": x.mean(), "own": rng.random() + rng.spawn(1)[0].random(), "shared": shared}


def truth(cell):
    return {"centre": cell["shift"]}


def hill(x, model, threshold):
    return None, np.log1p(x / threshold).mean()
