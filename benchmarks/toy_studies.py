"""Studies that cost next to nothing, so that what is measured is the pipeline."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np


def trivial(cell: Mapping[str, Any], rng: object) -> dict[str, float]:
    return {"value": cell["xi"] * cell["n"] + cell["seed"]}


def curve(cell: Mapping[str, Any], rng: Any) -> dict[str, Any]:
    """Random values, which no compression shrinks."""
    import xarray as xr

    return {"curve": xr.DataArray(rng.random(10_000), {"p": range(10_000)})}


def waiting(cell: Mapping[str, Any], rng: object, seconds: float) -> dict[str, float]:
    time.sleep(seconds)
    return {"value": seconds}


def normal_sample(cell: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal(20)


def t_test(x: np.ndarray, cell: Mapping[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """Student's test of one sample, and its median, as a method of an experiment."""
    mean, error = x.mean(), x.std(ddof=1) / len(x) ** 0.5
    reject = abs(mean) > 2.093 * error
    return {"centre": mean, "centre_se": error, "reject": reject, "median": np.median(x)}
