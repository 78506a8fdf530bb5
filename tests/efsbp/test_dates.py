"""Values a year, yearly extremes and peaks, against pandas, pyextremes and SciPy."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import efsbp
from efsbp._api.sample import Sample

DAYS = pd.date_range("1980", "2009-12-31")
HOURS = pd.date_range("2000", "2003-12-31 23:00", freq="h")


def series(index, seed=0):
    return pd.Series(np.random.default_rng(seed).exponential(size=len(index)), index)


def events(count, start="1980", years=30, seed=0):
    days = np.random.default_rng(seed).uniform(0, years * 365.25, count)
    return (pd.Timestamp(start) + pd.to_timedelta(np.sort(days), "D")).floor("D")


def some(index, share):
    return index[np.random.default_rng(0).random(len(index)) < share]


def without(index, *years):
    return index[~index.year.isin(years)]


def in_months(index, *months):
    return index[index.month.isin(months)]


def dates_of_maxima(start):
    x = series(DAYS)
    return pd.DatetimeIndex(x.groupby(DAYS.year - (DAYS.month < start)).idxmax())


RECORDS = {
    "daily": (DAYS, 365.25),
    "unsorted": (DAYS[np.random.default_rng(0).permutation(len(DAYS))], 365.25),
    "half a year": (DAYS[:180], 365.25),
    "years lost": (without(DAYS, 1985, 1986, 2000), 365.25),
    "days lost": (some(DAYS, 0.8), 365.25),
    "a winter lost": (DAYS[:1100].delete(range(300, 450)), 365.25),
    "summers": (in_months(DAYS, 6, 7, 8), 92),
    "summers with gaps": (some(without(in_months(DAYS, 6, 7, 8), 1990), 0.9), 92),
    "winters": (in_months(DAYS, 11, 12, 1, 2, 3), 151.25),
    "weekdays": (pd.bdate_range("1990", "2010"), 365.25 * 5 / 7),
    "hourly": (HOURS, 8766),
    "hourly with summer time": (HOURS.tz_localize("UTC").tz_convert("Europe/Oslo"), 8766),
    "by daylight": (HOURS[(HOURS.hour >= 6) & (HOURS.hour < 18)], 4383),
    "weekly": (pd.date_range("1980", "2010", freq="W"), 365.25 / 7),
    "monthly": (without(pd.date_range("1980", "2010", freq="ME"), 1990), 12),
    "summer months": (in_months(pd.date_range("1980", "2010", freq="MS"), 6, 7, 8), 3),
    "periods": (pd.period_range("1980", "2010", freq="Q"), 4),
    "dates as text": (DAYS.strftime("%Y-%m-%d"), 365.25),
    "times as text": (HOURS.tz_localize("UTC").tz_convert("Europe/Oslo").astype(str), 8766),
    "under a station": (pd.MultiIndex.from_product([["Oslo"], DAYS]), 365.25),
    "date objects": (pd.Index(DAYS.date), 365.25),
    "years": (without(pd.date_range("1950", "2010", freq="YS"), *range(1960, 1975), 1990), 1),
    "every fifth year": (pd.date_range("1800", "2000", freq="5YS"), 0.2),
    "maxima": (without(dates_of_maxima(1), 1985, 1986, 2000), 1),
    "maxima of water years": (dates_of_maxima(10).delete([3, 4, 20]), 1),
    "rare losses": (events(60, "1900", 100), 0.6),
    "losses": (events(600), 20),
    "many losses a day": (events(30_000), 1000),
    "losses with quiet years": (without(events(6000), 1990, 1991), 200 * 28 / 30),
    "losses in summer": (in_months(events(8000, years=5), 6, 7, 8), 1600 * 92 / 365.25),
    "losses by year": (pd.to_datetime(events(600).year.astype(str), format="%Y"), 20),
}


FORMS = ["%d/%m/%Y", "%m/%d/%y", "%Y.%m.%d", "%d-%b-%Y", "%B %d, %Y", "%b %Y", "%m/%Y", "%Y%m%d"]
UNREAD = [
    *map(DAYS.strftime, FORMS),
    DAYS.strftime("%Y%m%d").astype(int),
    pd.MultiIndex.from_product([["Oslo", "Bergen"], DAYS]),
]


@pytest.mark.parametrize("index", UNREAD, ids=lambda index: str(index[0]))
def test_a_return_level_warns_of_dates_that_were_not_read(index):
    x = series(index)
    for data in (x, xr.DataArray(x.to_numpy(), {"day": ("row", index.map(str))}, "row")):
        fit = efsbp.fit(data, "gpd", "pwm")
        with pytest.warns(UserWarning, match="not read as dates. Give `per_year`"):
            assert fit.return_level(100) == fit.return_level(100, per_year=1)


@pytest.mark.parametrize("form", ["{}", "{}/81", "{}-81", "{}.25", "claim-{}7"])
def test_years_and_other_labels_give_no_such_warning(form):
    labels = pd.Index(map(form.format, range(1980, 2020)))
    assert efsbp.fit(series(labels), "gpd", "pwm").per_year == 1


def test_dates_as_iso_text_in_a_coordinate_are_read():
    days = np.array(DAYS.strftime("%Y-%m-%d"), str)
    x = xr.DataArray(series(DAYS).to_numpy(), {"day": days})
    assert efsbp.fit(x, "gpd", "pwm").per_year == 365.25


@pytest.mark.parametrize("name", RECORDS)
def test_values_a_year(name):
    index, expected = RECORDS[name]
    fit = efsbp.fit(series(index), "gpd", "pwm")
    assert fit.per_year == pytest.approx(expected, rel=0.03 if "losses" in name else 0.003)
    assert fit.return_level(100) == fit.return_level(100, per_year=fit.per_year)
    assert fit.return_level(100) == pytest.approx(fit.quantile(1 - 1 / (100 * fit.per_year)))


@pytest.mark.parametrize(
    ("calendar", "days"), [("360_day", 360), ("noleap", 365), ("julian", 365.25)]
)
def test_the_calendars_of_climate_models(calendar, days):
    pytest.importorskip("cftime")
    time = xr.date_range("0850-01-01", periods=7000, calendar=calendar, use_cftime=True)
    x = xr.DataArray(series(range(7000)).values, {"time": time})
    assert efsbp.fit(x, "gpd", "pwm").per_year == days
    maxima = x.groupby("time.year").max()[:19]
    assert efsbp.fit(x, "gev3", "pwm", block="year").shape == efsbp.fit(maxima, "gev3", "pwm").shape
    peaks = efsbp.fit(x, "gpd", "pwm", threshold=3, separation="5D")
    usual = series(DAYS[:7000])
    assert peaks.shape == efsbp.fit(usual, "gpd", "pwm", threshold=3, separation="5D").shape


def test_dates_that_are_not_needed_do_no_harm():
    x = series(DAYS[:1000].insert(5, pd.NaT))
    fit = efsbp.fit(x, "gpd", "mle")
    assert (fit.shape, fit.per_year) == (efsbp.fit(x.values, "gpd", "mle").shape, 365.25)
    assert efsbp.fit(x.values, "gpd", "mle").per_year == 1
    for index in ([pd.NaT] * 1001, [DAYS[0]] * 1001):
        fit = efsbp.fit(x.set_axis(pd.DatetimeIndex(index)), "gpd", "mle")
        assert fit.return_level(10, per_year=1) > 0
        assert fit.warnings == []
        with pytest.raises(efsbp.InputError, match="Give `per_year`"):
            fit.return_level(10)


def test_rows_without_a_value_tell_a_record_from_a_list():
    x = series(DAYS).where(np.random.default_rng(1).random(len(DAYS)) < 0.5)
    assert efsbp.fit(x, "gpd", "pwm", nan_policy="omit").per_year == 365.25
    listed = x.dropna()
    assert efsbp.fit(listed, "gpd", "pwm").per_year == pytest.approx(len(listed) / 30, rel=1e-3)
    listed.attrs["missing"] = len(x) - len(listed)
    assert efsbp.fit(listed, "gpd", "pwm").per_year == 365.25


def fitted(x, model, **keywords):
    return x.iloc[Sample.behind(efsbp.fit(x, model, "pwm", **keywords)).places].sort_index()


def gappy(index, seed):
    """Smooth, rounded and in any order, with single values and a stretch missing."""
    x = series(index, seed).rolling(4, min_periods=1).mean().round(1)
    return x.drop(index[2000:2040]).sample(frac=0.95, random_state=seed)


@pytest.mark.parametrize(("tail", "threshold"), [("upper", 2.0), ("lower", 0.3)])
@pytest.mark.parametrize(("index", "separation"), [(DAYS, "1D"), (DAYS, "5D"), (HOURS, "7h")])
def test_peaks_are_those_of_pyextremes(index, separation, tail, threshold):
    pyextremes = pytest.importorskip("pyextremes")
    x, kind = gappy(index, 1), {"upper": "high", "lower": "low"}[tail]
    theirs = pyextremes.get_extremes(x.sort_index(), "POT", kind, threshold=threshold, r=separation)
    keywords = {"threshold": threshold, "separation": separation, "tail": tail}
    assert fitted(x, "gpd", **keywords).to_dict() == theirs.to_dict()
    fit = efsbp.fit(x, "gpd", "pwm", **keywords)
    assert (fit.n, fit.rate) == (len(theirs), len(theirs) / len(x))
    assert fit.shape == pytest.approx(efsbp.fit(abs(theirs - threshold), "gpd", "pwm").shape)


@pytest.mark.parametrize(("tail", "kind"), [("upper", "high"), ("lower", "low")])
@pytest.mark.parametrize("start", [1, 10])
def test_yearly_extremes_are_those_of_pyextremes(tail, kind, start):
    """Its blocks have one length, so they agree with years only between two leap days."""
    pyextremes = pytest.importorskip("pyextremes")
    index = pd.date_range(f"1897-{start}-01", periods=6 * 365)
    x = pd.concat([series(index[:1]), gappy(index, 2).drop(index[0], errors="ignore")])
    theirs = pyextremes.get_extremes(x.sort_index(), "BM", kind, block_size="365D")
    assert (
        fitted(x, "gev3", block="year", year_start=start, tail=tail).to_dict() == theirs.to_dict()
    )


def test_incomplete_years_are_left_out_and_named():
    x = without(series(DAYS).index, 1990).to_series().pipe(lambda it: series(it.index))
    x = x.drop(DAYS[(DAYS.year == 1995) & (DAYS.month < 5)]).drop(DAYS[DAYS.year == 2000][:60])
    fit = efsbp.fit(x, "gev3", "mle", block="year", year_start="October")
    assert fit.note.endswith("left out: 1979/80, 1989/90, 1990/91, 1994/95, 2009/10")
    maxima = (
        x.groupby(x.index.year - (x.index.month < 10)).max().drop([1979, 1989, 1990, 1994, 2009])
    )
    plain = efsbp.fit(maxima.values, "gev3", "mle")
    assert (fit.n, fit.per_year, fit.return_level(100)) == (26, 1, plain.return_level(100))
    assert fit.return_level_interval(100) == pytest.approx(plain.quantile_interval(0.99))


def test_a_season_or_a_list_has_complete_years_too():
    summers = series(in_months(DAYS, 6, 7, 8)[40:])
    assert efsbp.fit(summers, "gev3", "pwm", block="year").note.endswith("out: 1980")
    losses = series(events(900, "1980-07-01"))
    assert efsbp.fit(losses, "gev3", "pwm", block="year").note.endswith("out: 1980, 2010")


@pytest.mark.parametrize(
    ("model", "keywords"),
    [
        ("gpd", {"threshold": 2.0}),
        ("gpd", {"threshold": 2.0, "separation": "3D"}),
        ("gev3", {"block": "year", "year_start": 10}),
        ("weibull", {"block": "year", "tail": "lower"}),
    ],
)
def test_a_grid_chunked_in_time_equals_its_cells(model, keywords):
    values = series(range(len(DAYS) * 6)).rolling(3, min_periods=1).mean().to_numpy(np.float32)
    grid = xr.DataArray(values.reshape(2, 3, -1), {"time": DAYS}, ("lat", "lon", "time")).T.copy()
    grid[DAYS.month < 6, 0, 0] = grid[DAYS.year == 1990, 1, 0] = grid[:, 2, 1] = np.nan
    keywords = {"nan_policy": "omit", **keywords}
    fit = efsbp.fit(grid.chunk(time=1000, lon=2), model, "robust", dim="time", **keywords)
    lazy = fit.to_dataset().assign(level=fit.return_level(50))
    assert lazy.level.chunks
    found = lazy.compute()
    assert not found.valid[2, 1]
    for lon, lat in [(0, 0), (1, 0), (2, 0), (1, 1)]:
        cell = efsbp.fit(grid[:, lon, lat].to_series(), model, "robust", **keywords)
        expected = cell.n, cell.per_year, cell.shape, cell.return_level(50), cell.doubtful
        each = (
            found[it].broadcast_like(found.n)
            for it in ("n", "per_year", "shape", "level", "doubtful")
        )
        assert [it[lon, lat].item() for it in each] == pytest.approx(expected)


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("by_runs", [True, False])
def test_a_witness_and_a_suspect_keep_their_places(tail, by_runs):
    sign = 1 if tail == "upper" else -1
    x = sign * series(DAYS).rolling(4, min_periods=1).mean()
    keywords = {"threshold": 2.0 * sign, "separation": "3D"} if by_runs else {"block": "year"}
    model, p = "gpd" if by_runs else "gev3", 0.5 + sign * 0.4999
    found = efsbp.damage(x, model, "pwm", 3, quantile=p, tail=tail, **keywords)
    for end, reached in zip(("low", "high"), found.shape_reached, strict=True):
        witness = pd.Series(found.witnesses[f"shape_{end}"], DAYS)
        again = efsbp.fit(witness, model, "pwm", tail=tail, **keywords)
        assert again.shape == pytest.approx(reached, rel=1e-6) or not again.valid
    x.iloc[5000:5002] = sign * 1e4, sign * 9e3
    assert np.flatnonzero(efsbp.suspects(x, model, tail=tail, **keywords).mask).tolist() == [5000]


@pytest.mark.parametrize(("model", "law"), [("weibull", stats.weibull_min), ("gamma", stats.gamma)])
def test_low_flows_have_the_lower_tail_of_their_own_law(model, law):
    x = law(2.5, scale=8).rvs(60, random_state=0)
    fit, theirs = efsbp.fit(x, model, "mle", tail="lower"), law(*law.fit(x, floc=0))
    assert fit.return_level(10) == pytest.approx(theirs.ppf(0.1), rel=1e-4)
    assert fit.quantile(0.1) == pytest.approx(fit.distribution.ppf(0.1))
    assert fit.return_level_interval(10) == pytest.approx(fit.quantile_interval(0.1))
    low, high = efsbp.guarantee(x, model, tail="lower").quantile
    assert 0 < low < theirs.ppf(0.001) < high < np.median(x)
    assert efsbp.fit(-x, model, "mle", tail="lower").return_level(10) == pytest.approx(
        -theirs.ppf(0.9), rel=1e-4
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"block": "month"}, "only be 'year'"),
        ({"year_start": 10}, "needs `block"),
        ({"block": "year", "year_start": 13}, "must be a month"),
        ({"block": "year", "threshold": 1, "separation": "1D"}, "not both"),
        ({"separation": "1D"}, "needs `threshold`"),
        *(
            ({"threshold": 1, "separation": it}, "with its unit")
            for it in (5, "5", "1M", "-1D", "x")
        ),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(efsbp.InputError, match=message):
        efsbp.fit(series(DAYS), "gpd", "pwm", **keywords)


def test_what_needs_dates_says_so():
    x = series(DAYS)
    with pytest.raises(efsbp.InputError, match="needs dates"):
        efsbp.fit(x.values, "gev3", "pwm", block="year")
    with pytest.raises(efsbp.InputError, match="1 of them have none"):
        efsbp.fit(series(DAYS.insert(0, pd.NaT)), "gev3", "pwm", block="year")
    with pytest.raises(efsbp.InputError, match="leave out `per_year`"):
        efsbp.fit(x, "gev3", "pwm", block="year").return_level(100, per_year=365.25)
    with warnings.catch_warnings(action="error"):
        spellings = "2d", "48H", "2 days", pd.Timedelta(days=2), np.timedelta64(2, "D")
        fits = [efsbp.fit(x, "gpd", "pwm", threshold=2, separation=it) for it in spellings]
    assert len({fit.n for fit in fits}) == 1
