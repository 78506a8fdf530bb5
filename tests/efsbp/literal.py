"""Slow twins: each definition written out as it reads, sharing no code with the package."""

import csv
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import stats

MODELS = ["gpd", "gpd-positive", "gev", "gev-positive", "weibull", "gamma"]
PAPERS_FOUR = ["pickands", "medkmad(k=10)", "medsn", "medqn"]


def reference(name):
    with (Path(__file__).parent / "reference" / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def law(model, xi):
    return {
        "gpd": lambda: stats.genpareto(xi),
        "gev": lambda: stats.genextreme(-xi),
        "weibull": lambda: stats.weibull_min(xi),
        "gamma": lambda: stats.gamma(xi),
    }[model.split("-")[0]]()


def draw(model, xi, n, rng, ties=False):
    x = law(model, xi).rvs(n, random_state=rng)
    return np.ceil(x * 4) / 4 if ties else x


def median(x, interpolated=False):
    return np.median(x) if interpolated else np.sort(x)[len(x) // 2]


def kmad(x, k, interpolated=False):
    m = median(x, interpolated)
    needed = [m - value if value <= m else (value - m) / k for value in x]
    return sorted(needed)[math.ceil(len(x) / 2) - 1]


def sn(x):
    inner = np.sort(np.abs(np.subtract.outer(x, x)), axis=1)[:, len(x) // 2]
    return np.sort(inner)[(len(x) + 1) // 2 - 1]


def qn(x):
    distances = np.abs(np.subtract.outer(x, x))[np.triu_indices(len(x), 1)]
    return np.sort(distances)[math.comb(len(x) // 2 + 1, 2) - 1]


def pickands_quantiles(x, interpolated=False, lower=Fraction(1, 2), upper=Fraction(3, 4)):
    if interpolated:
        return np.quantile(x, [float(lower), float(upper)])
    return np.sort(x)[[math.floor(len(x) * lower), math.ceil(len(x) * upper) - 1]]


def location_and_dispersion(x, estimator):
    """For a parsed estimator; only its name and options are used."""
    name, options = estimator.label.split("(")[0], estimator.options
    interpolated = options["quantiles"] == "interpolated"
    if name == "pickands":
        low, high = pickands_quantiles(x, interpolated, options["lower"], options["upper"])
        return low, high - low
    if "k" in options:
        return median(x, interpolated), kmad(x, float(options["k"]), interpolated)
    return median(x, interpolated), {"medsn": sn, "medqn": qn}[name](x)


def is_witness(original, altered, estimator, low, high):
    before, _ = location_and_dispersion(original, estimator)
    location, dispersion = location_and_dispersion(altered, estimator)
    if location <= 0 or not 1e-9 < location / before < 1e9:
        return True
    quotient = dispersion / location
    return quotient <= (low * (1 + 1e-9) or 1e-9) or quotient >= min(high * (1 - 1e-9), 1e9)
