"""The GEV with its location estimated."""

import shutil
import subprocess
from math import comb

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import efsbp
from efsbp._registry.catalogue import METHODS, MODELS
from tests.efsbp.literal import ROUNDS

ESTIMATORS = [name for name in METHODS if efsbp.estimator(name).applies_to(MODELS["gev3"])]

EVD = """
if (!requireNamespace("evd", quietly = TRUE)) quit(status = 9)
for (line in readLines(file("stdin"))) {
  fit <- tryCatch(suppressWarnings(evd::fgev(scan(text = line, quiet = TRUE))), error = identity)
  regular <- !inherits(fit, "error") && fit$convergence == "successful"
  cat(if (regular) sprintf("%.17g", fit$estimate) else rep("nan", 3), "\\n")
}
"""


def draw(xi, size, seed=0):
    return stats.genextreme.rvs(-xi, size=size, random_state=np.random.default_rng(seed))


def parameters(fit):
    return fit.location, fit.scale, fit.shape


def log_likelihood(x, location, scale, shape):
    return stats.genextreme.logpdf(x, -shape, location, scale).sum(axis=-1)


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("mle", (3.874750, 0.198044, -0.050110)),
        ("pwm", (3.87315, 0.20322, -0.05121)),
        ("bowley", (3.885266, 0.210865, -0.184173)),
        ("omse", (3.871788, 0.204386, -0.074953)),
    ],
)
def test_the_sea_levels_at_port_pirie(portpirie, label, expected):
    assert parameters(efsbp.fit(portpirie, "gev3", label)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("label", ESTIMATORS)
@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    xi=st.floats(-0.4, 1.2),
    n=st.integers(20, 80),
    shift=st.floats(-1e4, 1e4),
    factor=st.floats(-100, 100).map(lambda power: 10.0**power),
)
def test_location_and_scale_equivariance(label, xi, n, shift, factor):
    x = draw(xi, n, seed=n)
    plain, moved = efsbp.fit(x, "gev3", label), efsbp.fit(factor * (x + shift), "gev3", label)
    undone = moved.location / factor - shift, moved.scale / factor, moved.shape
    assert undone == pytest.approx(parameters(plain), abs=1e-6, nan_ok=True)


def test_mle_is_no_less_likely_than_evd_in_any_units():
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    rng, count = np.random.default_rng(3), 200 * ROUNDS
    samples = [
        10 ** rng.uniform(-2, 3) * (rng.uniform(-20, 20) + draw(xi, rng.integers(20, 201), seed))
        for seed, xi in enumerate(rng.uniform(-0.45, 1.0, count))
    ]
    lines = "\n".join(" ".join(map(str, x)) for x in samples)
    done = subprocess.run(["Rscript", "-e", EVD], input=lines, capture_output=True, text=True)
    if done.returncode == 9:
        pytest.skip("R's package evd is not installed (Debian: r-cran-evd)")
    theirs = np.array(done.stdout.split(), dtype=float).reshape(count, 3)
    regular = [(x, fit) for x, fit in zip(samples, theirs, strict=True) if fit[2] > -0.5]
    assert len(regular) > 0.7 * count
    for x, fit in regular:
        ours = parameters(efsbp.fit(x, "gev3", "mle"))
        assert log_likelihood(x, *ours) >= log_likelihood(x, *fit) - 1e-9


@pytest.mark.parametrize("xi", [-0.4, 0.1, 2.0, 4.0])
def test_mle_finds_a_maximum_in_the_units_of_river_flows(xi):
    x = 800 + 250 * draw(xi, (200, 100))
    fit = efsbp.fit(x, "gev3", "mle")
    assert fit.valid.all()
    assert np.median(fit.shape) == pytest.approx(xi, rel=0.1, abs=0.03)
    found = np.array(parameters(fit))[..., None]
    for move in 1e-4 * np.vstack([np.eye(3), -np.eye(3)]):
        nearby = found + move[:, None, None] * found[[1, 1, 2]]
        assert (log_likelihood(x, *nearby) < log_likelihood(x, *found)).all()


@pytest.mark.parametrize("xi", [-3.0, -0.3, 0.0, 0.6])
def test_pwm_matches_three_l_moments(xi):
    x = 5 + draw(xi, 40)
    location, scale, shape = parameters(efsbp.fit(x, "gev3", "pwm"))
    size = scale * special.gamma(1 - shape) / shape
    skewness = 2 * (3**shape - 1) / (2**shape - 1) - 3
    expected = location + size - scale / shape, size * (2**shape - 1), skewness
    assert stats.lmoment(x, [1, 2, 3]) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("value", [-1e2, -1e3, -1e6, -1e12, -1e20, -1e40, 1e6, 1e40])
def test_pwm_is_that_of_exact_arithmetic_under_one_far_value(value):
    x = np.sort([*stats.genextreme(-0.1, 5).rvs(40, random_state=1), value])
    found = efsbp.fit(x, "gev3", "pwm")
    with mpmath.workdps(200):
        b0, b1, b2 = (
            sum(comb(i, r) * mpmath.mpf(v) for i, v in enumerate(x)) / (41 * comb(40, r))
            for r in range(3)
        )
        ratio = (3 * b2 - b0) / (2 * b1 - b0)
        xi = mpmath.findroot(lambda xi: (3**xi - 1) / (2**xi - 1) - ratio, found.shape)
        scale = (2 * b1 - b0) * xi / (2**xi - 1) / mpmath.gamma(1 - xi)
        exact = [float(it) for it in (b0 - scale * (mpmath.gamma(1 - xi) - 1) / xi, scale, xi)]
    assert parameters(found) == pytest.approx(exact, rel=1e-10, abs=0)


def test_pwm_keeps_its_digits_under_one_huge_value():
    x = draw(0.1, 30)
    near, far = (parameters(efsbp.fit([*x, value], "gev3", "pwm")) for value in (1e9, 1e290))
    assert far == pytest.approx(near, abs=1e-6)


@pytest.mark.parametrize("level", [0.001, 0.125, 0.25, 0.45])
@pytest.mark.parametrize("xi", [-4.0, 0.0, 0.3, 6.0])
def test_bowley_goes_through_its_three_quantiles(level, xi):
    x = np.sort(draw(xi, 1000))
    fit = efsbp.fit(x, "gev3", efsbp.estimator("bowley", level=level))
    quantiles = x[[round(1000 * level) - 1, 500, round(1000 * (1 - level)) - 1]]
    assert fit.quantile([level, 0.5, 1 - level]) == pytest.approx(quantiles, rel=1e-9)


@pytest.mark.parametrize("label", ESTIMATORS)
@pytest.mark.parametrize("x", [[1, 1, 1, 1], [1, 1, 1, 2], [1, 2, 2, 2]])
def test_degenerate_samples_are_invalid_with_a_reason(label, x):
    fit = efsbp.fit(x, "gev3", label)
    assert not fit.valid
    assert fit.reason


def test_a_users_function_returns_the_location_too():
    fit = efsbp.fit([4, 5, 9], "gev3", lambda x, model: (x.min(), np.ptp(x), 0.2))
    assert parameters(fit) == (4, 5, 0.2)
    with pytest.raises(efsbp.InputError, match=r"\(location, scale, shape\)"):
        efsbp.fit([4, 5, 9], "gev3", lambda x, model: (1.0, 0.2))


@pytest.mark.parametrize(("model", "label"), [("gev3", "medkmad"), ("gev", "bowley")])
def test_an_estimator_for_other_models_is_refused_with_the_reason(model, label):
    with pytest.raises(efsbp.InputError, match=r"does not apply .* location"):
        efsbp.fit([4, 5, 9], model, label)


def test_an_estimator_breaks_when_only_its_location_runs_away():
    def mean_and_iqr(x, model):
        return x.mean(), stats.iqr(x), 0.0

    result = efsbp.breakdown(draw(0.0, 30), "gev3", mean_and_iqr)
    assert (result.upper, result.how) == (1, "location towards ∞")
