import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import efsbp
from efsbp._registry.catalogue import MODELS
from tests.efsbp.literal import ROUNDS


def draw(model, xi, size, seed=0):
    return MODELS[model].family.quantile(np.random.default_rng(seed).random(size), xi)


def test_the_reference_profile_intervals(danish, portpirie):
    losses, sea = efsbp.fit(danish, "gpd", "mle", threshold=10), efsbp.fit(portpirie, "gev3", "mle")
    assert losses.interval("shape") == pytest.approx((0.27453, 0.81889), rel=5e-5)
    excesses = efsbp.fit(danish[danish > 10], "gpd", "mle", location=10)
    at_known_rate = excesses.quantile_interval(1 - 0.001 / losses.rate)
    assert at_known_rate == pytest.approx((63.169, 189.098), rel=5e-5)
    assert sea.quantile(0.99) == pytest.approx(4.68840, rel=5e-6)
    assert sea.quantile_interval(0.99) == pytest.approx((4.4904, 5.2607), rel=5e-5)


@pytest.mark.parametrize(
    ("model", "xi"), [("gpd", 0.6), ("gev", 0.1), ("gev3", 0.3), ("weibull", 1.5), ("gamma", 0.6)]
)
def test_at_each_end_the_profile_likelihood_has_fallen_by_half_the_chi_square(model, xi):
    x = 3 * draw(model, xi, 40)
    fit = efsbp.fit(x, model, "mle")
    family, sign = fit.distribution.dist, -1 if "gev" in model else 1
    peak = {"shape": fit.shape, "scale": fit.scale, "location": fit.location}
    names = list(peak)[: 2 + (model == "gev3")]

    def loss(values, fixed, end):
        free = [name for name in names if name != ("scale" if fixed == "quantile" else fixed)]
        at = peak | dict(zip(free, values, strict=True)) | {fixed: end}
        if fixed == "quantile":
            at["scale"] = (end - at["location"]) / family.ppf(0.99, sign * at["shape"])
        return family.nnlf((sign * at["shape"], at["location"], at["scale"]), x)

    best = -fit.distribution.logpdf(x).sum()
    ends = {name: fit.interval(name, 0.9) for name in names}
    for fixed, pair in (ends | {"quantile": fit.quantile_interval(0.99, 0.9)}).items():
        start = [
            peak[name] for name in names if name != ("scale" if fixed == "quantile" else fixed)
        ]
        for end in pair:
            with np.errstate(invalid="ignore"):
                least = optimize.minimize(loss, start, (fixed, end), "Nelder-Mead").fun
            assert least - best == pytest.approx(stats.chi2.ppf(0.9, 1) / 2, abs=1e-3)


COVERED = [("gpd", "rmxe", -0.2, 50), ("gev3", "rmxe", 0.7, 50), ("weibull", "pickands", 2.0, 300)]
if ROUNDS > 1:
    COVERED += [
        *((m, e, 0.4, 60) for m in ("gpd", "gev3") for e in ("mle", "pwm", "mbre", "mdpde")),
        *(("gpd", e, 0.7, 100) for e in ("medkmad", "medsn", "medqn", "mediqr", "trimmed")),
        *((m, "rmxe", 0.9, 80) for m in ("gev", "weibull", "gamma")),
        ("gev3", "bowley", -0.7, 30),
        ("gpd", "mle", -0.7, 100),
        ("gpd", "rmxe", 0.2, 5000),
    ]


@pytest.mark.parametrize(("model", "label", "xi", "n"), COVERED)
def test_intervals_cover_at_their_level(model, label, xi, n):
    shift = 7 * (model == "gev3")
    fit = efsbp.fit(shift + 3 * draw(model, xi, (1500, n)), model, label)
    ends = {xi: fit.interval("shape"), 3: fit.interval("scale")}
    ends[shift + 3 * float(MODELS[model].family.quantile(0.99, xi))] = fit.quantile_interval(0.99)
    ends |= {shift: fit.interval("location")} if shift else {}
    for truth, (low, high) in ends.items():
        given = ~np.isnan(low)
        assert given.sum() > 0.97 * fit.valid.sum()
        # Near ξ = −1, where mle ceases to exist, many intervals are open on that side.
        most = 1 if label == "mle" and xi < -0.5 else 0.98
        assert 0.92 < np.mean(((low < truth) & (truth < high))[given]) < most


@pytest.mark.parametrize("label", ["mle", "rmxe"])
def test_an_interval_depends_on_its_own_sample_alone(label):
    x = 1 + draw("gpd", 0.3, (4, 60))
    x[1, :10], x[2], x[3, :10] = np.nan, np.nan, 0.5
    grid = xr.DataArray(x, dims=("cell", "time")).chunk(cell=1)
    fit = efsbp.fit(grid, "gpd", label, threshold=1, dim="time", nan_policy="omit")
    low, high = fit.quantile_interval([0.05, 0.99])
    assert low.dims == ("cell", "quantile")
    assert low.chunks
    assert fit.covariance.dims == ("cell", "parameter", "other")
    found = xr.Dataset({"low": low, "high": high, "covariance": fit.covariance})
    found = found.compute(scheduler="synchronous")
    assert np.isnan([found.low[2, 1], found.high[3, 0]]).all()
    for cell in (0, 1, 3):
        alone = efsbp.fit(x[cell, ::-1], "gpd", label, threshold=1, nan_policy="omit")
        assert alone.quantile_interval(0.99) == (found.low[cell, 1], found.high[cell, 1])
        assert np.array_equal(alone.covariance, found.covariance[cell])


def test_the_lower_tail_mirrors_intervals_and_covariance():
    x = draw("gev3", 0.1, 50)
    upper, lower = efsbp.fit(x, "gev3", "mle"), efsbp.fit(-x, "gev3", "mle", tail="lower")
    assert lower.interval("location") == pytest.approx(-np.flip(upper.interval("location")))
    assert lower.quantile_interval(0.01) == pytest.approx(-np.flip(upper.quantile_interval(0.99)))
    assert lower.covariance == pytest.approx(upper.covariance * np.outer([-1, 1, 1], [-1, 1, 1]))


def test_a_restricted_model_cuts_the_shapes_interval_at_zero():
    x = stats.genpareto.ppf((np.arange(50) + 0.5) / 50, 0.1)
    low, high = efsbp.fit(x, "gpd", "medkmad").interval()
    assert low < 0
    assert efsbp.fit(x, "gpd-positive", "medkmad").interval() == pytest.approx((0, high))


def test_an_estimator_that_cannot_see_heavier_tails_rules_none_out():
    fit = efsbp.fit(draw("gpd", 30.0, 20), "gpd", "pwm")
    for (low, high), estimate in ((fit.interval(), 1), (fit.quantile_interval(0.99), 0)):
        assert estimate < low < high == np.inf


def test_a_users_estimator_gets_an_interval_only_if_it_is_equivariant():
    def own_pickands(x, model):
        median, quartile = np.sort(x)[[10, 14]]
        ratio = quartile / median - 1
        return np.log2(ratio) * median / (ratio - 1), np.log2(ratio)

    x = 50 * draw("gpd", 0.5, 20)
    expected = efsbp.fit(x, "gpd", "pickands").interval("shape", 0.5)
    assert efsbp.fit(x, "gpd", own_pickands).interval("shape", 0.5) == pytest.approx(expected)
    fit = efsbp.fit(x, "gpd", lambda x, model: own_pickands(x + 1, model))
    assert np.isnan(fit.interval()).all()
    assert "depends on the units" in fit.note


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("shap",), "Did you mean 'shape'"),
        (("location",), "takes the location as known"),
        (("shape", 95), "at most 0.999"),
        (("shape", 0), "above 0"),
    ],
)
def test_bad_requests_name_the_remedy(arguments, message):
    with pytest.raises(efsbp.InputError, match=message):
        efsbp.fit([1, 2, 4, 9], "gpd", "pwm").interval(*arguments)
