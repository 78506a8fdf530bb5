"""Parsing a table's date columns into times, with one order of day and month for all rows.

A date such as 01/02/1980 is ambiguous. So the whole column is read in each possible order, and the
order that gives the most valid dates wins: one row with 13/02/1980 is enough to decide.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import chain

import numpy as np

from efsbp._numerics.arrays import Floats, Ints
from efsbp.errors import InputError, unknown
from pipeline.fit.reading.date_columns import (
    LAST_SERIAL,
    DateColumns,
    DateFinder,
    number_in,
    text_of,
)
from pipeline.fit.reading.date_spelling import Clock, Date, clock_of, date_of, split_off_clock
from pipeline.fit.reading.headers import DataTable
from pipeline.fit.reading.sheet import Row, quoted, rows_in_words, subsample
from pipeline.fit.reading.workbook import NumberOf1904

_ORDERS = {"day-first": [2, 1, 0], "month-first": [2, 0, 1], "year-first": [0, 1, 2]}
"""For each order, the positions of the year, the month and the day among a date's numbers."""
_LAST_SHORT_YEAR = 2039
"""The latest year that two digits can stand for."""
_MOST_UNDATED = 0.01
"""The largest share of the values that may lack a date."""
_MOST_APART = 0.05
"""The share of the record's span by which two columns of dates may differ and still agree."""
_NO_DATE, _NO_CLOCK = Date(0, 0, 0), Clock(np.nan)


def date_order(name: str | None) -> str | None:
    """Return the ``date_order`` argument as a key of ``_ORDERS``, or None if it was not given."""
    order = name and re.sub("[ _]", "-", name.lower())
    if order is not None and order not in _ORDERS:
        raise unknown("`date_order`", order, _ORDERS)
    return order


def read_dates(
    table: DataTable, has_value: np.ndarray, order: str | None
) -> tuple[np.ndarray | None, list[str]]:
    """Return the times of the rows in the mask ``has_value``, and notes on how they were read.

    The times are None if the table has no dates. Raise ``InputError`` if the dates are ambiguous,
    if too many rows lack one, or if a date column that the user named has an unreadable cell.
    """
    finder = DateFinder(table.names, table.body, [table.column])
    sources = [finder.chosen(table.time)] if table.time else finder.candidates()
    if not sources or not has_value.any():
        return None, []
    if len(sources) > 1:  # A column that most rows leave empty cannot be the record's dates.
        sources = [source for source in sources if _is_mostly_filled(source, table)] or sources
    source = sources[0] if len(sources) == 1 else _one_of_several(sources, table, has_value, order)
    origin = f"took the dates from {table.label(source.columns)}"
    if others := [table.label(other.date) for other in sources if other is not source]:
        origin += f", as those of {' and '.join(others)} span about the same time"
    # If only years were found and they repeat, another column may hold the month or the day under
    # an unknown name. So the user gets a note.
    coarse = source.form == "parts" and len(source.date) == 1 and len(finder.free) > 1
    coarse = coarse and len({row[source.date[0]] for row in table.body}) < len(table.body)
    obvious = source.obvious and not coarse and not others
    notes = [] if table.time or obvious else [f"{origin}; see `time`"]
    times = _times(table.body, source, order, notes)
    undated = [table.body[i] for i in np.flatnonzero(np.isnat(times) & has_value).tolist()]
    garbled = [row for row in undated if any(text_of(row[i]) for i in source.date)]
    if len(undated) > _MOST_UNDATED * has_value.sum() or (garbled and table.time):
        row = (garbled or undated)[0]
        fault = f"holds {_quote(row, source)}, which is not a date" if garbled else "has no date"
        fault += f" in the order {order}" if garbled and order else ""
        raise InputError(
            f"row {row.number} {fault}. Write its date like 1980-01-15, or name other columns "
            "with `time`."
        )
    if undated:
        example = f", such as {_quote(garbled[0], source)}" if garbled else ""
        where = rows_in_words([row.number for row in undated])
        notes.append(f"found no readable date in {where}{example}; the values are kept, undated")
    rows = np.array([row.number for row in table.body])[has_value]
    return times[has_value], notes + _notes_on_order(times[has_value], rows)


def _is_mostly_filled(source: DateColumns, table: DataTable) -> bool:
    rows = subsample(table.body)
    return 2 * sum(bool(text_of(row[source.date[0]])) for row in rows) > len(rows)


def _one_of_several(
    sources: Sequence[DateColumns], table: DataTable, has_value: np.ndarray, order: str | None
) -> DateColumns:
    """Choose among several columns of dates, such as the first and the last days of events.

    The first is taken, unless it is much coarser than another, as a month is beside a full date.
    Raise ``InputError`` if the columns do not agree.
    """
    with suppress(InputError):
        times = [_times(table.body, source, order, [])[has_value] for source in sources]
        distinct = [np.unique(column).size for column in times]
        best = next(i for i, count in enumerate(distinct) if 2 * count > max(distinct))
        if all(_agree(times[best], column) for column in times):
            return sources[best]
    listed = " or ".join(table.label(source.date) for source in sources)
    raise InputError(f"the dates could be those of {listed}. Choose with `time`.")


def _agree(times: np.ndarray, others: np.ndarray) -> bool:
    """Return whether two columns of dates span about the same time, and are close in most rows."""
    lags = np.abs(times - others)
    if np.isnat(lags).all():
        return False
    span, other_span = (np.nanmax(column) - np.nanmin(column) for column in (times, others))
    return bool(max(abs(span - other_span), np.median(lags[~np.isnat(lags)])) <= _MOST_APART * span)


def _quote(row: Row, source: DateColumns) -> str:
    """Return the row's date and time as written, in quotation marks for a message."""
    return quoted(" ".join(text_of(row[i]) for i in source.columns).strip())


def _date_texts(body: Sequence[Row], source: DateColumns) -> list[str]:
    """Return each row's date as one string, which may end in a time of day."""
    columns = [[text_of(row[i]) for row in body] for i in source.date]
    if source.form == "serial":
        cells = (cell for row in subsample(body) for cell in row.cells)
        from_1904 = any(isinstance(cell, NumberOf1904) for cell in cells)
        epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)
        return [_days_after(epoch, text, LAST_SERIAL) or text for text in columns[0]]
    if source.form == "day of the year":
        return [
            _days_after(datetime(int(year) - 1, 12, 31), day, 367)
            if re.fullmatch(r"[12]\d{3}", year)
            else ""
            for year, day in zip(*columns, strict=True)
        ]
    # If all cells are like 1990/91, each is read as its first year, although 2001/02 alone would be
    # a month.
    spans = (re.fullmatch(r"\d\d(\d\d)[-/](?:\d\d)?(\d\d)", text) for text in columns[0] if text)
    if all(span and (int(span[1]) + 1) % 100 == int(span[2]) for span in spans):
        columns[0] = [text[:4] for text in columns[0]]
    # A missing month or day is taken to be the first.
    rest = " 1" * (3 - len(columns)) if source.form == "parts" else ""
    return [" ".join(parts) + rest if all(parts) else "" for parts in zip(*columns, strict=True)]


def _days_after(start: datetime, text: str, limit: int) -> str:
    """Return the time ``text`` days after ``start``, or '' unless 1 ≤ days < ``limit``."""
    days = number_in(text)
    return str(start + timedelta(seconds=round(86400 * days))) if 1 <= days < limit else ""


def _clock_texts(body: Sequence[Row], source: DateColumns) -> list[str]:
    """Return each row's time of day as one string, from the ``clock`` columns."""
    columns = [[text_of(row[i]) for row in body] for i in source.clock]
    if len(columns) > 1:
        joined = (":".join(parts).rstrip(":") for parts in zip(*columns, strict=True))
        return [re.sub(r":(?=\D)", " ", text) for text in joined]
    # If most times are written like 1230, then 30 means 00:30.
    if 2 * sum(len(text) > 2 for text in columns[0]) > sum(map(bool, columns[0])):
        return [text.zfill(4) if text.isdecimal() else text for text in columns[0]]
    return columns[0]


def _times(
    body: Sequence[Row], source: DateColumns, order: str | None, notes: list[str]
) -> np.ndarray:
    """Return each row's time, or NaT. Any assumption that was made is appended to ``notes``."""
    order = "year-first" if source.form == "parts" else order
    texts = [split_off_clock(text) for text in _date_texts(body, source)]
    parsed = (date_of(day, order == "year-first") or _NO_DATE for day, _ in texts)
    dates = np.fromiter(chain.from_iterable(parsed), np.int64).reshape(-1, len(_NO_DATE))
    clocks = _clock_texts(body, source) if source.clock else [clock for _, clock in texts]
    seconds = _seconds(clocks, notes)
    numbers, unordered, full_year = dates[:, :3], dates[:, 3] == 0, dates[:, 4] == 1
    # The year can stand first in 01/02/03, but not in 01/02/0003.
    order_count = 3 if (unordered & ~full_year).any() else 2 if unordered.any() else 1
    names = [order] if order else list(_ORDERS)[:order_count]
    parts = {key: np.where(unordered[:, None], numbers[:, _ORDERS[key]], numbers) for key in names}
    readings = {name: _to_datetimes(parts[name], full_year, seconds) for name in names}
    order = _choose_order(readings, body, source, notes)
    times, (_, months, days) = readings[order], parts[order].T
    dated = ~np.isnat(times)
    # A spreadsheet in another locale converts only the dates with a day up to 12, swapping day and
    # month, and leaves the others as text. Refuse a column with that pattern.
    converted = dated & ~unordered
    mixed = unordered.any() and (days != months)[converted].any()
    if mixed and days[converted].max() <= 12 < days[unordered].min():
        one, other = body[int(converted.argmax())], body[int(unordered.argmax())]
        raise InputError(
            f"row {one.number} holds {_quote(one, source)} and row {other.number} "
            f"{_quote(other, source)}, so a spreadsheet may have swapped some days and months. "
            "Write all in one way."
        )
    if dated.any() and (source.form == "serial" or not full_year[dated].any()):
        what = "a spreadsheet's serial numbers" if source.form == "serial" else "two-digit years"
        ends = (dated.argmax(), np.flatnonzero(dated)[-1])
        read = (f"{_quote(body[i], source)} as {times[i].astype('datetime64[D]')}" for i in ends)
        notes.append(f"read {what}: {' and '.join(read)}")
    return times


def _seconds(clocks: Sequence[str], notes: list[str]) -> Floats:
    """Return each time of day in seconds since midnight, or NaN if it is unreadable.

    Local times are kept, unless a change of zone such as summer time would make their spacing
    uneven. Then all are converted to the smallest offset, which is standard time. A record that is
    always taken at the same local time is not converted.
    """
    parsed = (clock_of(text) or _NO_CLOCK for text in clocks)
    seconds, offsets = np.fromiter(chain.from_iterable(parsed), float).reshape(-1, 2).T
    zoned = ~np.isnan(offsets)
    if not offsets[zoned].any():
        return seconds
    standard = offsets[zoned].min()
    if np.ptp(offsets[zoned]) == 0 or np.ptp(seconds[zoned]) == 0:
        notes.append(f"kept the local times, of UTC{standard / 3600:+g}")
        return seconds
    notes.append(f"the time zone changes, so all times are given in UTC{standard / 3600:+g}")
    return seconds - np.nan_to_num(offsets - standard)


def _to_datetimes(parts: Ints, full_year: np.ndarray, seconds: Floats) -> np.ndarray:
    """Return the times for rows of year, month and day in ``parts``, with NaT for invalid ones.

    Two-digit years get a century if they are the majority. Whichever of two-digit and full years
    are the minority count as invalid.
    """
    years, months, days = parts.T.copy()
    valid = (months >= 1) & (months <= 12) & (days >= 1) & (days <= 31) & ~np.isnan(seconds)
    short = valid & ~full_year
    # The year 0001 is real in a simulation, but among modern dates it marks an unknown date.
    later = years[valid & (years >= 100)]
    if short.any() or (later.size and later.min() >= 1000):
        valid &= short | (years >= 100)
    if 2 * short.sum() > valid.sum():
        years[short], valid = _with_centuries(years[short]), short
    else:
        valid &= ~short
    month = (12 * (years - 1970) + months - 1).astype("datetime64[M]")
    day = month + (days - 1).astype("timedelta64[D]")
    times = day + np.round(1e6 * np.nan_to_num(seconds)).astype("timedelta64[us]")
    times[~valid | (day >= month + np.timedelta64(1, "M"))] = np.datetime64("NaT", "us")
    return times


def _with_centuries(years: Ints) -> Ints:
    """Return two-digit years as full years, from 1940 to 2039.

    If each row is within 25 years of the one before, the record is taken to be continuous, so that
    99 is followed by 00 of the next century. Then only its latest year need lie in that range.
    """
    running = np.unwrap(years, period=100)
    if np.abs(np.diff(running)).max(initial=0) > 25:
        return _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - years) % 100
    return running + (_LAST_SHORT_YEAR - running.max()) // 100 * 100


def _choose_order(
    readings: dict[str, np.ndarray], body: Sequence[Row], source: DateColumns, notes: list[str]
) -> str:
    """Return the order of day, month and year to use. ``readings`` has the times under each order.

    The order that gives the most valid dates wins. A tie goes to the only order that spaces the
    dates evenly, if there is one. Raise ``InputError`` if the orders left give different dates.
    """
    failures = {name: np.isnat(times).sum() for name, times in readings.items()}
    tied = [name for name in readings if failures[name] == min(failures.values())]
    first = readings[tied[0]].view(np.int64)
    if all(np.array_equal(readings[name].view(np.int64), first) for name in tied):
        return tied[0]
    even = [name for name in tied if _is_even(readings[name])]
    if len(even) == 1:
        notes.append(f"read the dates {even[0]}, which alone spaces them evenly; see `date_order`")
        return even[0]
    # 15/01/20 rarely means 2015, so drop that reading unless it leaves the rows better sorted.
    if tied[-1] == "year-first" and _reversals(readings[tied[-1]]) >= _reversals(readings[tied[0]]):
        return _choose_order({name: readings[name] for name in tied[:-1]}, body, source, notes)
    differs = sum(readings[name].view(np.int64) != first for name in tied)
    row = body[int(np.flatnonzero(differs)[0])]
    options = " or ".join(f"`date_order='{name}'`" for name in tied)
    raise InputError(
        f"the date {_quote(row, source)} in row {row.number} is ambiguous, and no other row "
        f"settles it. Give {options}."
    )


def _steps(times: np.ndarray) -> Ints:
    return np.diff(times[~np.isnat(times)]).astype(np.int64)


def _reversals(times: np.ndarray) -> int:
    """Count the steps from row to row that go against the record's main direction in time."""
    steps = _steps(times)
    return int(min((steps > 0).sum(), (steps < 0).sum()))


def _is_even(times: np.ndarray) -> bool:
    """Return whether there are 12 steps or more, which differ no more than months do (31/28)."""
    steps = _steps(np.unique(times))
    return steps.size >= 12 and bool(steps.max() <= 1.11 * steps.min())


def _notes_on_order(times: np.ndarray, rows: Ints) -> list[str]:
    """Return notes on rows that are out of order, and on repeated times in a regular series."""
    rows, times = rows[~np.isnat(times)], times[~np.isnat(times)]
    notes = []
    if (back := np.flatnonzero(times[1:] < times[:-1])).size:
        i = back[0]
        notes.append(f"sorted the values by time: row {rows[i + 1]} is earlier than row {rows[i]}")
    distinct, counts = np.unique(times, return_counts=True)
    repeated, steps = distinct[counts > 1], _steps(distinct)
    if not repeated.size or not steps.size or (distinct == distinct.astype("datetime64[Y]")).all():
        return notes
    # Repeats are normal in a list of events, which shows itself by uneven steps or by a number of
    # rows that varies from day to day.
    regular = np.mean(np.abs(steps / np.median(steps) - 1) < 0.11) > 0.7
    if regular and 2 * np.bincount(counts).max() >= counts.size:
        listed = []
        for time in repeated[:3]:
            where = rows_in_words(rows[times == time].tolist())
            listed.append(f"{np.datetime_as_string(time, 'auto')} in {where}")
        count = f"{repeated.size:,} times occur" if repeated.size > 1 else "1 time occurs"
        more = "; …" if repeated.size > 3 else ""
        notes.append(f"{count} more than once, with all values kept: {'; '.join(listed)}{more}")
    return notes
