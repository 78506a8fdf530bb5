import warnings

import numpy as np
import pytest
from scipy import stats

import efsbp

LAWS = {
    "gpd": (stats.genpareto, 1),
    "gev": (stats.genextreme, -1),
    "weibull": (stats.weibull_min, 1),
    "gamma": (stats.gamma, 1),
}
SHAPES = {"gpd": (-0.4, 0, 2), "gev": (-0.4, 0, 1), "weibull": (0.2, 30), "gamma": (0.1, 900)}


def log_likelihood(model, x, scale, xi):
    law, sign = LAWS[model]
    return law.logpdf(x, sign * xi, scale=scale).sum()


@pytest.mark.parametrize("model", LAWS)
@pytest.mark.parametrize("n", [40, 300])
def test_the_likelihood_is_a_peak_and_no_lower_than_scipys(model, n):
    law, sign = LAWS[model]
    for xi in SHAPES[model]:
        for x in law.rvs(sign * xi, scale=2, size=(3, n), random_state=n):
            fit = efsbp.fit(x, model, "mle")
            with warnings.catch_warnings(action="ignore"):
                c, _, scale = law.fit(x, floc=0)
            best = log_likelihood(model, x, fit.scale, fit.shape)
            assert best >= log_likelihood(model, x, scale, sign * c) - 1e-8
            for a, b in 1e-4 * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)]):
                nearby = fit.scale * (1 + a), fit.shape + b * max(abs(fit.shape), 0.1)
                assert best > log_likelihood(model, x, *nearby)


def gpd_peaks(x):
    """Every local maximum of the profile likelihood on a fine grid, as (height, shape)."""
    theta = np.expm1(np.arange(-25.005, 90, 0.01)) / x.max()
    xi = np.log1p(theta[:, None] * x).mean(axis=1)
    height = -np.log(xi / theta) - xi - 1
    inner = np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] > height[2:])) + 1
    return [(height[i], xi[i]) for i in inner]


def test_the_highest_of_several_peaks_is_taken_and_no_peak_is_no_estimate():
    rng = np.random.default_rng(3)
    x = stats.genpareto.rvs(0.3, size=(80, 12), random_state=rng)
    x[:60, 0] = 10 ** rng.uniform(-30, -3, 60)
    fit, peaks = efsbp.fit(x, "gpd", "mle"), [gpd_peaks(row) for row in x]
    assert {len(found) for found in peaks} == {0, 1, 2}
    expected = [max(found)[1] if found else np.nan for found in peaks]
    np.testing.assert_allclose(fit.shape, expected, atol=0.01)


@pytest.mark.parametrize("model", ["gpd", "gev"])
def test_a_shape_below_zero_is_invalid_at_the_restricted_model_and_not_clipped(model):
    x = LAWS[model][0].rvs(0, size=(40, 100), random_state=1)
    free, restricted = efsbp.fit(x, model, "mle"), efsbp.fit(x, f"{model}-positive", "mle")
    assert 0 < restricted.valid.sum() < 40
    np.testing.assert_array_equal(restricted.shape, np.where(free.shape > 0, free.shape, np.nan))
    assert "outside the model" in restricted.reason[~restricted.valid][0]


def test_the_exponential_is_no_special_case():
    x = np.array([1.0, 1, 1, 1, 6])  # mean x² = 2·(mean x)², so the slope at ξ = 0 vanishes
    fit = efsbp.fit(x, "gpd", "mle")
    assert (fit.scale, fit.shape) == pytest.approx((2, 0), abs=1e-6)


@pytest.mark.parametrize("side", [1, -1])
def test_a_gev_sample_may_lie_on_one_side_of_the_location(side):
    x = side * np.random.default_rng(2).gamma(2, size=60)
    fit = efsbp.fit(x, "gev", "mle")
    with warnings.catch_warnings(action="ignore"):
        c, _, scale = stats.genextreme.fit(x, floc=0)
    if -c > -1:
        assert (fit.scale, fit.shape) == pytest.approx((scale, -c), abs=1e-3)
    else:
        assert not fit.valid
