"""Intervals for a quantile when the rate of exceeding the threshold is estimated."""

from itertools import product

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import efsbp
from tests.efsbp.literal import ROUNDS

RATE = 0.05
RATIOS = np.array([0.95, 0.85, 0.7, 0.5, 0.3, 0.2, 0.1, 0.02])
"""Tail probabilities over the rate."""
SIZES, SHAPES = (30, 50, 100), (-0.3, 0.2, 0.7)


def with_random_rate(law, excesses, samples, seed=0):
    """Data that exceed 0 at the rate RATE, by amounts from ``law``."""
    u = np.random.default_rng(seed).random((samples, round(excesses / RATE)))
    x = RATE - u
    x[u < RATE] = law.isf(u[u < RATE] / RATE)
    return x


def coverage(interval, truth):
    """A sample without an interval counts as a miss."""
    return np.mean((interval.low <= truth) & (truth <= interval.high), axis=0)


@pytest.mark.parametrize(
    ("label", "excesses", "xi"),
    [*product(("robust", "mle"), SIZES, SHAPES)] if ROUNDS > 1 else [("robust", 30, 0.2)],
)
def test_intervals_cover_with_a_random_rate(label, excesses, xi):
    law = stats.genpareto(xi)
    x = with_random_rate(law, excesses, max(400 * ROUNDS, 1000))
    ratios = RATIOS if ROUNDS > 1 else RATIOS[[0, 3]]
    fit = efsbp.fit(x, "gpd", label, threshold=0)
    found = coverage(fit.quantile_interval(1 - RATE * ratios), law.isf(ratios))
    if label == "mle":  # At 30 values and ξ = −0.3, one likelihood in 20 has no maximum.
        found /= fit.valid.mean()
    assert ((found >= 0.92) & (found <= 0.98)).all(), found


@pytest.mark.parametrize(
    ("model", "n", "xi"),
    [*product(("gpd", "gev3"), SIZES, SHAPES)] if ROUNDS > 1 else [("gpd", 30, 0.2)],
)
def test_the_interval_of_robust_covers_without_a_threshold(model, n, xi):
    law = stats.genpareto(xi) if model == "gpd" else stats.genextreme(-xi, 3.5)
    x = law.rvs((max(400 * ROUNDS, 1000), n), np.random.default_rng(1))
    interval = efsbp.fit(x, model, "robust").quantile_interval(0.99)
    assert 0.92 <= coverage(interval, law.ppf(0.99)) <= 0.98


@pytest.mark.parametrize("label", ["mle", "pwm"])
def test_each_side_gains_the_shift_at_the_rates_limit_in_quadrature(danish, label):
    fit = efsbp.fit(danish, "gpd", label, threshold=10)
    excesses = efsbp.fit(danish[danish > 10], "gpd", label, location=10)
    limits = stats.beta(109.5, len(danish) - 108.5).interval(0.9)
    for tail in (0.03, 0.001):
        estimate, known = (
            fit.quantile(1 - tail),
            excesses.quantile_interval(1 - tail / fit.rate, 0.9),
        )
        shifted = fit.distribution.isf(tail / np.array(limits))
        widths = np.hypot(*np.log((np.array([known, shifted]) - 10) / (estimate - 10)))
        expected = 10 + (estimate - 10) * np.exp([-1, 1] * widths)
        assert fit.quantile_interval(1 - tail, 0.9) == pytest.approx(expected)


@pytest.mark.parametrize("model", ["gpd", "gev", "gev3", "weibull", "gamma"])
def test_an_interval_is_open_where_the_quantile_may_lie_short_of_the_threshold(danish, model):
    # The rate is 0.0503, from 0.0417 to 0.0601.
    tails = np.array([0.04, 0.045, 0.055, 0.065])
    fit = efsbp.fit(danish, model, "mle", threshold=10)
    low, high = fit.quantile_interval(1 - tails)
    assert -np.inf < low[0] < fit.quantile(0.96) < high[0]
    assert low[1] == low[2] == -np.inf
    assert high[0] > high[1] > high[2] > fit.quantile(1 - 0.0502)
    assert np.isnan([low[3], high[3]]).all()
    mirrored = efsbp.fit(-danish, model, "mle", threshold=-10, tail="lower")
    np.testing.assert_allclose(mirrored.quantile_interval(tails), [-high, -low], 1e-5)


def test_each_sample_of_a_grid_has_its_own_total():
    x = np.tile(with_random_rate(stats.expon, 40, 1).round(2), (3, 1))
    short = np.flatnonzero(x[0] < 0)
    x[1, short[:100]] = x[2, short[:300]] = np.nan
    keywords = {"threshold": 0, "resolution": 0.01}
    lazy = xr.DataArray(x, dims=("cell", "time")).chunk(cell=2)
    fit = efsbp.fit(lazy, "gpd", "mle", dim="time", nan_policy="omit", **keywords)
    found = np.transpose(fit.quantile_interval(0.98))
    for sample, ends in zip(x, found, strict=True):
        alone = efsbp.fit(sample[~np.isnan(sample)], "gpd", "mle", **keywords)
        assert alone.quantile_interval(0.98) == tuple(ends)
    assert (np.diff(found, axis=0) > 0).all()
