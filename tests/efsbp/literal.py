"""Slow twins: each definition written out as it reads, sharing no code with the package.

Only the list of models comes from the package, so that no registered model goes unchecked. A new
model fails the tests until ``LAWS`` has its distribution.

The statistics work along the last axis, so that a search can try many samples at once.
"""

import csv
import math
import os
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import stats

from efsbp._registry import catalogue

LAWS = {
    "gpd": stats.genpareto,
    "gpd-positive": stats.genpareto,
    "gev": lambda xi: stats.genextreme(-xi),
    "gev-positive": lambda xi: stats.genextreme(-xi),
    "gev3": lambda xi: stats.genextreme(-xi),
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
}
"""For each model, a function from the shape to the distribution at location 0 and scale 1."""
MODELS = [label for label, model in catalogue.MODELS.items() if not model.estimates_location]
"""The models whose location is known."""
ALL_MODELS = MODELS + [label for label in catalogue.MODELS if label not in MODELS]
PAPERS_FOUR = ["pickands", "medkmad(k=10)", "medsn", "medqn"]
ROUNDS = int(os.environ.get("EFSBP_TEST_ROUNDS", "1"))


def reference(name):
    with (Path(__file__).parent / "reference" / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def law(model, xi):
    assert model in LAWS, f"add an independent twin of {model} to LAWS in tests/efsbp/literal.py"
    return LAWS[model](xi)


def draw(model, xi, n, rng, ties=False):
    x = law(model, xi).rvs(n, random_state=rng)
    return np.ceil(x * 4) / 4 if ties else x


def smallest(x, rank):
    """The value of this rank, counted from 1."""
    return np.take(np.sort(x), rank - 1, axis=-1)


def median(x, interpolated=False):
    return np.median(x, axis=-1) if interpolated else smallest(x, np.shape(x)[-1] // 2 + 1)


def kmad(x, k, interpolated=False):
    m = median(x, interpolated)[..., None]
    needed = np.where(x <= m, m - x, (x - m) / k)
    return smallest(needed, math.ceil(np.shape(x)[-1] / 2))


def sn(x):
    x, n = np.asarray(x), np.shape(x)[-1]
    inner = smallest(np.abs(x[..., None] - x[..., None, :]), n // 2 + 1)
    return smallest(inner, (n + 1) // 2)


def qn(x):
    x, n = np.asarray(x), np.shape(x)[-1]
    i, j = np.triu_indices(n, 1)
    return smallest(np.abs(x[..., i] - x[..., j]), math.comb(n // 2 + 1, 2))


def pickands_quantiles(x, interpolated=False, lower=Fraction(1, 2), upper=Fraction(3, 4)):
    n = np.shape(x)[-1]
    if interpolated:
        return np.quantile(x, [float(lower), float(upper)], axis=-1)
    return np.array([smallest(x, math.floor(n * lower) + 1), smallest(x, math.ceil(n * upper))])


def iqr(x, interpolated=False):
    method = "linear" if interpolated else "inverted_cdf"
    first, third = np.quantile(x, [0.25, 0.75], axis=-1, method=method)
    return third - first


def trimmed_mean(x, alpha):
    n = np.shape(x)[-1]
    return np.sort(x)[..., math.floor(alpha * n) : n - math.floor(alpha * n)].mean(axis=-1)


def location_and_dispersion(x, estimator):
    """For a parsed estimator; only its name and options are used."""
    name, options = estimator.label.split("(")[0], estimator.options
    interpolated = options.get("quantiles") == "interpolated"
    if name == "pickands":
        low, high = pickands_quantiles(x, interpolated, options["lower"], options["upper"])
        return low, high - low
    if name == "trimmed":
        mean = trimmed_mean(x, options["alpha"])
        return mean, trimmed_mean(np.abs(x - mean[..., None]), options["alpha"])
    if name == "mediqr":
        return median(x, interpolated), iqr(x, interpolated)
    if "k" in options:
        return median(x, interpolated), kmad(x, float(options["k"]), interpolated)
    return median(x, interpolated), {"medsn": sn, "medqn": qn}[name](x)


def is_broken(location, dispersion, before, low, high, edge=1e-9):
    """Whether the location has moved by 1e9, or the quotient is within ``edge`` of an end."""
    moved = (location <= 0) | (location <= 1e-9 * before) | (location >= 1e9 * before)
    too_low = dispersion <= (low * (1 + edge) or edge) * location
    return moved | too_low | (dispersion >= min(high * (1 - edge), 1 / edge) * location)


def is_witness(original, altered, estimator, low, high, edge=1e-9):
    before, _ = location_and_dispersion(original, estimator)
    return is_broken(*location_and_dispersion(altered, estimator), before, low, high, edge)
