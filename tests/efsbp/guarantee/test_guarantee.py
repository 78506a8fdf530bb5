from functools import cache
from itertools import cycle, islice

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import efsbp
from efsbp._guarantee.band import band_for
from tests.efsbp import literal
from tests.efsbp.literal import law

MODELS = literal.ALL_MODELS


@cache
def limits(n):
    i, eta = np.arange(1, n + 1), eta_of(n)
    return stats.beta(i, n + 1 - i).ppf(eta / 2), stats.beta(i, n + 1 - i).isf(eta / 2)


def eta_of(n, level=0.95):
    return 2 * stats.beta(1, n).cdf(band_for(n, level).low[0])


def keeps_the_band(cdf, x, j, step=0.0):
    x, n = np.sort(x), len(x)
    a, b = limits(n)
    return (cdf(x[j:] + step / 2) >= a[: n - j]).all() and (
        cdf(x[: n - j] - step / 2) <= b[j:]
    ).all()


def linear_programme(x, model, xi, j, p, step, sign=1):
    """The least signed quantile at one shape, in a list that is empty if no such law fits."""
    x, n = np.sort(x), len(x)
    a, b, unit = np.split(law(model, xi).ppf([*limits(n)[0], *limits(n)[1], p]), [n, 2 * n])
    under = np.column_stack([np.ones(n - j), a[: n - j]])
    over = np.column_stack([np.ones(n - j), b[j:]])
    rules = np.vstack([under, -over]), np.concatenate([x[j:], -x[: n - j]]) + step / 2
    bounds = [(None, None) if model == "gev3" else (0, 0), (0, None)]
    goal = np.array([1, unit[0]])
    least = optimize.linprog(sign * goal, *rules, bounds=bounds)
    return [least.fun] if least.status == 0 else []


@pytest.mark.parametrize(("n", "eta"), [(65, 0.00262692), (109, 0.00212232)])
def test_the_pointwise_level_of_the_band(n, eta):
    assert eta_of(n) == pytest.approx(eta, abs=5e-9)


@pytest.mark.parametrize(
    ("n", "level", "rows"), [(3, 0.5, 10**5), (40, 0.9, 10**5), (6000, 0.5, 800)]
)
def test_uniform_samples_keep_the_band_as_often_as_stated(n, level, rows):
    band = band_for(n, level)
    u = np.sort(np.random.default_rng(n).random((rows, n)))[:, band.indices]
    kept = ((u >= band.low) & (u <= band.high)).all(axis=1).mean()
    assert kept == pytest.approx(level, abs=3.5 * np.sqrt(level * (1 - level) / rows))


@pytest.mark.parametrize(
    ("j", "shape", "quantile"),
    [
        (0, (0.163, 1.483), (56.7, 779)),
        (1, (0.073, 1.671), (47.3, 1309)),
        (2, (-0.030, 1.862), (42.6, 2249)),
        (5, (-0.343, 2.476), (35.3, 13585)),
    ],
)
def test_the_danish_losses(danish, j, shape, quantile):
    found = efsbp.guarantee(danish, "gpd", outliers=j, quantile=0.999, threshold=10)
    assert found.shape == pytest.approx(shape, abs=5e-4)
    assert (round(found.quantile[0], 1), round(found.quantile[1])) == quantile
    assert found.least_outliers == 0


@pytest.mark.parametrize(("xi", "quantile"), [(0.02882, 35.3495), (2.47585, 13585.1)])
def test_laws_with_the_extreme_danish_quantiles_exist(danish, xi, quantile):
    excesses = np.sort(danish[danish > 10]) - 10
    a, b = stats.genpareto.ppf(limits(109), xi)
    scale = max(excesses[:-5] / b[5:]) + 1e-9 if xi < 1 else min(excesses[5:] / a[:-5]) - 1e-9
    witness = stats.genpareto(xi, scale=scale)
    assert keeps_the_band(witness.cdf, excesses, 5)
    assert 10 + witness.isf(0.001 * len(danish) / 109) == pytest.approx(quantile, rel=1e-5)


def test_what_contradicts_the_fits_to_real_data(danish, portpirie):
    counts = {"pickands": 2, "medkmad": 0, "medsn": 0, "medqn": 0, "mle": 0}
    assert {e: efsbp.fit(danish, "gpd", e, threshold=10).contradicted_by for e in counts} == counts
    assert efsbp.fit(portpirie, "gev3", "mle").contradicted_by == 0
    assert efsbp.fit(portpirie, "gev", "medkmad", location=0).contradicted_by == 18


@pytest.mark.parametrize("model", MODELS)
def test_the_ranges_are_those_of_a_linear_programme_at_each_shape(model):
    rng = np.random.default_rng(MODELS.index(model))
    cases = cycle([(0.99, 0.0), (0.6, 0.25), (0.2, 0.0)])
    first = MODELS.index(model)
    for p, step in islice(cases, first, first + literal.ROUNDS + 2 * (model == "gev3")):
        x, j = law(model, 0.6).rvs(rng.integers(60, 90), rng), int(rng.integers(3))
        x = np.round(x / step) * step if step else x
        j += efsbp.guarantee(x, model, resolution=step or None).least_outliers
        found = efsbp.guarantee(x, model, j, quantile=p, resolution=step or None)
        low, high = found.shape
        for outside in (low - 1e-4, high + 1e-4):
            in_model = outside > 0 or model in ("gpd", "gev", "gev3")
            assert not (in_model and linear_programme(x, model, outside, j, p, step))

        for end, sign in enumerate((1, -1)):
            best = optimize.minimize_scalar(
                lambda xi, *rest: linear_programme(x, model, xi, *rest)[0],  # noqa: B023
                args=(j, p, step, sign),
                bounds=(low + 1e-5, high - 1e-5),
                options={"xatol": 1e-4},
            ).fun
            assert 0 <= best - sign * found.quantile[end] <= 2e-3 * abs(best)


@pytest.mark.parametrize("model", ["gpd", "gev", "weibull", "gev3"])
def test_the_counts_are_the_least_that_fit(model):
    rng = np.random.default_rng(5)
    x = np.round(law(model, 0.5).rvs(120, rng), 1)
    x[:30] = np.sort(x)[90]
    fit = efsbp.fit(x, model, "mle", resolution=0.1)
    count = fit.contradicted_by
    assert keeps_the_band(fit.distribution.cdf, x, count, 0.1)
    assert not keeps_the_band(fit.distribution.cdf, x, count - 1, 0.1)

    least = efsbp.guarantee(x, model, resolution=0.1).least_outliers
    assert 0 < least <= count
    before, at = (efsbp.guarantee(x, model, j, resolution=0.1) for j in (least - 1, least))
    assert np.isnan([*before.shape, *before.quantile]).all()
    assert linear_programme(x, model, np.mean(at.shape), least, 0.9, 0.1)
    for xi in np.linspace(*at.shape, 9):
        assert not linear_programme(x, model, xi, least - 1, 0.9, 0.1)


@pytest.mark.parametrize("model", MODELS)
def test_ties_contradict_every_law_unless_they_come_from_rounding(model):
    x = np.ceil(law(model, 0.4).rvs(400, np.random.default_rng(2))) - 0.5
    assert efsbp.guarantee(x, model).least_outliers > 20
    assert efsbp.guarantee(x, model, resolution=1).least_outliers == 0
    assert efsbp.guarantee(np.full(50, 3.0), model).least_outliers > 10


@pytest.mark.parametrize("model", ["gpd", "gamma", "gev3"])
def test_units_and_the_lower_tail(model):
    x = law(model, 0.6).rvs(80, np.random.default_rng(3))
    plain = efsbp.guarantee(x, model, 1, quantile=0.99)
    for unit in (1e-250, 1e250):
        scaled = efsbp.guarantee(-x * unit, model, 1, quantile=0.01, tail="lower")
        assert scaled.shape == pytest.approx(plain.shape)
        assert np.array(scaled.quantile[::-1]) / -unit == pytest.approx(plain.quantile)


def test_too_many_outliers_leave_everything_open():
    x = np.arange(1.0, 11)
    for j in (9, 10, 50):
        found = efsbp.guarantee(x, "weibull", j)
        assert (found.shape, found.quantile[1]) == ((0, np.inf), np.inf)


def test_a_lazy_grid_with_gaps_equals_its_cells():
    values = law("gpd", 0.3).rvs((4, 150), np.random.default_rng(4))
    values[1, :40], values[3] = np.nan, np.nan
    keywords = {"outliers": 1, "threshold": 0.5, "nan_policy": "omit"}
    grid = xr.DataArray(values, dims=("site", "time")).chunk(site=2)
    found = efsbp.guarantee(grid, "gpd", dim="time", **keywords)
    assert found.shape[0].chunks
    cells = [efsbp.guarantee(row, "gpd", **keywords).quantile for row in values]
    np.testing.assert_array_equal(np.transpose(found.quantile), cells)
    assert np.isnan(cells[3]).all()
    assert np.isnan(efsbp.guarantee(values[0], "gpd", quantile=0.1, **keywords).quantile).all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"outliers": 0.05}, "`outliers` is a number of values"),
        ({"outliers": -1}, "whole number from 0 up"),
        ({"level": 95}, "`level` must lie strictly between 0 and 1"),
        ({"quantile": 1}, "`quantile` must lie strictly between 0 and 1"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(efsbp.InputError, match=message):
        efsbp.guarantee([1, 2, 3], "gpd", **keywords)


def attacked(x, model, j):
    """Each row as the attacks on an estimator leave it, and with its extremes moved across."""
    found = efsbp.damage(x, model, "bowley" if model == "gev3" else "medkmad", j)
    lowest = np.minimum(x[:, :1], 1e-9) if "gev" not in model else x[:, :1] - 1e9
    return [
        *found.witnesses.values(),
        np.hstack([x[:, j:], np.full((len(x), j), 1e12)]),
        np.hstack([x[:, :-j], lowest.repeat(j, axis=1)]),
    ]


@pytest.mark.parametrize(
    "model", ["gpd", "gev-positive", "weibull", "gev3"] + MODELS * (literal.ROUNDS > 1)
)
def test_the_intervals_hold_at_their_level_against_the_worst_attack(model):
    rows, j, level, truth = 100 * literal.ROUNDS, 2, 0.8, law(model, 0.5)
    x = np.sort(truth.rvs((rows, 30), np.random.default_rng(6)))
    a, b = band_for(30, level).low, band_for(30, level).high
    in_band = ((truth.cdf(x) >= a) & (truth.cdf(x) <= b)).all(axis=1)
    held = np.ones(rows, bool)
    for altered in attacked(x, model, j):
        found = efsbp.guarantee(altered, model, j, quantile=0.99, level=level)
        held &= (found.shape[0] <= 0.5) & (found.shape[1] >= 0.5) & (found.least_outliers <= j)
        held &= (found.quantile[0] <= truth.ppf(0.99)) & (truth.ppf(0.99) <= found.quantile[1])
    assert held[in_band].all()
    assert held.mean() >= level
    unguarded = efsbp.guarantee(attacked(x, model, 5)[-2], model, 0, level=level)
    assert (unguarded.shape[0] <= 0.5).mean() < level
