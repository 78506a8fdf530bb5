"""A result depends on the numbers, and not on the way in which they were stored or labelled."""

import datetime
import warnings

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import efsbp
from tests.efsbp import literal

RAIN = np.array([0.1, 0.1, 0.4, 0.9, 1.6, 2.2, 3.5, 5.1, 7.8, 12.4])
FILL = 9.96921e36


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def draw(shape, seed=0):
    return literal.draw("gpd", 0.3, shape, np.random.default_rng(seed))


def unpacked(steps, **attributes):
    """As xarray decodes 16-bit integers from a file."""
    packed = np.nan_to_num(steps, nan=-32768).astype(np.int16)
    variable = xr.DataArray(packed, dims="time", attrs={"_FillValue": -32768, **attributes})
    return xr.decode_cf(variable.to_dataset(name="x")).x


def ways_to_store(steps, places):
    """The decimals ``steps``·10^−``places``, where NaN is a missing value."""
    x, step, single = steps / 10**places, 10.0**-places, np.float32
    masked = np.ma.masked_array(np.nan_to_num(x, nan=FILL).astype(single), np.isnan(x))
    offset = 30_000 / 10**places
    return {
        "float32": x.astype(single),
        "float32 written out in full": x.astype(single).tolist(),
        "integers times the step": steps * step,
        "the same in float32": steps.astype(single) * single(step),
        "integers times a float32 step": steps * float(single(step)),
        "packed": unpacked(steps, scale_factor=step),
        "packed in float32": unpacked(steps, scale_factor=single(step)),
        "packed with an offset": unpacked(steps - 30_000, scale_factor=step, add_offset=offset),
        "the same in float32, lazily": unpacked(
            steps - 30_000, scale_factor=single(step), add_offset=single(offset)
        ).chunk(time=7),
        "masked": masked,
        "masked, in Dask": da.from_array(masked, chunks=7),
        "pandas": pd.Series(x, dtype=single),
        "pandas with NA": pd.Series(x, dtype="Float32"),
        "xarray": xr.DataArray(x.astype(single), dims="time"),
        "Dask": da.from_array(x.astype(single), chunks=7),
    }


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    places=st.integers(1, 3),
    estimator=st.sampled_from(["mle", "medkmad", "pickands"]),
    tail=st.sampled_from(["upper", "lower"]),
    rounded=st.booleans(),
)
def test_the_same_decimals_give_one_fit(seed, places, estimator, tail, rounded):
    steps = np.round(30 * draw(80, seed)).clip(max=20_000)
    steps[[3, 40]] = np.nan
    steps[:3] = on_the_threshold = np.sort(steps)[30]
    threshold, step = on_the_threshold / 10**places, 10.0**-places

    def fitted(x, kind=float):
        keywords = {"threshold": kind(threshold), "resolution": kind(step) if rounded else None}
        fit = efsbp.fit(x, "gpd", estimator, tail=tail, axis=0, nan_policy="omit", **keywords)
        return np.array(dask.compute(fit.n, fit.rate, fit.location, fit.scale, fit.shape))

    expected = fitted(steps / 10**places)
    beyond = steps > on_the_threshold if tail == "upper" else steps < on_the_threshold
    assert expected[0] == beyond.sum()
    for name, stored in ways_to_store(steps, places).items():
        np.testing.assert_array_equal(fitted(stored), expected, err_msg=name)
    np.testing.assert_array_equal(fitted(steps / 10**places, np.float32), expected)


@pytest.mark.parametrize("kind", [np.float32, np.float16])
def test_values_on_the_threshold_are_no_excesses(kind):
    fit = efsbp.fit(RAIN.astype(kind), "weibull", "mle", threshold=0.1)
    law = stats.weibull_min(*stats.weibull_min.fit(RAIN[2:] - 0.1, floc=0))
    assert fit.n == 8
    assert fit.quantile(0.99) == pytest.approx(0.1 + law.isf(0.01 / 0.8), rel=1e-4)


def test_a_resolution_moves_the_threshold_up_in_float32_too():
    x = np.float32(np.round(20 + draw(100), 1))
    assert efsbp.fit(x, "gpd", "mle", threshold=20, resolution=0.1).location == pytest.approx(20.05)


def test_a_float32_counts_as_the_decimal_that_numpy_prints():
    from efsbp._inputs.decimals import as_written

    x = np.float32(np.exp(np.random.default_rng(0).uniform(-20, 30, 20_000)))
    found, printed = as_written(x), x.astype(str).astype(float)
    unpacking = found != printed  # a float32 next to a short decimal counts as that decimal
    assert 0 < unpacking.mean() < 0.03
    assert all(float(f"{value:.5g}") == value for value in found[unpacking])
    np.testing.assert_allclose(found, x, rtol=2e-7)


def test_other_numbers_keep_every_bit():
    from efsbp._inputs.decimals import as_written

    rng = np.random.default_rng(0)
    whole = rng.integers(2**24, 2**45, 1000) // 1024 * 1024.0
    extreme = np.array([0, 5e-324, 1e-300, 1.7e308, np.inf, np.nan])
    for x in (
        rng.random(100_000),
        whole,
        2.0 ** -np.arange(99),
        1e6 + np.arange(99) / 16,
        rng.random(99).round(9),
        extreme,
    ):
        np.testing.assert_array_equal(as_written(x), x)


@pytest.mark.parametrize("x", [np.float32(RAIN), np.round(RAIN * 10) * 0.1])
@pytest.mark.parametrize("estimator", ["pickands", "mle"])
def test_a_witness_keeps_the_other_values_as_they_were_stored(x, estimator):
    found = efsbp.damage(x, "weibull", estimator, 1, threshold=0.1, quantile=0.99)
    for witness in found.witnesses.values():
        assert (witness != x).sum() <= 1
        assert efsbp.fit(witness, "weibull", estimator, threshold=0.1).n == 8


def test_dispersions_do_not_depend_on_the_storage():
    for dispersion in (efsbp.qn, efsbp.sn, efsbp.kmad):
        assert dispersion(np.float32(RAIN)) == dispersion(RAIN)


@pytest.mark.parametrize(
    ("hold", "axis"), [(list, None), (da.from_array, None), (da.from_array, 1), (tuple, 1)]
)
def test_masks_survive_in_lists_and_in_dask(hold, axis):
    x = draw((2, 30))
    masked = np.ma.masked_array(np.where(x > 1, FILL, x), x > 1)
    fit = efsbp.fit(hold(masked), "gpd", "pwm", axis=axis, nan_policy="omit")
    assert list(np.asarray(fit.shape)) == [
        efsbp.fit(row[row <= 1], "gpd", "pwm").shape for row in x
    ]
    with pytest.raises(efsbp.InputError, match="masked values"):
        np.asarray(efsbp.fit(hold(masked), "gpd", "pwm", axis=axis).shape)
    with pytest.raises(efsbp.InputError, match="masked values"):
        efsbp.qn(hold(masked))


@pytest.mark.parametrize("hold", [np.ma.array, da.from_array, list])
def test_a_masked_threshold_is_missing(hold):
    x, threshold = draw((2, 30)), hold(np.ma.masked_array([0.1, -999], [False, True]))
    fit = efsbp.fit(x, "gpd", "pwm", threshold=threshold, nan_policy="omit")
    assert np.asarray(fit.n).tolist() == [(x[0] > 0.1).sum(), 0]
    with pytest.raises(efsbp.InputError, match="nan_policy"):
        np.asarray(efsbp.fit(x, "gpd", "pwm", threshold=threshold).n)


def test_thresholds_are_matched_by_label():
    table = pd.DataFrame(draw((50, 3)), columns=["b", "c", "a"]).rename_axis(columns="site")
    thresholds = pd.Series({"a": 0.1, "b": 0.5, "c": 0.9, "d": 0.0})
    expected = [(table[site] > thresholds[site]).sum() for site in table]
    for x, along in [
        (table, {"axis": 0}),
        (table.T, {"axis": 1}),
        (xr.DataArray(table), {"axis": 0}),
    ]:
        fit = efsbp.fit(x, "gpd", "pwm", threshold=thresholds, **along)
        assert np.asarray(fit.n).tolist() == expected
        with pytest.raises(efsbp.InputError, match="no value for 'c'"):
            efsbp.fit(x, "gpd", "pwm", threshold=thresholds.drop("c"), **along)
    unlabelled = pd.Series([0.5, 0.9, 0.1])
    assert efsbp.fit(table, "gpd", "pwm", threshold=unlabelled, axis=0).n.tolist() == expected


@pytest.mark.filterwarnings("ignore:the samples are taken")
@pytest.mark.parametrize("along", [{}, {"dim": "time"}])
@pytest.mark.parametrize("kind", [xr.DataArray, pd.DataFrame])
def test_transposed_thresholds_are_matched_by_dimension(along, kind):
    x = xr.DataArray(draw((2, 2, 50)), {"lat": [1, 2], "lon": [5, 6]}, ("lat", "lon", "time"))
    thresholds = x.quantile(0.1, "time") * xr.DataArray([[1, 9], [3, 5]], dims=("lat", "lon"))
    transposed = thresholds.T if kind is xr.DataArray else thresholds.T.to_pandas()[::-1]
    fit = efsbp.fit(x, "gpd", "pwm", threshold=transposed, **along)
    np.testing.assert_array_equal(fit.n, (x > thresholds).sum("time"))


def test_a_fit_keeps_its_own_copy_of_the_thresholds():
    thresholds = np.array([0.1, 0.2])
    fit = efsbp.fit(draw((2, 50)), "gpd", "mle", threshold=thresholds)
    before = fit.interval(), fit.quantile(0.99)
    thresholds += 0.5
    np.testing.assert_equal((fit.interval(), fit.quantile(0.99)), before)


@pytest.mark.parametrize(
    "day", [np.timedelta64(1, "D"), pd.Timedelta("1D"), datetime.timedelta(days=1)]
)
def test_a_threshold_of_time_keeps_its_unit(day):
    hours = np.ceil(40 * draw(60))
    spells = np.append(hours.astype("timedelta64[h]"), np.timedelta64("NaT"))
    keywords = {"threshold": day, "resolution": np.timedelta64(60, "m"), "nan_policy": "omit"}
    expected = efsbp.fit(hours, "gpd", "mle", threshold=24, resolution=1)
    assert efsbp.fit(spells, "gpd", "mle", **keywords) == expected
    assert efsbp.fit(pd.Series(spells), "gpd", "mle", **keywords).n == expected.n
    with pytest.raises(efsbp.InputError, match="the data are plain numbers"):
        efsbp.fit(hours, "gpd", "mle", threshold=day)


@pytest.mark.parametrize("name", ["location", "n", "status"])
@pytest.mark.parametrize("as_dimension", [True, False])
def test_the_datas_own_names_stay_in_a_dataset(name, as_dimension):
    dim = name if as_dimension else "station"
    x = xr.DataArray(draw((2, 30)), {name: (dim, ["Halifax", "Iqaluit"])}, (dim, "time"))
    fit = efsbp.fit(x, "gpd", "pwm", threshold=0.1, dim="time")
    found = fit.to_dataset()
    assert found[name].values.tolist() == ["Halifax", "Iqaluit"]
    expected = {"location": 0.1, "n": (x > 0.1).sum("time"), "status": 0}[name]
    np.testing.assert_array_equal(found[f"fit_{name}"], expected)


@pytest.mark.parametrize("code", [FILL, -9999, -99.9])
@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_a_code_for_missing_values_is_warned_of(code, kind):
    x = np.append(45 + draw(29), code).astype(kind)
    message = f"value {code:g} occurs once".replace("+", ".")
    for call in (efsbp.fit, efsbp.breakdown, efsbp.damage):
        with pytest.warns(UserWarning, match=message) as caught:
            call(x, "gev3", "bowley")
        assert [each.filename for each in caught] == [__file__]
    with pytest.warns(UserWarning, match=message):
        efsbp.guarantee(x, "gpd", threshold=45)
    lazy = efsbp.fit(da.from_array(x), "gev3", "pwm", axis=0)
    with pytest.warns(UserWarning, match=message):
        lazy.shape.compute()


def test_ordinary_values_that_look_like_codes_are_not_warned_of():
    with warnings.catch_warnings(action="error"):
        assert efsbp.fit(np.arange(50.0, 100.0), "gev3", "pwm").valid
        assert efsbp.fit(np.append(draw(29), np.pi * 1e23), "gpd", "pickands").n == 30
