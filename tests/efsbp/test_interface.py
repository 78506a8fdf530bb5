import subprocess
import sys

import numpy as np
import pytest

import efsbp
from efsbp._registry.labels import parse_estimator, parse_model
from tests.efsbp import literal

DANISH_FITS = {
    (1, "pickands"): (0.910858, 0.601879),
    (1, "medkmad"): (0.953197, 0.478465),
    (1, "medsn"): (1.030746, 0.262027),
    (1, "medqn"): (0.936739, 0.525971),
    (10, "pickands"): (8.628702, 0.148673),
    (10, "medkmad"): (8.027369, 0.351259),
    (10, "medsn"): (6.836185, 0.786235),
    (10, "medqn"): (8.227184, 0.282820),
    (1, "medkmad(quantiles=interpolated)"): (0.95004, 0.48168),
    (1, "medqn(quantiles=interpolated)"): (0.93128, 0.53605),
}


@pytest.mark.parametrize(("threshold", "label"), DANISH_FITS)
def test_danish_fire_losses(danish, threshold, label):
    fit = efsbp.fit(danish[danish > threshold] - threshold, "gpd", label)
    # The interpolated figures come from R's RobExtremes, rounded to five decimals.
    tolerance = 2e-5 if "interpolated" in label else 1e-5
    assert (fit.scale, fit.shape) == pytest.approx(DANISH_FITS[threshold, label], abs=tolerance)


def test_pickands_has_its_closed_forms():
    x = literal.draw("gpd", 0.2, (50, 31), np.random.default_rng(0))
    q2, q3 = np.array([literal.pickands_quantiles(row) for row in x]).T
    gpd, weibull = efsbp.fit(x, "gpd", "pickands"), efsbp.fit(x, "weibull", "pickands")
    shape = np.log2((q3 - q2) / q2)
    assert (shape < 0).any()
    np.testing.assert_allclose(gpd.shape, shape, atol=1e-11)
    np.testing.assert_allclose(gpd.scale, shape * q2**2 / (q3 - 2 * q2), rtol=1e-10)
    np.testing.assert_allclose(weibull.shape, np.log(2) / np.log(q3 / q2), rtol=1e-10)
    np.testing.assert_array_equal(efsbp.fit(x, "gpd-positive", "pickands").valid, shape > 0)


@pytest.mark.parametrize("model", ["gev", "gamma"])
def test_pickands_matches_both_quantiles(model):
    x = literal.draw(model, 0.7, 200, np.random.default_rng(1))
    fit = efsbp.fit(x, model, "pickands")
    matched = fit.scale * literal.law(model, fit.shape).ppf([0.5, 0.75])
    np.testing.assert_allclose(matched, literal.pickands_quantiles(x), rtol=1e-9)


def test_near_picks_the_branch():
    x = literal.law("gev", -0.5).ppf((np.arange(20_000) + 0.5) / 20_000)
    assert efsbp.fit(x, "gev", "medqn", near=0).shape == pytest.approx(-0.5, abs=0.01)
    assert efsbp.fit(x, "gev", "medqn").shape > 1


@pytest.mark.parametrize(
    ("x", "model", "label", "reason"),
    [
        ([-3, -2, -1, 4, 9], "gev", "medqn", "not above the known location"),
        ([2, 2, 2, 2, 9], "gpd", "medqn", "lowest value"),
        ([-9, -5, 1, 50, 99], "gev", "medkmad", "highest value"),
        ([1e-12, 2e-12, 1, 50, 99], "weibull", "medsn", "double precision"),
    ],
)
def test_an_invalid_estimate_has_a_reason_and_tolerates_no_outlier(x, model, label, reason):
    fit, result = efsbp.fit(x, model, label), efsbp.breakdown(x, model, label)
    assert fit.valid is False
    assert fit.exists is (reason == "double precision")
    assert np.isnan([fit.scale, fit.shape]).all()
    assert reason in fit.reason
    # An estimate that exists without a number is not broken yet.
    assert (result.lower, result.upper) == (fit.exists, fit.exists)
    assert (result.how == "no solution") != fit.exists
    assert (result.witness != x).sum() <= result.upper


@pytest.mark.parametrize(
    ("model", "label", "how"),
    [
        ("gpd", "medqn", "shape to ∞"),
        ("weibull", "medqn", "shape to 0"),
        ("gpd-positive", "pickands", "shape to 0"),
        ("gev", "pickands", "scale to 0"),
        ("gev", "medsn", "no solution"),
    ],
)
def test_the_way_of_breaking_in_words(model, label, how):
    x = literal.law(model, 0.7).ppf((np.arange(201) + 0.5) / 201)
    assert efsbp.breakdown(x, model, label).how == how


@pytest.mark.parametrize("label", literal.PAPERS_FOUR)
def test_a_batch_gives_what_its_samples_give_alone(label):
    x = literal.draw("gpd", 0.7, (2, 3, 50), np.random.default_rng(2))
    fits, results = efsbp.fit(x, "gpd", label), efsbp.breakdown(x, "gpd", label)
    for index in np.ndindex(2, 3):
        fit, result = efsbp.fit(x[index], "gpd", label), efsbp.breakdown(x[index], "gpd", label)
        assert (fit.scale, fit.shape) == (fits.scale[index], fits.shape[index])
        assert (result.lower, result.upper) == (results.lower[index], results.upper[index])
        np.testing.assert_array_equal(result.witness, results.witness[index])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: efsbp.fit([1, 2], "gpd", "medqn"), "at least 3"),
        (lambda: efsbp.fit([1, 0, 2], "gpd", "medqn"), "0.0 at index 1"),
        (lambda: efsbp.fit([1, 2, 3], "weibul", "medqn"), "Did you mean 'weibull'"),
        (lambda: efsbp.fit([1, 2, 3], "gamma", "medqn", near=0), "near must be"),
        (lambda: efsbp.breakdown([1, 2, 3], "gpd", "mle", distance=-1), "distance must be"),
        (lambda: efsbp.breakdown(np.arange(1, 100) * 1e300, "gpd", "pickands"), "rescale"),
        (lambda: parse_estimator("medqm"), "Did you mean 'medqn'"),
        (lambda: parse_estimator("medkmad(k=0)"), "above 0"),
        (lambda: parse_estimator("medkmad(k=nan)"), "above 0"),
        (lambda: parse_estimator("medkmad(k=1e999999999)"), "above 0"),
        (lambda: parse_estimator("medkmad(10)"), "name=value"),
        (lambda: parse_estimator("medkmad(k=1,k=2)"), "twice"),
        (lambda: parse_estimator("medkmad(k=1"), "cannot read"),
        (lambda: parse_estimator("medsn(k=1)"), "unknown option"),
        (lambda: parse_estimator("pickands(lower=0.8)"), "must be below"),
        (lambda: parse_estimator("my/file.py:f"), "module:function"),
        (lambda: parse_model(3), "in quotes"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(efsbp.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        (" Med kMAD ( K = 1e1, quantiles = order )", "medkmad(k=10)"),
        ("medkmad(quantiles=Interpolated,k=2.50)", "medkmad(k=2.5,quantiles=interpolated)"),
        ("pickands(lower=2/6, upper=2/3)", "pickands(lower=1/3,upper=2/3)"),
        ("MedQn()", "medqn"),
        ("Mine : Hill", "Mine:Hill"),
    ],
)
def test_labels_have_one_canonical_form(typed, stored):
    assert parse_estimator(typed).label == parse_estimator(stored).label == stored


def test_the_core_knows_nothing_of_the_pipeline():
    script = (
        "import sys, efsbp; assert 'numba' not in sys.modules;"
        "efsbp.fit([1, 2, 4, 9, 30], 'gpd', 'pickands');"
        "assert not {'pipeline', 'dask', 'xarray', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
