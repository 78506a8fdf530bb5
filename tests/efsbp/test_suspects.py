"""``efsbp.suspects``, against reference values and a literal twin."""

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import efsbp
import pipeline
from efsbp._registry.catalogue import MODELS
from efsbp._suspects.gaps import Gaps
from tests.efsbp import literal

SHAPES = {
    "gpd": -0.2,
    "gpd-positive": 0.1,
    "gev": 0.2,
    "gev-positive": 0.1,
    "gev3": 0.1,
    "weibull": 1.5,
    "gamma": 3.0,
}
pytestmark = pytest.mark.filterwarnings("ignore::efsbp.errors.LocationWarning")


def draw(model, size, seed=0, xi=None):
    xi = SHAPES[model] if xi is None else xi
    x = literal.draw(model, xi, size, np.random.default_rng(seed))
    return x + 3.5 * (model == "gev3")


def statistics(x, model, sign=1):
    ordered = np.sort(x)[None, ::sign]
    gaps = Gaps(MODELS[model], sign, ordered, ordered)
    with np.errstate(all="ignore"):
        return gaps.statistics(0.0 * gaps.k)[0], gaps.spacings[0]


def literal_statistic(x, model, k, sign):
    """D by SciPy's densities and the simplex method."""
    family, shape_sign = {
        "gpd": (stats.genpareto, 1),
        "gev": (stats.genextreme, -1),
        "wei": (stats.weibull_min, 1),
        "gam": (stats.gamma, 1),
    }[model[:3]]
    least = {1: -0.5, -1: -0.95}[sign] if model in ("gpd", "gev", "gev3") else 1e-9
    ordered = np.sort(x)[::sign]

    def loss(point, cut):
        shape, log_scale, *location = point
        law = shape_sign * shape, sum(location), np.exp(log_scale)
        beyond = (family.logsf if sign > 0 else family.logcdf)(cut, *law)
        return -family.logpdf(ordered[:-k], *law).sum() - k * beyond

    def lowest(cut):
        start = [max(SHAPES[model], 0.05), 0.3, 3.5][: 2 + (model == "gev3")]
        for _ in range(2):
            found = optimize.minimize(loss, start, (cut,), "Nelder-Mead", bounds=bounds(start))
            start = found.x
        return found.fun

    def bounds(start):
        return [(least, None)] + [(None, None)] * (len(start) - 1)

    return lowest(ordered[-k]) - lowest(ordered[-k - 1])


@pytest.mark.parametrize("seed", range(literal.ROUNDS))
@pytest.mark.parametrize("model", MODELS)
def test_the_statistics_and_the_p_value_are_those_of_a_literal_twin(model, seed):
    x, signs = draw(model, 20, seed), (1,) if "gpd" in model else (1, -1)
    x[x.argmax()] *= 4
    p_values, ks = [1.0], np.arange(1, 6)
    shares = ks**-1.2 / sum(ks**-1.2) / len(signs)
    for sign in signs:
        found = statistics(x, model, sign)[0]
        expected = [literal_statistic(x, model, k, sign) for k in (1, 2, 5)]
        assert found[[0, 1, 4]] == pytest.approx(expected, abs=2e-3)
        p_values += [*(np.exp(-found) / shares)]
    assert efsbp.suspects(x, model).p_value == pytest.approx(min(p_values), rel=3e-3)


def test_the_example_has_its_four_errors_and_no_other():
    x = pipeline.read_column("simulated-losses.csv")
    found = statistics(x[x > 3] - 3, "gpd")[0][:6]
    assert found == pytest.approx([0.057, 0.792, 3.019, 19.685, 3.114, 7.044], abs=1e-3)
    suspects = efsbp.suspects(x, "gpd", threshold=3)
    assert (suspects.count, suspects.mask.tolist()) == (4, (x > 1000).tolist())


def test_real_data_meet_their_reference_values(danish, portpirie):
    spoilt = portpirie * np.where(np.arange(65) == 10, 10, 1)
    for x, model, expected, places in [
        (danish[danish > 10] - 10, "gpd", [1.046, 0.194, 4.755, 1.196, 0.225], []),
        (portpirie, "gev3", [0.767, 0, 2.776], []),
        (spoilt, "gev3", [12.522, 1.179, 0], [10]),
    ]:
        # The references make no allowance for ties.
        found = np.multiply(*statistics(x, model))[: len(expected)]
        assert found == pytest.approx(expected, abs=1e-3)
        assert np.flatnonzero(efsbp.suspects(x, model).mask).tolist() == places


@pytest.mark.parametrize("model", ["gpd", "gev3", "weibull"])
def test_asking_few_gaps_of_a_long_sample_finds_the_least_p_of_all(model, monkeypatch):
    x = np.sort(draw(model, (4 * literal.ROUNDS, 400), xi=0.3))
    for row, k in zip(x, np.resize([12, 25, 41, 95], len(x)), strict=True):
        row[-k:] += (row[-k + 5] - row[-k - 5]) * np.sqrt(k) / 4
    few = efsbp.suspects(x, model)
    monkeypatch.setattr("efsbp._suspects.gaps._ALWAYS_ASKED", 100)
    every = efsbp.suspects(x, model)
    assert (every.p_value < 1).mean() > 0.5
    assert few.p_value == pytest.approx(every.p_value)
    assert np.array_equal(few.mask, every.mask)


@pytest.mark.parametrize("factor", [1e6, 1e200])
@pytest.mark.parametrize("model", MODELS)
def test_gross_errors_are_found_at_each_end_that_the_model_has(model, factor):
    x = draw(model, 100)
    x[[7, 30]] = factor * np.array([2, 3])
    if "gpd" not in model:
        x[50] = -1e4 if "gev" in model else 1e-9
    expected = [7, 30] if "gpd" in model else [7, 30, 50]
    assert np.flatnonzero(efsbp.suspects(x, model).mask).tolist() == expected
    assert np.flatnonzero(efsbp.suspects(-x, model, tail="lower").mask).tolist() == expected


@pytest.mark.parametrize(("model", "count"), [("gpd", 3000), ("gev3", 40)])
def test_five_gross_errors_among_thirty_values_do_not_hide_each_other(model, count):
    x = draw(model, (count * literal.ROUNDS, 30), xi=0.1)
    x[:, :5] *= 1000
    named = efsbp.suspects(x, model).mask
    assert named[:, :5].all(axis=1).mean() > 0.7
    assert named[:, 5:].any(axis=1).mean() < 0.03


@pytest.mark.parametrize(("n", "least"), [(30, 0.6), (100, 0.8)])
def test_one_gross_error_is_mostly_found(n, least):
    x = draw("gpd", (200 * literal.ROUNDS, n), xi=0.2)
    x[:, 0] *= 1000
    assert efsbp.suspects(x, "gpd").mask[:, 0].mean() > least


@pytest.mark.parametrize("lazy", [False, True])
def test_each_cell_of_a_grid_has_the_suspects_of_its_own_sample(lazy):
    x = draw("gpd", (120, 5)) + 1
    x[[3, 9], 0], x[100, 1], x[:40, 1], x[:, 2], x[8:, 3] = 500, 800, np.nan, np.nan, 0
    grid = xr.DataArray(x, {"time": np.arange(120), "site": list("abcde")})
    options = {"threshold": 1.1, "nan_policy": "omit"}
    found = efsbp.suspects(grid.chunk(site=2) if lazy else grid, "gpd", dim="time", **options)
    assert dask.is_dask_collection(found.mask) == lazy
    mask, count, p = dask.compute(found.mask, found.count, found.p_value, scheduler="synchronous")
    xr.testing.assert_equal(mask, grid >= 500)
    assert (mask.dtype, count.values.tolist()) == (bool, [2, 1, 0, 0, 0])
    assert np.isnan(p).values.tolist() == [False, False, True, True, False]
    alone = [efsbp.suspects(column, "gpd", **options).p_value for column in x.T]
    assert p.values == pytest.approx(alone, nan_ok=True)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("step", [0.05, 1])
@pytest.mark.parametrize(("model", "xi"), [("gpd", 0.2), ("gev3", 0.1), ("gamma", 0.7)])
def test_rounding_raises_no_false_alarms_and_hides_no_gross_error(model, xi, step, given):
    count = 60 * literal.ROUNDS
    x = np.round(draw(model, (count, 100), xi=xi) / step) * step
    options = {"resolution": step if given else None, "threshold": None if model == "gev3" else 0}
    assert np.count_nonzero(efsbp.suspects(x, model, **options).count) <= stats.binom.ppf(
        0.99, count, 0.02
    )
    x[:, 0] = 1e8
    assert efsbp.suspects(x[:5], model, **options).mask[:, 0].all()


def test_samples_without_a_spread_and_values_entered_twice_are_not_suspect():
    for model in ("gpd", "gev3", "gamma"):
        assert efsbp.suspects(np.full(30, 2.5), model).count == 0
    twice = np.repeat(draw("gpd", (200, 40), xi=0.2), 2, axis=1)
    assert (efsbp.suspects(twice, "gpd").count > 0).mean() <= 0.02


def test_the_level_decides_and_must_be_a_probability():
    x = draw("gpd", (50, 40), xi=0.2)
    found = efsbp.suspects(x, "gpd", 0.7)
    assert 0 < np.count_nonzero(found.count) < 50
    assert np.array_equal(found.count > 0, found.p_value < 0.3)
    with pytest.raises(efsbp.InputError, match="`level`"):
        efsbp.suspects(x, "gpd", 99)
