import pickle
from dataclasses import replace

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import efsbp
from efsbp._registry.catalogue import MODELS
from tests.efsbp import literal


def draw(shape, seed=0, model="gpd", xi=0.3):
    return literal.draw(model, xi, shape, np.random.default_rng(seed))


def grid(lat, lon, years=40):
    x = draw((years, lat, lon))
    rng = np.random.default_rng(1)
    x[rng.random(x.shape) < 0.05] = np.nan
    x[:, rng.random((lat, lon)) < 0.3] = np.nan
    coords = {"time": np.arange(years), "lat": np.arange(lat) / 4, "lon": np.arange(lon) / 2}
    return xr.DataArray(x, coords, ("time", "lat", "lon"))


def never(*arguments, **options):
    raise AssertionError("a lazy result was computed")


def test_the_danish_quantile_is_that_of_all_the_data(danish):
    fit = efsbp.fit(danish, "gpd", efsbp.estimator("medkmad"), threshold=10)
    assert (fit.model, fit.estimator, fit.n, fit.location) == ("gpd", "medkmad(k=10)", 109, 10)
    assert fit.quantile(0.999) == pytest.approx(77.6, abs=0.05)
    assert fit.return_level(5, per_year=200) == pytest.approx(fit.quantile(0.999))
    assert fit.distribution.sf(fit.quantile(0.999)) * 109 / 2167 == pytest.approx(0.001)
    assert np.isnan(fit.quantile([0.5, 0.99])).tolist() == [True, False]
    assert pickle.loads(pickle.dumps(fit)).quantile(0.999) == fit.quantile(0.999)


@pytest.mark.parametrize("model", ["gpd", "gev", "weibull", "gamma"])
def test_the_lower_tail_mirrors_the_upper(model):
    x = 5 + 2 * draw(200, model=model, xi=0.7)
    upper = efsbp.fit(x, model, "pickands", location=5)
    lower = efsbp.fit(-x, model, "pickands", location=-5, tail="lower")
    expected = 5 + upper.scale * literal.law(model, upper.shape).ppf(0.99)
    assert [upper.quantile(0.99), upper.distribution.ppf(0.99)] == pytest.approx([expected] * 2)
    found = [lower.quantile(0.01), lower.return_level(100), lower.distribution.ppf(0.01)]
    assert found == pytest.approx([-expected] * 3)
    assert lower.distribution.cdf(-x) == pytest.approx(upper.distribution.sf(x))
    assert lower.distribution.pdf(-x) == pytest.approx(upper.distribution.pdf(x))


def test_a_plain_function_is_an_estimator():
    x = draw(30)
    assert efsbp.fit(x, "gpd", lambda x, model: (x.mean(), 0.0)).scale == x.mean()
    assert efsbp.breakdown(x, "gpd", lambda x, model: (x.mean(), 0.0)).upper == 1
    located = replace(MODELS["gev"], estimates_location=True)
    fit = efsbp.fit(x, located, lambda x, model: (3, 2, 0), tail="lower")
    assert (fit.location, fit.return_level(10)) == pytest.approx(
        (-3, -stats.gumbel_r(3, 2).isf(0.1))
    )


@pytest.mark.parametrize(("model", "xi", "threshold"), [("gpd", 0.2, 1), ("weibull", 1.4, None)])
def test_resolution_undoes_the_harm_of_rounding(model, xi, threshold):
    x = literal.law(model, xi).ppf((np.arange(20_000) + 0.5) / 20_000)
    rounded = np.round(x * 5) / 5
    spread = efsbp.fit(rounded, model, "medqn", threshold=threshold, resolution=0.2)
    plain = efsbp.fit(rounded, model, "medqn", threshold=threshold or 0)
    assert abs(spread.shape - xi) < 0.03 < 0.1 < abs(plain.shape - xi)
    assert spread.location == pytest.approx(1.1 if threshold else 0)
    assert spread.quantile(0.9) == pytest.approx(literal.law(model, xi).ppf(0.9), rel=0.01)


def test_a_large_grid_with_sea_and_gaps_is_fitted_lazily_on_a_cluster(client):
    data = grid(250, 400)
    with dask.config.set(scheduler=never):
        lazy = data.chunk(time=20, lat=125, lon=100)
        fit = efsbp.fit(lazy, "gpd", "medkmad", dim="time", nan_policy="omit")
        wanted = fit.to_dataset().assign(level=fit.return_level([10, 100]), reason=fit.reason)
        assert "not yet computed" in repr(fit)
    # The grid travels inside the graph, of which Dask would warn.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}):
        found = wanted.compute(scheduler=client)
    assert found.level.dims == ("lat", "lon", "period")
    xr.testing.assert_equal(found.n, data.count("time"))
    cells = data.values.reshape(40, -1).T
    counts = found.n.values.ravel()
    for n in np.unique(counts[counts > 0]):
        same = cells[counts == n]
        alone = efsbp.fit(same[~np.isnan(same)].reshape(-1, n), "gpd", "medkmad")
        np.testing.assert_array_equal(found["shape"].values.ravel()[counts == n], alone.shape)
    for cell in range(0, len(cells), 499 if literal.ROUNDS == 1 else 1):
        one = efsbp.fit(cells[cell], "gpd", "medkmad", nan_policy="omit")
        at = np.unravel_index(cell, (250, 400))
        np.testing.assert_array_equal(found.level.values[at], one.return_level([10, 100]))
        assert found.reason.values[at] == one.reason
        assert ("fewer than 3" in one.reason) == (counts[cell] == 0)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_threshold_for_each_cell_and_witnesses_in_the_datas_layout(lazy):
    data = grid(3, 4, years=60)
    threshold = (data.isel(time=0, drop=True) * 0 + 0.01 * data.lon + 0.2).transpose("lon", "lat")
    keywords = {"threshold": threshold, "dim": "time", "nan_policy": "omit"}
    with dask.config.set(scheduler="synchronous"):
        result = efsbp.breakdown(data.chunk(lat=2) if lazy else data, "gpd", "pickands", **keywords)
        upper, witness, published = dask.compute(result.upper, result.witness, result.published)
    assert (result.upper_bound_only, witness.dims) == (False, data.dims)
    xr.testing.assert_equal(((witness != data) & data.notnull()).sum("time"), upper)
    assert upper.max() > 3
    for lat, lon in np.argwhere(threshold.notnull().values.T):
        x, u = data.values[:, lat, lon], threshold.values[lon, lat]
        one = efsbp.breakdown(x[x > u] - u, "gpd", "pickands")
        assert (upper[lat, lon], published[lat, lon]) == (one.upper, one.published)
        assert (witness.values[:, lat, lon] > u).sum() == (x > u).sum()


def test_axis_masks_and_bare_dask_arrays():
    x = draw((30, 4))
    expected = efsbp.fit(x.T, "gpd", "pickands").shape
    np.testing.assert_array_equal(
        efsbp.fit(pd.DataFrame(x), "gpd", "pickands", axis=0).shape, expected
    )
    lazy = efsbp.fit(da.from_array(x, chunks=(7, 2)), "gpd", "pickands", axis=0).shape
    np.testing.assert_array_equal(lazy.compute(scheduler="synchronous"), expected)
    masked = efsbp.fit(np.ma.masked_less(x[:, 0], 0.2), "gpd", "pickands", nan_policy="omit")
    assert masked == efsbp.fit(x[x[:, 0] >= 0.2, 0], "gpd", "pickands")


@pytest.mark.parametrize(("kind", "advice"), [(xr.DataArray, "`dim`"), (pd.DataFrame, "axis=0")])
def test_labelled_input_without_a_choice_is_fitted_along_its_last_axis_and_warns(kind, advice):
    x = draw((5, 30))
    with pytest.warns(UserWarning, match=advice) as caught:
        fit = efsbp.fit(kind(x), "gpd", "pickands")
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(fit.shape, efsbp.fit(x, "gpd", "pickands").shape, strict=True)


@pytest.mark.parametrize(
    ("x", "keywords", "message"),
    [
        ([[1, 2, 3], [1, np.nan, 3]], {}, r"nan at index \(1, 1\).*nan_policy"),
        ([1, 2, np.inf], {"nan_policy": "omit"}, "inf at index 2"),
        ([1, 2, 3], {"nan_policy": "propagate"}, "'raise' or 'omit'"),
        ([1, -2, 3], {"tail": "lower"}, "values below 0"),
        ([1, 2, 3], {"tail": "left"}, "'upper' or 'lower'"),
        ([1, 2, 3], {"threshold": 0, "location": 0}, "not both"),
        ([1, 2, 3], {"threshold": np.nan}, "finite number"),
        ([1, 2, 3], {"threshold": [0, 1]}, "one for each sample"),
        ([1, 2, 3], {"resolution": 0}, "above 0"),
        ([1, 2, 3], {"axis": 1}, "1 dimensions"),
        ([1, 2, 3], {"dim": "time"}, "give `axis`"),
        (grid(2, 2), {"dim": "tme"}, "Did you mean 'time'"),
        (grid(2, 2), {"dim": "time", "threshold": grid(2, 2).lat[::-1]}, "not those of the data"),
        (grid(2, 2).to_dataset(name="rain"), {}, "one variable of the Dataset: rain"),
    ],
)
def test_bad_keywords_are_named(x, keywords, message):
    with pytest.raises(efsbp.InputError, match=message):
        efsbp.fit(x, "gpd", "pickands", **keywords)


def test_bad_levels_and_periods_are_named():
    fit = efsbp.fit(draw(30), "gpd", "pickands")
    for call, value in [(fit.quantile, 99), (fit.quantile, "high"), (fit.return_level, 1)]:
        with pytest.raises(efsbp.InputError, match="must"):
            call(value)


def test_help_lists_the_labels():
    assert all(f"'{label}'" in efsbp.fit.__doc__ for label in [*MODELS, "medqn", "pwm"])
    assert efsbp.bounds.breakdown_bound([1, 2, 3, 4]) == 0.25
    assert efsbp.__version__[0].isdigit()
