"""``robust`` against a literal twin of its recipe, and the errors that it was chosen for."""

import numpy as np
import pytest
from scipy import stats

import efsbp
from efsbp._registry.catalogue import MODELS
from efsbp.estimators.one_step._optimal import optimal, step_share
from tests.efsbp import literal


def law(model, shape, location=0.0, scale=1.0):
    if model == "gpd":
        return stats.genpareto(shape, location, scale)
    return stats.genextreme(-shape, location, scale)


def literal_robust(x, model):
    """(location, log scale, shape). Only the ψ of ``omse`` and its fading are the package's."""
    start = efsbp.fit(x, model, "bowley" if model == "gev3" else "medkmad")
    own = law(model, start.shape, start.location, start.scale)
    shape = max(start.shape, min(-0.25, start.shape + 4 / np.sqrt(len(x))))
    if model == "gev3":
        kept = [1 / 8, 7 / 8]
        scale, location = np.polyfit(law(model, shape).ppf(kept), own.ppf(kept), 1)
    else:
        scale, location = own.median() / law(model, shape).median(), 0.0
    before = np.array([start.location, np.log(start.scale), start.shape])
    if not (share := step_share(MODELS[model], np.array([shape]))[0]):
        return before
    z = np.clip((x - location) / scale, *law(model, shape).ppf([1e-9, 1 - 1e-9]))
    psi = optimal(MODELS[model], efsbp.estimator("omse", radius=0.2), np.array([shape]))
    step = psi(z[None]).mean(axis=(1, 2))
    after = [location + scale * step[:-2].sum(), np.log(scale) + step[-2], shape + step[-1]]
    return before + share * (after - before)


@pytest.mark.parametrize("model", ["gpd", "gev3"])
def test_it_follows_its_recipe(model):
    rng, starts = np.random.default_rng(0), []
    for xi in np.linspace(-1.3, 0.8, 80):
        x = law(model, xi).rvs(rng.integers(20, 200), random_state=rng)
        x[: rng.integers(3)] *= 1000
        fit = efsbp.fit(x, model, "robust")
        found = fit.location, np.log(fit.scale), fit.shape
        assert found == pytest.approx(literal_robust(x, model), abs=1e-6)
        starts.append(fit.note[:11])
    assert set(starts) >= {"", "no step was", "the step wa"}


def test_the_danish_losses(danish):
    fit = efsbp.fit(danish, "gpd", "robust", threshold=10)
    assert fit.estimator == "robust(radius=0.2)"
    assert (fit.scale, fit.shape) == pytest.approx((7.236, 0.388), abs=5e-4)
    assert fit.quantile(0.999) == pytest.approx(76.7, abs=0.05)


@pytest.mark.parametrize("model", ["weibull", "gamma"])
def test_where_the_support_is_fixed_it_is_omse(model):
    x = literal.draw(model, 1.5, 50, np.random.default_rng(0))
    x[:2] = 1e-20, 1e6
    fit, other = (efsbp.fit(x, model, label) for label in ("robust", "omse(radius=0.2)"))
    assert (fit.scale, fit.shape) == (other.scale, other.shape)


@pytest.mark.parametrize("model", ["gpd", "gev3"])
def test_a_short_tail_is_not_raised_in_a_large_sample(model):
    x = law(model, -0.7).rvs((200, 2000), random_state=0)
    assert np.median(efsbp.fit(x, model, "robust").shape) == pytest.approx(-0.7, abs=0.02)


@pytest.mark.parametrize("model", ["gpd", "gev3"])
@pytest.mark.parametrize("n", [30, 50, 100] if literal.ROUNDS > 1 else [50])
@pytest.mark.parametrize("xi", [-0.3, 0, 0.2, 0.7])
def test_its_error_in_a_high_quantile(model, n, xi):
    true = law(model, xi, 3.5 if model == "gev3" else 0)
    clean = true.rvs((1000 * literal.ROUNDS, n), random_state=n)
    spoilt = clean * ([1000] + [1] * (n - 1))

    def error(x, label):
        ratios = efsbp.fit(x, model, label).quantile(0.99) / true.ppf(0.99)
        return np.sqrt(np.nanmean(np.log(ratios) ** 2))

    assert efsbp.fit(clean, model, "robust").valid.mean() > 0.995
    assert error(clean, "robust") <= 1.35 * error(clean, "mle")
    assert error(spoilt, "robust") <= 1.05 * error(spoilt, "rmxe")
