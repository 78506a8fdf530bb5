import numpy as np
import pytest
from scipy import integrate, stats

import efsbp
from efsbp._registry.catalogue import MODELS
from efsbp.estimators.one_step import _optimal as optimal

LEVELS = (np.arange(60) + 0.5) / 60


@pytest.mark.parametrize(
    ("label", "over_1", "over_10"),
    [
        ("rmxe", (0.961413, 0.512985), (7.363996, 0.343191)),
        ("omse", (0.960801, 0.510619), (7.393055, 0.329877)),
        ("mbre", (0.934965, 0.441919), (7.681495, 0.301051)),
        ("mdpde", (0.96127, 0.57765), (7.1309, 0.46147)),
    ],
)
def test_the_danish_losses(danish, label, over_1, over_10):
    for threshold, expected in ((1, over_1), (10, over_10)):
        fit = efsbp.fit(danish, "gpd", label, threshold=threshold)
        assert (fit.scale, fit.shape) == pytest.approx(expected, abs=3e-5)


def test_the_step_fades_to_nothing_where_the_information_ends_and_says_so():
    x = stats.genpareto.ppf(LEVELS**1.1, np.linspace(-0.8, -0.1, 701)[:, None])
    start, fit = efsbp.fit(x, "gpd", "medkmad"), efsbp.fit(x, "gpd", "rmxe")
    step, beyond = fit.shape - start.shape, start.shape <= -0.5
    assert beyond.any()
    assert np.array_equal(step == 0, beyond)
    assert abs(step[~beyond][0]) < 1e-3 * abs(step[-1])
    assert np.array_equal(["no step was taken" in note for note in fit.note], beyond)
    assert "shortened" in fit.note[~beyond][0]
    assert fit.note[-1] == ""


@pytest.mark.parametrize("model", ["gpd", "gev", "gev3"])
def test_the_step_is_smooth_through_a_shape_of_zero(model):
    shapes, z = np.array([-1e-3, -1e-9, 0, 1e-13, 1e-6, 1e-3]), np.tile([0.1, 1.0, 9.0], (6, 1))
    values = optimal.optimal(MODELS[model], efsbp.estimator("rmxe"), shapes)(z)
    slope = (values[:, -1:] - values[:, :1]) / 2e-3
    line = values[:, 2:3] + slope * shapes[:, None]
    np.testing.assert_allclose(values[:, 1:-1], line[:, 1:-1], atol=1e-8)


@pytest.mark.parametrize("label", ["rmxe", "mbre"])
@pytest.mark.parametrize(
    ("model", "xi"), [("gpd", 0.0), ("gev3", 0.0), ("gev3", 0.01), ("weibull", 3.0), ("gamma", 2.0)]
)
def test_the_wildest_values_pull_with_the_bound_or_not_at_all(label, model, xi):
    psi = optimal.optimal(MODELS[model], efsbp.estimator(label), np.array([xi]))
    wild = [1e308, 1e150, -99.99, -1e308] if model == "gev3" else [1e308, 1e150, 1e3, 1e100]
    expected = [1, 1, 1, 0 if xi == 0.01 else 1]
    assert np.linalg.norm(psi(np.array([wild])), axis=0)[0] == pytest.approx(psi.bound * expected)


def test_no_value_depends_on_what_was_computed_before():
    x = stats.genpareto.ppf(LEVELS, np.array([[0.2], [0.3], [1.1]]))
    together = efsbp.fit(x, "gpd", "omse(radius=1)").shape
    for row in (2, 1):
        optimal._table.cache_clear()
        assert efsbp.fit(x[row], "gpd", "omse(radius=1)").shape == together[row]


def test_the_start_is_an_option():
    x = stats.genpareto.rvs(0.5, size=50, random_state=0)
    start = efsbp.fit(x, "gpd", "pickands")
    named = efsbp.fit(x, "gpd", efsbp.estimator("rmxe", start="pickands"))
    psi = optimal.optimal(MODELS["gpd"], efsbp.estimator("rmxe"), np.array([start.shape]))
    step = psi(x[None] / start.scale).mean(axis=2)[:, 0]
    assert (np.log(named.scale / start.scale), named.shape - start.shape) == pytest.approx(step)
    with pytest.raises(efsbp.InputError, match="neither does its start"):
        efsbp.fit(x, "gev3", "rmxe(start=pickands)")


@pytest.mark.parametrize(
    ("model", "xi"), [("gpd", 0.3), ("gev", 0.2), ("gev3", -0.2), ("weibull", 1.5), ("gamma", 3.0)]
)
def test_mdpde_minimises_the_divergence_and_ignores_a_wild_value(model, xi):
    x = MODELS[model].family.quantile(np.random.default_rng(0).random(80), xi)
    x[0] = 1e30
    fit = efsbp.fit(x, model, "mdpde(alpha=0.4)")
    family, found = fit.distribution.dist, np.array([fit.shape, fit.location, fit.scale])
    sign = np.array([-1 if "gev" in model else 1, 1, 1])

    def divergence(parameters):
        law = family(*(sign * parameters))
        levels = integrate.tanhsinh(lambda u: law.pdf(law.ppf(u)) ** 0.4, 0, 1).integral
        return levels - 3.5 * np.mean(law.pdf(x) ** 0.4)

    moves = 1e-3 * np.eye(3)[[True, model == "gev3", True]]
    assert divergence(found) < min(divergence(found + move) for move in [*moves, *-moves])
    assert fit.shape == pytest.approx(xi, rel=0.4, abs=0.2)
