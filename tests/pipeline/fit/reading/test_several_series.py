"""Tables of several series must be recognised, and lists of losses with categories must not."""

from pathlib import Path

import numpy as np
import pytest

from pipeline.fit.reading.dates import read_dates
from pipeline.fit.reading.delimited import split_text
from pipeline.fit.reading.headers import find_column
from pipeline.fit.reading.several_series import several_series
from pipeline.fit.reading.sheet import Hints
from pipeline.fit.reading.spelling import is_missing

CASES = Path(__file__).with_name("cases")
YEARS = np.arange("1980", "2010", dtype="datetime64[Y]")
MONTHS = np.arange("1980-01", "1985-01", dtype="datetime64[M]")
DAYS = np.arange("1980-01-01", "1980-05-01", dtype="datetime64[D]")


def message_for(text, column="x"):
    place = find_column(split_text(text, Hints()), column, None, ())
    given = np.array([not is_missing(row[place.column]) for row in place.body])
    return several_series(place, given, read_dates(place, given, None)[0])


def table(header, rows):
    """Return the rows as CSV, with the values added as a last column ``x``."""
    lines = [",".join(map(str, [*row, f"{i}.5"])) for i, row in enumerate(rows)]
    return "\n".join([f"{header},x", *lines] if header else lines)


def stations(*records):
    rows = [(time, "ABCDEF"[i]) for i, times in enumerate(records) for time in times]
    return table("date,station", rows)


def peak_days(seed, first_day="1980-01-01"):
    """Return one random day in each of 30 years."""
    starts = np.datetime64(first_day, "M") + 12 * np.arange(30)
    return starts.astype("datetime64[D]") + np.random.default_rng(seed).integers(0, 365, 30)


def test_eight_stations():
    assert message_for((CASES / "eight-stations.csv").read_text(), "peak") == (
        "the file holds 8 series, told apart by column 'station': 'Alder', 'Birch', 'Cedar', "
        "'Dogwood', 'Elm', …. Choose one, as with `where={'station': 'Alder'}`."
    )


def test_two_quantities():
    assert message_for((CASES / "two-quantities.csv").read_text(), "value") == (
        "the file holds 2 series, told apart by column 'kind': '1', '2'. Choose one, as with "
        "`where={'kind': '1'}`."
    )


SEVERAL = {
    "days": (DAYS, DAYS),
    "weekdays": (DAYS[np.is_busday(DAYS)],) * 2,
    "a short record beside a long one": (DAYS, DAYS[50:58]),
    "a short overlap": (YEARS[:17], YEARS[13:]),
    "one station apart": (YEARS[:10], YEARS[:10], YEARS[20:]),
    "gaps": (np.delete(YEARS, [3, 4, 9, 15, 20, 27]), np.delete(YEARS, np.s_[5:17])),
    "different steps": (DAYS, DAYS[::7]),
    "a stray duplicate": (np.append(YEARS[:10], YEARS[4]), YEARS[:10]),
    "peaks on different days": (peak_days(1), peak_days(2)),
    "peaks of water years": tuple(peak_days(seed, "1980-10-01") for seed in range(5)),
}


@pytest.mark.parametrize("records", SEVERAL.values(), ids=SEVERAL)
def test_stations_are_told_apart_in_any_order_of_rows(records):
    header, *lines = stations(*records).splitlines()
    for ordered in (lines, sorted(lines), lines[::-1]):
        message = message_for("\n".join([header, *ordered]))
        assert f"{len(records)} series, told apart by column 'station':" in message


def test_series_that_only_two_columns_tell_apart():
    flags = iter(np.random.default_rng(0).choice(["E", "B", ""], 360))
    rows = [(next(flags), site, kind, time) for site in "ABC" for kind in "QH" for time in MONTHS]
    message = message_for(table("flag,site,kind,date", rows))
    assert "6 series, told apart by columns 'site', 'kind': 'A' with 'Q', 'A' with 'H'" in message
    assert message.endswith("`where={'site': 'A', 'kind': 'Q'}`.")


def test_a_column_without_a_name_is_given_by_its_number():
    text = table("", [(day, site) for site in "AB" for day in DAYS])
    assert "`where={'2': 'A'}`" in message_for(text, "3")


def test_rows_without_a_value_or_a_date_do_not_count():
    text = stations(DAYS, DAYS).replace("1980-02-02,A", ",A").replace(",7.5", ",NA")
    assert "2 series" in message_for(text)
    assert message_for(stations(DAYS) + "".join(f"\n{day},B,NA" for day in DAYS)) is None


def test_months_under_an_unknown_name_are_offered_as_dates():
    rows = [(year, month) for year in YEARS for month in range(1, 13)]
    assert message_for(table("year,kuu", rows)).endswith("name all its columns with `time`.")


def local_hours():
    """Return hours in which the clock is put back twice, each with the name of its zone."""
    hours = np.datetime64("1980-01-01T00:00") + 60 * np.arange(900)
    summer = np.arange(900) // 225 % 2 == 0
    return zip(hours + 60 * summer, np.where(summer, "EDT", "EST"), strict=True)


ONE = {
    "a station that moved": [(year, "AB"[i > 14]) for i, year in enumerate(YEARS)],
    "a few revised rows": [(day, "ok") for day in DAYS]
    + [(day, "revised") for day in DAYS[[3, 10, 31, 40, 77]]],
    "summer time": list(local_hours()),
    "the month beside the date": [(month, f"M{i % 12}") for i, month in enumerate(MONTHS)],
    "the peaks of two seasons": [
        (np.datetime64(f"{year}-{month}-01") + 37 * i % 150, season)
        for i, year in enumerate(YEARS)
        for month, season in (("01", "spring"), ("07", "autumn"))
    ],
    "flagged peaks": [(day, "AB"[i % 2]) for i, day in enumerate(peak_days(3, "1980-10-01"))],
    "ids": [(day, f"L{i}") for i, day in enumerate(np.repeat(DAYS, 2))],
    "measurements": [(day, i * i % 37) for i, day in enumerate(np.repeat(DAYS, 2))],
}


@pytest.mark.parametrize("rows", ONE.values(), ids=ONE)
def test_other_columns_separate_nothing(rows):
    assert message_for(table("date,other", rows)) is None


@pytest.mark.parametrize("latest_day", [1, 28])
def test_the_month_and_a_flag_do_not_split_a_monthly_record(latest_day):
    rng = np.random.default_rng(0)
    months = np.arange("1980-01", "2010-01", dtype="datetime64[M]")
    days = months.astype("datetime64[D]") + rng.integers(0, latest_day, months.size)
    rows = [(day, f"M{i % 12}", rng.choice(list("AAAE"))) for i, day in enumerate(days)]
    assert message_for(table("date,period,flag", rows)) is None


@pytest.mark.parametrize("unit", ["D", "M", "Y"])
def test_lists_of_losses_with_categories_are_one_series(unit):
    rng = np.random.default_rng(0)
    for size in (15, 40, 200):
        for categories in (2, 5, 20):
            for years in (3, 10, 40):
                days = DAYS[0] + rng.integers(0, 365 * years, size)
                lines, causes = rng.choice(list("abcdefghijklmnopqrst")[:categories], (2, size))
                rows = zip(days.astype(f"datetime64[{unit}]"), lines, causes, strict=True)
                assert message_for(table("date,line,cause", rows)) is None
