"""Dates are written by the standard library, and must come back as they were."""

import io
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest

import efsbp
import pipeline
from efsbp import InputError
from pipeline.fit.reading.column import load_column
from pipeline.fit.reading.sheet import Hints

CASES = Path(__file__).with_name("cases")
DAYS = [datetime(1999, 12, 20) + timedelta(days=i) for i in range(80)]
HOURS = [datetime(1999, 12, 30) + timedelta(minutes=45 * i) for i in range(80)]
MONTHS = [datetime(1990 + i // 12, 1 + i % 12, 1) for i in range(30)]
YEARS = [datetime(1890 + i, 1, 1) for i in range(130)]


def table(header, spelling, times):
    rows = [time.strftime(spelling).replace("X", f"{i}.5") for i, time in enumerate(times)]
    return "\n".join([header, *rows] if header else rows) + "\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def read(path):
    def read(content, **hints):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_column(str(path), Hints.of(**hints))

    return read


@pytest.mark.parametrize("headed", [True, False])
@pytest.mark.parametrize(
    ("header", "spelling", "times"),
    [
        *(
            ("date;x", f"{it};X", DAYS)
            for it in (
                *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%b %d, %Y", "%A, %d %B %Y"),
                *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m-%d-%Y", "%d.%m.%y", "%m/%d/%y"),
                *("%y-%m-%d", "%d-%b-%y", "%d%b%Y", "%Y年%m月%d日"),
            )
        ),
        *(
            ("when;x", f"{it};X", HOURS)
            for it in (
                *("%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.000", "%Y-%m-%dT%H:%MZ", "%Y%m%d%H%M"),
                *("%Y-%m-%d %H:%M+05:30", "%m/%d/%Y %I:%M %p", "%Y%m%dT%H%M%S", "%d %b %Y %H:%M"),
                *("%Y%m%d/%H%M", "%Y%m%d_%H%M%S", "%Y-%m-%d/%H:%M", "%Y/%m/%d %H%M"),
                *("%d/%b/%Y:%H:%M:%S", "%d%b%Y:%H:%M", "%d.%m.%Y/%H:%M"),
            )
        ),
        ("Datum;Uhrzeit;x", "%d.%m.%Y;%H:%M;X", HOURS),
        ("date time half x", "%m/%d/%Y %I:%M %p X", HOURS),
        ("#YY MM DD hh mm x", "%Y %m %d %H %M X", HOURS),
        ("Jahr;Monat;Tag;x", "%Y;%m;%d;X", DAYS),
        ("jour;mois;année;x", "%d;%m;%Y;X", DAYS),
        ("day month year x", "%d %b %Y X", DAYS),
        ("obs_year;obs_month;obs_day;mm", "%Y;%b;%d;X", DAYS),
        ("year;month;x", "%Y;%m;X", MONTHS),
        ("month;x", "%Y-%m;X", MONTHS),
        ("month;x", "%B %Y;X", MONTHS),
        ("date;x", "%Y%m;X", MONTHS),
        ("year;mm", "%Y;X", YEARS),
        ("Water Year;x", "%Y;X", YEARS),
    ],
)
def test_each_spelling_gives_the_same_dates(read, header, spelling, times, headed):
    found = read(table(header * headed, spelling, times))
    assert found.no_times is None
    assert found.times.tolist() == times
    assert found.values.tolist() == [i + 0.5 for i in range(len(times))]


@pytest.mark.parametrize(
    ("header", "spelling", "times", "time"),
    [
        ("YEAR;DOY;x", "%Y;%j;X", DAYS, ()),
        ("year;month;date;x", "%Y;%m;%d;X", DAYS, ()),
        ("Year;Month Number;Day of Month;x", "%Y;%m;%d;X", DAYS, ()),
        ("YY;MM;DD;x", "%y;%m;%d;X", DAYS, ()),
        ("date;time;x", "%Y%m%d;%H%M;X", HOURS, ()),
        ("Date;Year;Month;Day;x", "%F;%Y;%m;%d;X", DAYS, ()),
        ("year;month;day;water_year;x", "%Y;%m;%d;2000;X", DAYS, ()),
        ("a;b;c;d;e;x", "%Y;%m;%d;%H;%M;X", HOURS, list("abcde")),
        ("day;month;year;x", "%d;%m;%Y;X", DAYS, ["month", "day", "year"]),
        ("a;b;x", "%H:%M;%F;X", HOURS, [1, 2]),
        ("a;x", "%Y;X", YEARS, "a"),
        ("date;x", "%d/%m/%y;X", [it.replace(day=15) for it in YEARS], ()),
        ("date;x", "%d/%m/%y;X", [it.replace(day=15) for it in YEARS[::-1]], ()),
        ("date;x", "%F;X", [it.replace(year=it.year - 600) for it in YEARS], ()),
    ],
)
def test_dates_that_need_their_names(read, header, spelling, times, time):
    assert read(table(header, spelling, times), time=time).times.tolist() == sorted(times)


def test_the_end_of_a_day_and_years_that_span_two(read):
    found = read("date,x\n1990-12-31 23:00,1.5\n1990-12-31 24:00,2.5\n")
    assert found.times.tolist() == [datetime(1990, 12, 31, 23), datetime(1991, 1, 1)]
    for first in (1990, 2001):
        rows = "".join(f"{it}/{(it + 1) % 100:02},1.5\n" for it in range(first, first + 5))
        assert read(f"year,x\n{rows}").times[-1] == np.datetime64(str(first + 4))


def test_a_change_of_zone_keeps_the_spacing(read):
    zones = [timezone(timedelta(hours=it)) for it in (1, 2)]
    local = [it.replace(tzinfo=zones[0]).astimezone(zones[i < 40]) for i, it in enumerate(HOURS)]
    found = read(table("time,x", "%FT%T%z,X", local))
    assert found.times.tolist() == HOURS
    assert "UTC+1" in found.notes[0]
    assert read(table("time,x", "%FT%T-05:00,X", HOURS)).notes == ["kept the local times, of UTC-5"]


@pytest.mark.parametrize("spelling", ["%y%m%d", "%d%m%y", "%d%m%Y", "%Y.%j"])
def test_other_runs_of_digits_are_not_misread(read, spelling):
    text = table("date,x", f"{spelling},X", DAYS)
    assert "is not a date" in read(text, column="x").no_times
    with pytest.raises(InputError, match="is not a date"):
        read(text, time="date")


def test_an_ambiguous_order_is_never_guessed(read, path):
    text = table("date,x", "%d/%m/%Y,X", MONTHS[:12])
    found = read(text)
    assert (found.times, found.values.size) == (None, 12)
    assert "'01/02/1990' in row 3" in found.no_times
    with pytest.raises(InputError, match="date_order='day-first'"):
        pipeline.read_series(path)
    assert read(text, date_order="day-first").times.tolist() == MONTHS[:12]
    assert read(text, date_order="month-first").times[-1] == np.datetime64("1990-01-12")
    with pytest.raises(InputError, match="Choose from: day-first"):
        read(text, date_order="european")


@pytest.mark.parametrize(("spelling", "order"), [("%d/%m/%Y", "day"), ("%m/%d/%y", "month")])
def test_even_spacing_settles_the_order_aloud(read, spelling, order):
    found = read(table("date,x", f"{spelling},X", MONTHS))
    assert found.times.tolist() == MONTHS
    assert f"{order}-first" in found.notes[0]


def test_spreadsheet_dates(read):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["day", "time", "x"], *([it.date(), it.time(), 1.5] for it in HOURS)]:
        book.active.append(row)
    book.save(file := io.BytesIO())
    assert read(file.getvalue()).times.tolist() == HOURS
    serials = "".join(f"{36524 + i * 45 / 1440:.8f},1.5\n" for i in range(80))
    assert read(f"date,x\n{serials}").times.tolist() == HOURS
    assert read(f"t,x\n{serials}", time="t").times.tolist() == HOURS
    assert read(f"t,x\n{serials}", column="x").times is None


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), datetime(1904, 1, 1)])
def test_unformatted_dates_count_from_the_epoch_of_their_workbook(read, epoch):
    book = pytest.importorskip("openpyxl").Workbook()
    book.epoch = epoch
    book.active.append(["date", "formatted", "x"])
    for time in HOURS:
        book.active.append([(time - epoch) / timedelta(days=1), time, 1.5])
    book.save(file := io.BytesIO())
    for column in ("date", "formatted"):
        assert read(file.getvalue(), column="x", time=column).times.tolist() == HOURS


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("id", range(1990, 2010)),
        ("y", range(1990, 2010)),
        ("id", range(20200101, 20200121)),
        ("year", range(1, 50)),
        ("paid to date", range(36000, 36050)),
        ("rain data", range(36000, 36050)),
        ("time", range(36000, 36050)),
        ("", [1990, 1985, 2003, 1971, 1999, 1990]),
    ],
)
def test_numbers_that_merely_look_like_dates(read, name, numbers):
    text = f"{name};x\n" + "".join(f"{it};1.5\n" for it in numbers)
    found = read(text, column="x")
    assert (found.times, found.no_times) == (None, None)
    with pytest.raises(InputError, match="several columns"):
        read(text)


def test_a_note_names_the_dates_only_if_they_are_not_obvious(read, path, capsys):
    assert read(table("", "%Y;X", YEARS)).notes == ["took the dates from column 1; see `time`"]
    pipeline.read_column(path)
    assert "read column 2, as the other numbers seem to be dates" in capsys.readouterr().err
    assert read(table("year;x", "%Y;X", YEARS)).notes == []
    assert "column 'year'" in read(table("year;a;b;x", "%Y;%m;%d;X", DAYS), column="x").notes[0]


def two_columns(first, second):
    return "start,end,x\n" + "".join(f"{a},{b},1.5\n" for a, b in zip(first, second, strict=True))


@pytest.mark.parametrize(
    "others",
    [
        [time - timedelta(days=40 * 365) for time in MONTHS],  # the same span, at another time
        MONTHS[::-1],
        [*MONTHS[:-1], datetime(1995, 1, 1)],
        [f"{1 + i % 12}/{1 + i % 7}/1991" for i in range(30)],  # ambiguous
    ],
)
def test_columns_of_dates_that_differ_need_a_choice(read, others):
    text = two_columns(MONTHS, others)
    assert "'start' or column 'end'. Choose with `time`" in read(text).no_times
    assert read(text, time="start").times.tolist() == MONTHS


def test_of_columns_of_dates_that_agree_the_first_is_taken(read):
    ends = [time + timedelta(days=i % 20) if i % 7 else "" for i, time in enumerate(MONTHS, 1)]
    found = read(two_columns(MONTHS, ends))
    assert found.times.tolist() == MONTHS
    assert found.notes == [
        "took the dates from column 'start', as those of column 'end' span about the same time; "
        "see `time`"
    ]


def test_a_column_of_dates_that_is_mostly_empty_is_passed_over(read):
    others = [time if i % 5 == 0 else "" for i, time in enumerate(MONTHS[::-1])]
    assert read(two_columns(others, MONTHS)).times.tolist() == MONTHS


def test_a_column_of_months_gives_way_to_the_full_dates(read):
    days = [DAYS[0] + timedelta(days=i) for i in range(1000)]
    assert read(table("month,date,x", "%Y-%m,%F,X", days)).times.tolist() == days


def test_the_first_and_last_days_of_events_give_the_same_level():
    for time in ((), "end"):
        losses = pipeline.read_series(CASES / "begin-and-end.csv", time=time)
        level = efsbp.fit(losses, "gpd", "mle", threshold=20).return_level(100)
        assert level == pytest.approx(812, rel=0.01)


@pytest.mark.parametrize(
    ("file", "hints", "first", "size", "level"),
    [
        ("date-slash-time.txt", {"column": 2, "time": 1}, "1990-03-01T12:00", 30, 194.19),
        ("model-years.csv", {}, "0001-03-01", 150, 274.18),
    ],
)
def test_yearly_maxima_with_unusual_dates(file, hints, first, size, level):
    series = pipeline.read_series(CASES / file, **hints)
    assert (series.index.to_numpy()[0], series.size) == (np.datetime64(first), size)
    fit = efsbp.fit(series, "gev3", "mle", block="year")
    assert fit.return_level(100) == pytest.approx(level, abs=0.01)


@pytest.mark.parametrize("last", [20, 150, 1200])
@pytest.mark.parametrize(
    ("header", "spelling", "month_and_day"),
    [
        ("date", "{:04}-03-15", (3, 15)),
        ("date", "15/03/{:04}", (3, 15)),
        ("date", "15 Mar {:04}", (3, 15)),
        ("date", "{:04}-03", (3, 1)),
        ("year,month,day", "{:04},3,15", (3, 15)),
        ("year", "{:04}", (1, 1)),
    ],
)
def test_years_of_four_digits_are_taken_as_written(read, header, spelling, month_and_day, last):
    years = range(1, last + 1)
    found = read(f"{header},x\n" + "".join(f"{spelling.format(year)},1.5\n" for year in years))
    assert found.times.tolist() == [datetime(year, *month_and_day) for year in years]
    assert found.notes == []


def test_the_year_1_among_modern_dates_is_no_date(read):
    found = read(table("date,x", "%F,X", YEARS).replace("1900-01-01", "0001-01-01"))
    assert np.isnat(found.times).sum() == 1
    assert "such as '0001-01-01'" in found.notes[0]


@pytest.mark.parametrize("cell", ["2000-02-30", "week 1", "2000-01-01 25:00", "9" * 30, ""])
def test_a_bad_date_is_an_error_only_if_dates_were_asked_for(read, cell):
    text = table("date,x", "%F,X", DAYS).replace("2000-01-01", cell)
    found = read(text, column="x")
    assert (found.times, found.values.size) == (None, 80)
    assert found.no_times.startswith(f"row 14 holds '{cell}'" if cell else "row 14 has no date")
    with pytest.raises(InputError, match="row 14"):
        read(text, time="date")


def test_a_few_undated_values_are_kept(read):
    found = read(table("date,x", "%F,X", YEARS).replace("1900-01-01", ""))
    assert np.isnat(found.times).tolist() == [False] * 129 + [True]
    assert (found.values[-1], found.rows[-1]) == (10.5, 12)
    assert "row 12" in found.notes[0]


def test_a_day_that_does_not_exist_needs_no_date_if_it_has_no_value(read):
    found = read("year,month,day,x\n1990,2,28,1.5\n1990,2,29,NA\n1990,3,1,2.5\n")
    assert found.times.tolist() == [datetime(1990, 2, 28), datetime(1990, 3, 1)]


def test_dates_that_a_spreadsheet_half_converted_are_refused(read):
    rows = [it.strftime("%Y-%d-%m,1.5" if it.day <= 12 else "%d/%m/%Y,1.5") for it in DAYS]
    assert "swapped" in read("\n".join(rows)).no_times


def test_a_series_is_sorted_and_a_column_is_not(read, path):
    found = read("date,x\n1990-01-03,3\n1990-01-02,2\n1990-01-04,\n1990-01-02,5\n1990-01-01,1\n")
    assert (found.values.tolist(), found.rows.tolist()) == ([1, 2, 5, 3], [6, 3, 5, 2])
    assert found.notes[1].startswith("sorted")
    assert found.notes[2].endswith("1990-01-02 in rows 3, 5")
    assert pipeline.read_column(path).tolist() == [3, 2, 5, 1]
    series = pipeline.read_series(path)
    assert (series.index.day.tolist(), series.attrs) == ([1, 2, 2, 3], {"missing": 1})


@pytest.mark.parametrize("a_day", [0.3, 8])
def test_repeats_in_a_list_of_losses_get_no_note(read, a_day):
    days = np.sort(np.random.default_rng(1).integers(0, 300, int(300 * a_day)))
    assert read(table("date,x", "%F,X", [DAYS[0] + timedelta(int(it)) for it in days])).notes == []


def test_files_without_dates(read, path):
    text = "date,x,n\n1990-01-01,1.5,2\n1990-01-02,2.5,1\n"
    assert read(text, counts="n").times is None
    with pytest.raises(InputError, match="frequency table has no dates"):
        read(text, counts="n", time="date")
    read("x\n1.5\n2.5\n")
    with pytest.raises(InputError, match=r"no column seems to hold dates.*`time`"):
        pipeline.read_series(path)
