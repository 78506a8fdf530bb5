"""Clusters and trends: how often they are warned of, and the coverage once peaks are parted."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import efsbp
from efsbp._diagnostics.record import record_doubts
from efsbp._inputs.observations import Observations
from efsbp._registry.catalogue import MODELS
from tests.efsbp.literal import ROUNDS

DAYS = pd.date_range("1980", "2009-12-31")
SEASON = 1 + 0.6 * np.cos(2 * np.pi * DAYS.day_of_year.values / 365.25)
LAW = stats.genpareto(0.1)


def correlated(shape, correlation, seed=0):
    """The ranks of a Gaussian autoregression, with the values of ``LAW``."""
    noise = np.random.default_rng(seed).normal(size=shape)
    noise[:, 1:] *= np.sqrt(1 - correlation**2)
    return LAW.isf(stats.norm.sf(signal.lfilter([1], [1, -correlation], noise)))


def shares(x, index=DAYS, **keywords):
    """Of the samples that are warned of clusters, and of a trend."""
    frame = pd.DataFrame(x, columns=index)
    data = Observations.of(frame, MODELS["gev3"], axis=1, **keywords)
    texts = map(" ".join, record_doubts(data.values, data.origin + 0.0, data.rules))
    return np.mean([["clusters" in it, "trend" in it] for it in texts], axis=0)


@pytest.mark.parametrize("season", [1, SEASON], ids=["flat", "seasonal"])
@pytest.mark.parametrize(
    "keywords",
    [
        {"threshold": LAW.isf(0.005)},
        {"threshold": LAW.isf(0.1)},
        {"threshold": LAW.isf(0.02), "separation": "5D"},
        {"block": "year"},
        {},
    ],
    ids=str,
)
def test_independent_series_are_seldom_warned_of(season, keywords):
    x = season * LAW.rvs((200 * min(ROUNDS, 5), len(DAYS)), random_state=0)
    print(found := shares(x, **keywords))
    assert (found <= 0.02).all()


def test_independent_maxima_are_seldom_warned_of():
    x = stats.gumbel_r.rvs(size=(5000, 50), random_state=0)
    years = pd.date_range("1960", periods=50, freq="YS")
    assert shares(x, years)[1] <= 0.02
    assert shares(x + np.linspace(0, 3, 50), years)[1] > 0.9


def test_clusters_and_trends_are_told_apart():
    x, threshold = correlated((100, len(DAYS)), 0.9), LAW.isf(0.02)
    assert shares(x, threshold=threshold) == pytest.approx([1, 0], abs=0.03)
    assert shares(x) == pytest.approx([1, 0], abs=0.03)
    growing = np.linspace(1, 1.5, len(DAYS)) * LAW.rvs(x.shape, random_state=0)
    assert shares(growing, threshold=threshold) == pytest.approx([0, 1], abs=0.03)


def test_the_remedy_that_is_named_works():
    x, threshold = pd.Series(correlated((1, len(DAYS)), 0.9)[0], DAYS), LAW.isf(0.02)
    fit = efsbp.fit(x, "gpd", "mle", threshold=threshold)
    assert fit.doubtful
    separation = re.search("separation='(.*?)'", fit.warnings[0])[1]
    assert efsbp.fit(x, "gpd", "mle", threshold=threshold, separation=separation).warnings == []


def test_a_record_flood_in_an_incomplete_year_is_named():
    x = pd.Series(LAW.rvs(len(DAYS) - 200, random_state=0), DAYS[200:])
    assert efsbp.fit(x, "gev3", "mle", block="year").warnings == []
    x.iloc[5] = 321
    assert "value, 321, lies in a year" in efsbp.fit(x, "gev3", "mle", block="year").warnings[0]


def test_repeated_times_are_named():
    x = pd.Series(LAW.rvs(1001, random_state=0), DAYS[:1000].insert(7, DAYS[6]))
    assert "repeats 1 of its times, first 1980-01-07." in efsbp.fit(x, "gpd", "mle").warnings[0]


@pytest.mark.parametrize("label", ["mle", "robust"] if ROUNDS > 1 else ["mle"])
def test_with_peaks_the_intervals_cover(label):
    """The true level is passed by one run in 100 years, in 3,000 simulated years a round."""
    x, threshold = correlated((100 * ROUNDS, len(DAYS)), 0.9, seed=1), LAW.isf(0.02)
    peaks = []
    for row in x:
        beyond = np.flatnonzero(row > threshold)
        peaks += map(max, np.split(row[beyond], np.flatnonzero(np.diff(beyond) > 5) + 1))
    true = np.sort(peaks)[-round(len(x) * 30 / 100)]

    def coverage(**keywords):
        frame = pd.DataFrame(x, columns=DAYS)
        fit = efsbp.fit(frame, "gpd", label, axis=1, threshold=threshold, **keywords)
        low, high = fit.return_level_interval(100)
        return np.mean((low <= true) & (true <= high))

    print(found := (coverage(), coverage(separation="5D")))
    assert found[0] < 0.9 <= found[1]
