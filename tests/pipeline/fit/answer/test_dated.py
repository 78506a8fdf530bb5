"""``efsbp fit`` on dated records, and on low values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import efsbp
import pipeline
from pipeline.fit.reading.column import DAILY_EXAMPLE, locate

FLOWS = pd.read_csv(locate(DAILY_EXAMPLE), skiprows=1, index_col="date", parse_dates=True)["flow"]
PEAKS, YEARS = "--model gpd --threshold 130 --separation 5D", "--model gev --block year"


def peaks_of(x):
    high = x[x > 130]
    return high.groupby((high.index.to_series().diff() > pd.Timedelta("5D")).cumsum()).max()


def yearly(x, how="max"):
    return x.groupby(x.index.year).agg(how).drop(1997)


def level(fit):
    (only,) = fit["return_levels"]
    return only["value"]


def words(result):
    assert result[0] == 0, result[2]
    return " ".join(result[1].split())


def test_values_a_year_come_from_the_dates_unless_they_are_given(answer, command):
    line = "daily-no-per-year.csv --model weibull --return-period 50 --estimator mle"
    found = answer(line)
    assert level(found["mle"]) == pytest.approx(17.8, abs=0.05)  # SciPy
    assert (found["per_year"], found["per_year_source"], found["warnings"]) == (365.25, "dates", [])
    assert found["span"] == ["2020-01-01", "2021-12-30"]
    assert "a year (as given)" in (output := words(command(f"fit {line} --per-year 365")))
    assert "Warning" not in output
    found = answer(f"{line} --per-year 1")
    assert level(found["mle"]) == pytest.approx(11.3, abs=0.05)
    assert "--per-year is 1, but the dates show 365.25" in found["warnings"][0]


def test_dates_that_are_not_settled_matter_only_where_they_are_needed(command):
    rows = [f"0{1 + i % 9}/0{1 + i // 9}/2001,{x}" for i, x in enumerate(FLOWS[::99][:40])]
    Path("x.csv").write_text("\n".join(["date,flow", *rows]))
    line = "fit x.csv --model gev3 --estimator pwm"
    assert "dates" not in words(command(line))
    assert "dates" not in words(command(f"{line} --return-period 10 --per-year 40"))
    assert "--date-order" in words(command(f"{line} --return-period 10"))
    status, _, messages = command(f"{line} --block year")
    assert (status, "--date-order" in messages) == (2, True)


def test_clusters_are_warned_of_until_only_their_peaks_are_fitted(answer, command):
    line = f"{DAILY_EXAMPLE} --estimator pickands"
    assert "Give --separation" in words(command(f"fit {line} --model gpd --threshold 130"))
    found, peaks = answer(f"{line} {PEAKS}"), peaks_of(FLOWS)
    assert (found["n"], found["exceedances"]) == (len(peaks), (FLOWS > 130).sum())
    assert "clusters" not in str(found["warnings"])
    fit = found["pickands"]
    chance = stats.genpareto.sf(level(fit), fit["shape"], 130, fit["scale"])
    assert chance * len(peaks) / (len(FLOWS) / 365.25) == pytest.approx(1 / 100)


@pytest.mark.parametrize("model", ["gev", "weibull"])
def test_only_the_yearly_maxima_are_checked_and_they_are_one_a_year(answer, model):
    """The daily values look centred, and many lie outside the Weibull's support."""
    (x := FLOWS - FLOWS.quantile(1 / np.e)).to_csv("x.csv")
    found = answer(f"x.csv --model {model} --block year --estimator mle --per-year 365")
    assert (found["per_year"], found["incomplete_years"]) == (1, ["1997"])
    assert "--per-year is not used" in found["warnings"][-1]
    plain = efsbp.fit(yearly(x).to_numpy(), model.replace("gev", "gev3"), "mle")
    assert level(found["mle"]) == pytest.approx(plain.quantile(0.99))


@pytest.mark.parametrize("flags", [PEAKS, YEARS])
def test_a_suspect_has_its_date_and_is_left_out_with_its_event(answer, command, flags):
    x = FLOWS.copy()
    x["1990-06-10":"1990-06-12"] = 2e5, 3e5, 1e5
    x[::-1].to_csv("x.csv")
    found = answer(f"x.csv {flags} --estimator pwm --outliers 1")
    assert [(it["time"], it["value"]) for it in found["suspects"]] == [("1990-06-11", 3e5)]
    if flags == YEARS:
        expected = efsbp.fit(yearly(x).drop(1990).to_numpy(), "gev3", "mle").quantile(0.99)
    else:
        peaks = peaks_of(x).loc[lambda it: it < 1e5]
        shape, _, scale = stats.genpareto.fit(peaks - 130, floc=0)
        expected = stats.genpareto.isf(len(x) / 36525 / len(peaks), shape, 130, scale)
    assert level(found["without_suspects"]) == pytest.approx(expected, rel=1e-3)
    output = words(command(f"fit x.csv {flags} --estimator pwm"))
    assert "300000 on 1990-06-11" in output
    assert "left out with its whole" in output


@pytest.mark.parametrize(
    ("flags", "estimator", "fitted"),
    [
        (PEAKS, "medqn", peaks_of(FLOWS) - 130),
        (YEARS, "bowley", yearly(FLOWS)),
        ("--model weibull --tail lower --block year", "pickands", yearly(FLOWS, "min")),
    ],
)
def test_a_witness_reads_back_with_the_same_flags_to_its_fit(answer, flags, estimator, fitted):
    FLOWS.rename_axis("day").shift(9, "h").to_csv("x.csv")
    flags += f" --estimator {estimator} --time day --column flow --outliers 1"
    found = answer(f"x.csv {flags} --witness out")
    (path,), label = Path("out").glob("*.csv"), found["fits"][0]["estimator"]
    witness = pd.read_csv(path)
    assert witness["day"][0] == "1981-01-01T09:00:00"
    assert (witness["replaced"] == "yes").sum() == found[label]["breakdown"]["upper"]
    assert (witness["replaced"] == "no").tolist() == (witness["flow"] == FLOWS.to_numpy()).tolist()
    again = answer(f"{path} {flags}")
    assert again["n"] == found["n"]
    attack = efsbp.breakdown(fitted.to_numpy(), found["model"], estimator).witness
    broken, after = efsbp.fit(attack, found["model"], estimator), again[label]
    assert after["valid"] == broken.valid
    assert not broken.valid or after["shape"] == pytest.approx(broken.shape, rel=1e-4)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--block month", "--block can only be 'year'"),
        ("--block year --year-start 13", "--year-start must be a month"),
        ("--block year --return-period 1", "--block fits one value a year"),
        ("--block year --threshold 255", "3 yearly extremes above the threshold"),
        ("--separation 5D", "needs --threshold"),
        ("--threshold 100 --separation 5", "with its unit"),
        ("--threshold 100 --separation 9999D", "Give a shorter --separation"),
    ],
)
def test_bad_flags_are_explained(command, flags, message):
    status, _, messages = command(f"fit {DAILY_EXAMPLE} --model gpd {flags}")
    assert (status, message in messages) == (2, True), messages


def test_a_list_of_yearly_maxima_shows_years_and_no_days(command):
    maxima = yearly(FLOWS).rename_axis("year")
    maxima[1984] = 3e5
    maxima.to_csv("x.csv")
    output = words(command("fit x.csv --column flow --model gev --estimator bowley"))
    assert "Record from 1981 to 2020, with 1 value a year" in output
    assert "300000 in 1984 (" in output


def test_too_few_years_are_explained(command):
    messages = command("fit daily-no-per-year.csv --model gev --block year")[2]
    assert "and the record has 2. Fit the peaks" in messages


@pytest.mark.parametrize(("model", "law"), [("weibull", stats.weibull_min), ("gamma", stats.gamma)])
def test_low_flows_are_fitted_themselves(answer, model, law):
    flags = f"--model {model} --tail lower --return-period 10 --estimator mle"
    for source, lows in [
        ("low-flows.csv --plot low.png", pipeline.read_column("low-flows.csv")),
        (f"{DAILY_EXAMPLE} --block year", yearly(FLOWS, "min")),
    ]:
        fit = answer(f"{source} {flags}")["mle"]
        assert level(fit) == pytest.approx(law.ppf(0.1, *law.fit(lows, floc=0)), rel=1e-4)


def test_the_plot_of_low_values_has_the_least_one_rarest():
    lows = yearly(FLOWS, "min").to_numpy()
    figure = pipeline.plot_fit(efsbp.fit(lows, "weibull", "pickands", tail="lower"))
    periods, values = figure.axes[0].lines[1].get_data()
    assert (periods[0], values[0]) == (pytest.approx(len(lows) + 1), lows.min())


def test_the_plot_shows_the_record_with_its_peaks_and_counts_periods_in_years():
    x = FLOWS.copy()
    x["1990-06-11"] = 3e5
    fit = efsbp.fit(x, "gpd", "pickands", threshold=130, separation="5D")
    levels, *_, record = pipeline.plot_fit(fit).axes
    periods, values = levels.lines[0].get_data()
    assert values == pytest.approx(fit.return_level(periods, 365.25))
    lines = {line.get_label(): line for line in record.lines}
    assert lines["fitted"].get_ydata().tolist() == peaks_of(x).tolist()
    assert lines["threshold"].get_ydata()[0] == 130
    assert lines["suspect"].get_xdata() == [np.datetime64("1990-06-11")]


def test_the_plot_takes_a_model_calendar(tmp_path):
    pytest.importorskip("cftime")
    days = xr.date_range("2001", periods=3600, calendar="360_day", use_cftime=True)
    x = xr.DataArray(FLOWS.to_numpy()[:3600], {"time": days})
    figure = pipeline.plot_fit(efsbp.fit(x, "gev3", "pwm", dim="time", block="year"))
    figure.savefig(tmp_path / "x.png")
    assert figure.axes[3].lines[1].get_xdata().astype(int).tolist() == list(range(2001, 2011))
