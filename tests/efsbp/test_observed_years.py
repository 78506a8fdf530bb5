"""Peaks a year are the peaks over the observed years, however the record keeps its times."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import efsbp
from tests.efsbp.literal import ROUNDS

DAYS = pd.date_range("1980", "2009-12-31")
ZONES = ["Europe/Berlin", "America/New_York", "Australia/Lord_Howe", "Asia/Kolkata"]
PEAKS = {"threshold": 4.0, "separation": "60h"}


def series(index, seed=0):
    return pd.Series(np.random.default_rng(seed).exponential(size=len(index)), index)


def as_coordinate(x, labels, **attrs):
    return xr.DataArray(x.to_numpy(), {"time": ("time", labels, attrs)})


def as_text(x, dtype):
    return as_coordinate(x, np.array(list(map(str, x.index))).astype(dtype))


def as_cf_time(x):
    hours = (x.index - x.index[0]) / pd.Timedelta("1h")
    return as_coordinate(x, hours, units=f"hours since {x.index[0].tz_localize(None)}")


def as_parts(x):
    parts = ["year", "month", "day", "hour", "minute"]
    utc = x.index.tz_convert("UTC")
    return x.set_axis(pd.MultiIndex.from_arrays([getattr(utc, p) for p in parts], names=parts))


def as_arrow(x):
    arrow = pytest.importorskip("pyarrow")
    return x.set_axis(x.index.astype(pd.ArrowDtype(arrow.timestamp("us", str(x.index.tz)))))


STORAGE = {
    "timestamps": lambda x: x,
    "seconds": lambda x: x.set_axis(x.index.as_unit("s")),
    "local times": lambda x: x.tz_localize(None),
    "objects": lambda x: x.set_axis(x.index.astype(object)),
    "text": lambda x: x.set_axis(x.index.astype(str)),
    "StringDType": lambda x: as_text(x, np.dtypes.StringDType()),
    "bytes": lambda x: as_text(x, bytes),
    "CF time": as_cf_time,
    "parts": as_parts,
    "Arrow": as_arrow,
    "shuffled": lambda x: x.sample(frac=1, random_state=0),
}


def with_finer_step(x, first, count, parts):
    """Adds low values within ``count`` steps, which leaves the peaks as they are."""
    step = x.index.diff().min()
    coarse = x.index[first : first + count]
    added = [pd.Series(0.1, coarse + step * part / parts) for part in range(1, parts)]
    return pd.concat([x, *added]).sort_index()


def peaks_a_year(x, **keywords):
    fit = efsbp.fit(x, "gpd", "pwm", **PEAKS, **keywords)
    return float(fit.rate * fit.per_year)


@pytest.mark.parametrize("seed", range(len(STORAGE) * ROUNDS))
def test_the_rate_of_peaks_ignores_the_zone_the_storage_and_a_finer_step(seed):
    rng = np.random.default_rng(seed)
    step = pd.Timedelta(hours=int(rng.choice([2, 3, 6, 12, 24])))
    x = series(pd.date_range("1990", periods=4000, freq=step, tz="UTC"), seed)
    hole = rng.integers(3000)
    x = x.drop(x.index[hole : hole + rng.integers(200)])
    high = x[x > PEAKS["threshold"]].index
    peaks = 1 + (high.diff() > pd.Timedelta(PEAKS["separation"])).sum()
    expected = peaks / (len(x) * step / pd.Timedelta(days=365.25))

    store = [*STORAGE.values()][seed % len(STORAGE)]
    finer = with_finer_step(x, rng.integers(2000), rng.integers(50, 1500), rng.choice([2, 4, 12]))
    for record in (x, finer):
        found = peaks_a_year(store(record.tz_convert(rng.choice(ZONES))))
        # Local times without their zone can move a run's end, and lose an hour each autumn.
        assert found == pytest.approx(
            expected, rel=0.03 if store is STORAGE["local times"] else 1e-9
        )


@pytest.mark.parametrize("hours", [1, 2, 3, 6, 24])
@pytest.mark.parametrize("zone", ZONES)
def test_summer_time_does_not_change_the_values_a_year(zone, hours):
    times = pd.date_range("2000", "2002", freq=f"{hours}h")
    by_the_clock = times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").dropna()
    for index in (times.tz_localize("UTC").tz_convert(zone), by_the_clock):
        assert efsbp.fit(series(index), "gpd", "pwm").per_year == pytest.approx(8766 / hours, 1e-3)


def test_a_daily_record_keeps_its_runs_across_a_day_of_25_hours():
    x = series(DAYS).rolling(9, min_periods=1).mean()
    fits = [
        efsbp.fit(each, "gpd", "pwm", threshold=1, separation="1D")
        for each in (x, x.tz_localize("Europe/Berlin"))
    ]
    assert (fits[0].n, fits[0].per_year) == (fits[1].n, fits[1].per_year)


@pytest.fixture(scope="module")
def daily_then_hourly():
    daily = series(DAYS)
    return daily, pd.concat([daily[:"2004"], daily["2005":].resample("h").ffill()])


def test_a_record_that_turns_hourly_keeps_its_return_levels(daily_then_hourly):
    daily, mixed = daily_then_hourly
    for model, keywords in [("gpd", PEAKS | {"separation": "2D"}), ("gev3", {"block": "year"})]:
        expected = efsbp.fit(daily, model, "pwm", **keywords)
        for x in (mixed, mixed.asfreq("h")):
            fit = efsbp.fit(x, model, "pwm", nan_policy="omit", **keywords)
            assert fit.return_level(10) == pytest.approx(expected.return_level(10), rel=0.002)
            assert fit.warnings == expected.warnings


def test_all_values_of_such_a_record_have_no_return_level(daily_then_hourly):
    fit = efsbp.fit(daily_then_hourly[1], "gpd", "pwm", threshold=4)
    assert "time step changes" in fit.warnings[0]
    assert fit.doubtful
    with pytest.raises(efsbp.InputError, match=r"time step changes.*`separation`"):
        fit.return_level(10)


def test_readings_during_floods_and_at_odd_hours_add_no_time():
    x = series(DAYS)
    floods = x.index[x > 6]
    extra = [pd.Series(0.1, floods + pd.Timedelta(hours=hours)) for hours in range(1, 12)]
    assert peaks_a_year(pd.concat([x, *extra])) == pytest.approx(peaks_a_year(x))
    late = pd.to_timedelta(np.random.default_rng(0).normal(9, 1.5, len(x)), "h")
    assert efsbp.fit(x.set_axis(DAYS + late), "gpd", "pwm").per_year == pytest.approx(365.25, 0.01)


@pytest.mark.parametrize("by_year", [False, True])
def test_a_few_losses_over_a_threshold_are_not_yearly_maxima(by_year):
    rng = np.random.default_rng(0)
    for _ in range(100):
        dates = DAYS[np.sort(rng.choice(3652, 5, replace=False))]
        dates = dates.to_period("Y").to_timestamp() if by_year else dates
        if (span := (dates[-1] - dates[0]).days / 365.25) > 5:
            per_year = efsbp.fit(series(dates), "gpd", "pwm", threshold=0).per_year
            longest = span + (2.01 if by_year else 1.01)  # Every second year may be a schedule.
            assert 5 / longest <= per_year <= 5 / span


def test_many_yearly_maxima_over_a_threshold_are_still_one_a_year():
    x = series(DAYS)
    maxima = x[x.groupby(DAYS.year).idxmax().drop([1985, 1986, 1999])]
    assert efsbp.fit(maxima, "gpd", "pwm", threshold=5).per_year == 1


def test_the_quiet_years_of_a_list_count_and_are_named():
    dates = DAYS[np.random.default_rng(0).choice(len(DAYS), 600)].sort_values()
    assert efsbp.fit(series(dates), "gpd", "pwm").note == ""
    before, after = dates[dates.year < 1990], dates[dates.year > 1994]
    fit = efsbp.fit(series(before.append(after)), "gpd", "pwm")
    assert fit.per_year == pytest.approx(fit.n / 30, rel=0.005)
    assert f"no event between {before[-1]:%F} and {after[0]:%F}" in fit.note


MONTHS = pd.date_range("1900", "1929-12", freq="MS")


@pytest.mark.parametrize(
    "x",
    [
        series(MONTHS.strftime("%Y-%m")),
        series(pd.CategoricalIndex(MONTHS.strftime("%Y-%m-%d"))),
        series(MONTHS.strftime("%Y-%m-%d").insert(0, None)),
        series(pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["Year", "Month"])),
        as_coordinate(series(MONTHS), 30.0 * np.arange(360), units="days since 1900-01-01"),
    ],
)
def test_months_are_read(x):
    assert efsbp.fit(x, "gpd", "pwm").per_year == 12


def test_dates_are_read_from_a_zarr_store_and_from_arrow_dates(tmp_path):
    x = series(DAYS[:400])
    as_text(x, object).to_dataset(name="x").to_zarr(tmp_path, consolidated=False)
    stored = xr.open_zarr(tmp_path, consolidated=False)["x"]
    assert efsbp.fit(stored, "gpd", "pwm", dim="time").per_year.compute() == 365.25
    pytest.importorskip("pyarrow")
    assert efsbp.fit(x.set_axis(x.index.astype("date32[pyarrow]")), "gpd", "pwm").per_year == 365.25


@pytest.mark.parametrize(
    "x",
    [
        series(pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month, MONTHS.day])),
        series(MONTHS.year + MONTHS.month / 12),
        as_coordinate(series(MONTHS), np.arange(360), units="months since 1900-01-01"),
        xr.DataArray(series(MONTHS).to_numpy(), {"year": ("row", MONTHS.year)}, "row"),
    ],
)
def test_times_that_cannot_be_read_are_warned_of(x):
    with pytest.warns(UserWarning, match="not read as dates"):
        assert efsbp.fit(x, "gpd", "pwm").per_year == 1


def test_the_hour_that_autumn_repeats_is_no_repeated_time():
    hours = pd.date_range("2000", "2002", freq="h", tz="Europe/Berlin").astype(str)
    assert "repeats" not in str(efsbp.fit(series(hours), "gpd", "pwm").warnings)
    twice = series(hours.append(hours[5:6]))
    assert "first 2000-01-01 05:00" in efsbp.fit(twice, "gpd", "pwm").warnings[0]


def test_stations_under_one_index_are_warned_of():
    assert "hold 8 series" in efsbp.fit(series(MONTHS.repeat(8)), "gpd", "pwm").warnings[0]
    for count in (200, 400, 2000):
        losses = series(DAYS[np.random.default_rng(0).choice(100, count)])
        assert "series" not in str(efsbp.fit(losses, "gpd", "pwm").warnings)


@pytest.mark.parametrize("dtype", ["Float64", "Float32", "object"])
def test_a_nullable_frame_equals_one_with_nan(dtype):
    plain = pd.DataFrame(np.random.default_rng(0).exponential(size=(200, 2)).round(1)).assign(n=5)
    plain["n"] += np.arange(200) % 7
    plain.iloc[::9, 0] = np.nan
    nullable = plain.astype("Float64").astype(dtype)
    keywords = {"axis": 0, "threshold": 0.3, "nan_policy": "omit"}
    found, expected = (efsbp.fit(x, "gpd", "pwm", **keywords) for x in (nullable, plain))
    assert found.shape.tolist() == expected.shape.tolist()
    with pytest.raises(efsbp.InputError, match="nan_policy"):
        efsbp.fit(nullable, "gpd", "pwm", axis=0)


def test_a_polars_frame_needs_its_axis_as_a_pandas_one_does():
    values = np.random.default_rng(0).exponential(size=(20, 3))
    frame = pytest.importorskip("polars").DataFrame(values)
    with pytest.warns(UserWarning, match="along each row"):
        efsbp.fit(frame, "gpd", "pwm")
    expected = efsbp.fit(values, "gpd", "pwm", axis=0).shape
    assert efsbp.fit(frame, "gpd", "pwm", axis=0).shape.tolist() == expected.tolist()
