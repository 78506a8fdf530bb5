"""The guarantee when the rate of exceeding the threshold is estimated."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from scipy import stats

import efsbp
from tests.efsbp.intervals.test_rate import RATE, SHAPES, SIZES, with_random_rate
from tests.efsbp.literal import ROUNDS

METHODS = ["band", "scores"]


def attacked(x, j):
    """The data with j values moved up or down, within the excesses and across the threshold 0."""
    x = np.sort(x)
    if not j:
        return [x]
    least = (x <= 0).sum(axis=1, keepdims=True) + np.arange(j)
    largest, short, tiny = -1 - np.arange(j), np.arange(j), 1e-9 * np.arange(1, j + 1)
    altered = []
    for places, values in [(least, 1 / tiny), (short, 1 / tiny), (largest, tiny), (largest, -tiny)]:
        altered.append(x.copy())
        altered[-1][np.arange(len(x))[:, None], places] = values
    return altered


def holds(x, law, j, ratio, **keywords):
    """Whether both intervals hold the truth under every attack. Where no law fits, they do not."""
    data = np.concatenate(attacked(x, j))
    found = efsbp.guarantee(data, "gpd", j, quantile=1 - RATE * ratio, threshold=0, **keywords)
    held = (found.quantile.low <= law.isf(ratio)) & (law.isf(ratio) <= found.quantile.high)
    held &= (found.shape.low <= law.args[0]) & (law.args[0] <= found.shape.high)
    return held.reshape(-1, len(x)).all(axis=0)


@pytest.mark.parametrize(
    ("excesses", "xi", "j"), [*product(SIZES, SHAPES, (0, 2))] if ROUNDS > 1 else [(30, 0.2, 1)]
)
def test_the_band_holds_with_a_random_rate(excesses, xi, j):
    law = stats.genpareto(xi)
    x = with_random_rate(law, excesses, max(50 * ROUNDS, 250))
    for ratio in (0.95, 0.7, 0.5, 0.3, 0.2, 0.1, 0.02) if ROUNDS > 1 else (0.95, 0.2):
        assert holds(x, law, j, ratio).mean() >= 0.94, ratio


@pytest.mark.skipif(ROUNDS == 1, reason="each sample takes a search; run `make test-long`")
@pytest.mark.parametrize(("excesses", "xi", "j"), [(30, 0.7, 1), (50, -0.3, 0), (100, 0.2, 0)])
def test_the_scores_hold_with_a_random_rate(excesses, xi, j):
    """Coverage is least at the ratio 0.2, where the laws take over from the order statistics."""
    law = stats.genpareto(xi)
    x = with_random_rate(law, excesses, 30 * ROUNDS)
    for ratio in (0.2,) if j else (0.95, 0.2, 0.02):
        assert holds(x, law, j, ratio, method="scores").mean() >= 0.94, ratio


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("j", "tail"), [(0, 0.02), (3, 0.03)])
def test_near_the_threshold_the_ends_are_order_statistics(danish, method, j, tail):
    fewest, most = stats.binom(len(danish), tail).interval(0.975)
    descending = np.sort(danish)[::-1]
    expected = descending[int(most) + j], descending[int(fewest) - j - 1]
    keywords = {"outliers": j, "method": method}
    found = efsbp.guarantee(danish, "gpd", quantile=1 - tail, threshold=10, **keywords)
    assert found.quantile == pytest.approx(expected)
    mirrored = efsbp.guarantee(
        -danish, "gpd", quantile=tail, threshold=-10, tail="lower", **keywords
    )
    assert mirrored.quantile == pytest.approx(-np.flip(expected))


def test_rounding_widens_each_order_statistic_by_half_a_step(danish):
    exact = efsbp.guarantee(danish, "gpd", quantile=0.98, threshold=10).quantile
    rounded = efsbp.guarantee(danish.round(), "gpd", quantile=0.98, threshold=10, resolution=1)
    assert rounded.quantile == pytest.approx(np.round(exact) + np.array([-0.5, 0.5]))


def test_an_end_short_of_the_threshold_is_open(danish):
    at = partial(efsbp.guarantee, danish, "gpd", threshold=10)
    for tail in (0.045, 0.055):  # The rate is 0.0503.
        fewest, most = stats.binom(len(danish), tail).interval(0.975)
        assert fewest <= 109 <= most
        assert at(quantile=1 - tail).quantile == (
            -np.inf,
            pytest.approx(np.sort(danish)[-int(fewest)]),
        )
    assert np.isnan(at(quantile=0.93).quantile).all()


def test_with_too_few_values_beyond_the_quantile_the_laws_give_the_upper_end():
    law = stats.genpareto(0.2)
    excesses = law.isf((np.arange(12) + 0.5) / 12)
    x = np.append(excesses, -np.arange(188.0))
    assert stats.binom(200, 0.02).ppf(0.0125) == 0
    most = stats.binomtest(12, 200).proportion_ci(0.975).high
    expected = efsbp.guarantee(excesses, "gpd", quantile=1 - 0.02 / most).quantile.high
    assert efsbp.guarantee(x, "gpd", quantile=0.98, threshold=0).quantile.high == pytest.approx(
        expected
    )


def test_where_no_law_fits_there_is_no_guarantee_near_the_threshold_either():
    x = np.repeat([0.0, 1.0], [900, 100])
    assert np.isnan(efsbp.guarantee(x, "gpd", quantile=0.95, threshold=0.5).quantile).all()
