"""The mean worst-case count against a simple search's figures and against its closed-form limit."""

from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats

from efsbp._core.estimator import Criterion
from efsbp._numerics.sampling import Stream
from efsbp._registry.labels import parse_estimator, parse_model
from tests.efsbp import literal

# Per cent at ξ = 0.7 and n = 40, 100, 1000, from removing one block of order statistics; ± 0.3.
BLOCK_SEARCH = {
    "gpd": [(32.0, 30.0, 29.2), (6.2, 4.1, 3.1), (30.9, 29.0, 27.6)],
    "gpd-positive": [(7.7, 8.7, 10.0), (3.1, 2.8, 2.9), (7.0, 6.0, 5.3)],
    "weibull": [(29.4, 27.4, 26.7), (5.6, 3.0, 1.8), (29.8, 27.7, 27.0)],
    "gamma": [(31.8, 29.7, 29.3), (6.2, 3.7, 2.8), (31.7, 30.1, 27.7)],
}


@cache
def per_cent(model, label, n, xi=0.7):
    chosen, estimator = parse_model(model), parse_estimator(label)
    samples = chosen.family.draw(Stream(0, n, 0, max(60_000 // n, 4)), xi)
    return (
        100
        / n
        * np.array(
            estimator.breakdown.counts(samples, chosen, estimator, Criterion(xi, work=50_000))
        )
    )


def limit(model, label, xi=0.7):
    estimator = parse_estimator(label)
    return estimator.breakdown_limit.limit(parse_model(model), estimator, xi)


@pytest.mark.parametrize("model", BLOCK_SEARCH)
def test_no_worse_than_the_block_search(model):
    for label, figures in zip(literal.PAPERS_FOUR[1:], BLOCK_SEARCH[model], strict=True):
        for n, figure in zip((40, 100, 1000), figures, strict=True):
            _, upper = per_cent(model, label, n)
            assert upper.mean() <= figure + 2 * np.hypot(0.3, stats.sem(upper)), (label, n)


@pytest.mark.parametrize("model", literal.MODELS)
@pytest.mark.parametrize("label", ["medsn", "medqn"])
@pytest.mark.parametrize("n", [100, 1000])
def test_brackets_are_narrow(model, label, n):
    lower, upper = per_cent(model, label, n)
    assert 0 <= (upper - lower).mean() <= (1.5 if model == "gpd-positive" else 0.75)


@pytest.mark.parametrize(
    ("model", "figure"), [("gpd", 28.962), ("weibull", 26.385), ("gamma", 28.870)]
)
def test_medkmad_limit_solves_the_fixed_point(model, figure):
    law = literal.law(model, 0.7)
    u = optimize.brentq(lambda u: u - law.sf(11 * law.ppf(u)), 0.01, 0.5, xtol=1e-14)
    assert limit(model, "medkmad") == pytest.approx(0.5 - u, abs=1e-10)
    assert 100 * limit(model, "medkmad") == pytest.approx(figure, abs=5e-4)


def test_pickands_limits():
    assert [limit(model, "pickands") for model in ("gpd", "weibull", "gamma")] == [0.25] * 3
    assert limit("gev", "pickands") == pytest.approx(0.5 - np.exp(-1))


@pytest.mark.parametrize("model", literal.MODELS)
@pytest.mark.parametrize(
    "label", ["pickands", "pickands(lower=0.4,upper=0.6)", "medkmad", "medmad"]
)
@pytest.mark.parametrize("xi", [0.2, 0.7, 3.0])
def test_large_samples_approach_the_limit(model, label, xi):
    _, upper = per_cent(model, label, 50_000, xi)
    assert upper.mean() == pytest.approx(100 * limit(model, label, xi), abs=0.45)
