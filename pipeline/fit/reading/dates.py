"""From the cells of the date columns to times, under one order of day and month for all rows."""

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
from pipeline.fit.reading.headers import Placement
from pipeline.fit.reading.sheet import Row, quoted, rows_in_words, spread_over
from pipeline.fit.reading.workbook import NumberOf1904

_ORDERS = {"day-first": [2, 1, 0], "month-first": [2, 0, 1], "year-first": [0, 1, 2]}
"""Where the year, the month and the day stand."""
_LAST_SHORT_YEAR = 2039
_MOST_UNDATED = 0.01
_MOST_APART = 0.05
"""The share of the record's span by which two columns of dates may differ and still agree."""
_NO_DATE, _NO_CLOCK = Date(0, 0, 0), Clock(np.nan)


def date_order(name: str | None) -> str | None:
    order = name and re.sub("[ _]", "-", name.lower())
    if order is not None and order not in _ORDERS:
        raise unknown("`date_order`", order, _ORDERS)
    return order


def read_dates(
    place: Placement, given: np.ndarray, order: str | None
) -> tuple[np.ndarray | None, list[str]]:
    """The times of the rows that are ``given`` a value, if the table has any; and notes."""
    finder = DateFinder(place.names, place.body, [place.column])
    found = [finder.chosen(place.time)] if place.time else finder.candidates()
    if not found or not given.any():
        return None, []
    if len(found) > 1:  # A column that most rows leave empty cannot be the record's dates.
        found = [source for source in found if _is_mostly_filled(source, place)] or found
    source = found[0] if len(found) == 1 else _one_of_several(found, place, given, order)
    origin = f"took the dates from {place.label(source.columns)}"
    if others := [place.label(other.date) for other in found if other is not source]:
        origin += f", as those of {' and '.join(others)} span about the same time"
    # Beside years that repeat, a month or a day may stand under a name that is not known here.
    coarse = source.form == "parts" and len(source.date) == 1 and len(finder.free) > 1
    coarse = coarse and len({row[source.date[0]] for row in place.body}) < len(place.body)
    obvious = source.obvious and not coarse and not others
    notes = [] if place.time or obvious else [f"{origin}; see `time`"]
    times = _times(place.body, source, order, notes)
    undated = [place.body[i] for i in np.flatnonzero(np.isnat(times) & given).tolist()]
    spoilt = [row for row in undated if any(text_of(row[i]) for i in source.date)]
    if len(undated) > _MOST_UNDATED * given.sum() or (spoilt and place.time):
        row = (spoilt or undated)[0]
        fault = f"holds {_cell(row, source)}, which is not a date" if spoilt else "has no date"
        fault += f" in the order {order}" if spoilt and order else ""
        raise InputError(
            f"row {row.number} {fault}. Write its date like 1980-01-15, or name other columns "
            "with `time`."
        )
    if undated:
        example = f", such as {_cell(spoilt[0], source)}" if spoilt else ""
        where = rows_in_words([row.number for row in undated])
        notes.append(f"found no readable date in {where}{example}; the values are kept, undated")
    rows = np.array([row.number for row in place.body])[given]
    return times[given], notes + _disorder(times[given], rows)


def _is_mostly_filled(source: DateColumns, place: Placement) -> bool:
    rows = spread_over(place.body)
    return 2 * sum(bool(text_of(row[source.date[0]])) for row in rows) > len(rows)


def _one_of_several(
    found: Sequence[DateColumns], place: Placement, given: np.ndarray, order: str | None
) -> DateColumns:
    """Choose among columns of dates that agree, as the first and last days of events do.

    The first is taken, unless it is much coarser than another, as a month is beside a full date.
    """
    with suppress(InputError):
        times = [_times(place.body, source, order, [])[given] for source in found]
        distinct = [np.unique(column).size for column in times]
        best = next(i for i, count in enumerate(distinct) if 2 * count > max(distinct))
        if all(_agree(times[best], column) for column in times):
            return found[best]
    listed = " or ".join(place.label(source.date) for source in found)
    raise InputError(f"the dates could be those of {listed}. Choose with `time`.")


def _agree(times: np.ndarray, others: np.ndarray) -> bool:
    """Whether two columns of dates span about the same time, and are close in most rows."""
    lags = np.abs(times - others)
    if np.isnat(lags).all():
        return False
    span, other_span = (np.nanmax(column) - np.nanmin(column) for column in (times, others))
    return bool(max(abs(span - other_span), np.median(lags[~np.isnat(lags)])) <= _MOST_APART * span)


def _cell(row: Row, source: DateColumns) -> str:
    return quoted(" ".join(text_of(row[i]) for i in source.columns).strip())


def _date_texts(body: Sequence[Row], source: DateColumns) -> list[str]:
    """Each row's date as one text, which may go on with a time of day."""
    columns = [[text_of(row[i]) for row in body] for i in source.date]
    if source.form == "serial":
        cells = (cell for row in spread_over(body) for cell in row.cells)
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
    # 1990/91 is a year that begins in 1990, even if 2001/02 alone would be a month.
    spans = (re.fullmatch(r"\d\d(\d\d)[-/](?:\d\d)?(\d\d)", it) for it in columns[0] if it)
    if all(it and (int(it[1]) + 1) % 100 == int(it[2]) for it in spans):
        columns[0] = [it[:4] for it in columns[0]]
    rest = " 1" * (3 - len(columns)) if source.form == "parts" else ""
    return [" ".join(parts) + rest if all(parts) else "" for parts in zip(*columns, strict=True)]


def _days_after(start: datetime, text: str, limit: int) -> str:
    days = number_in(text)
    return str(start + timedelta(seconds=round(86400 * days))) if 1 <= days < limit else ""


def _clock_texts(body: Sequence[Row], source: DateColumns) -> list[str]:
    columns = [[text_of(row[i]) for row in body] for i in source.clock]
    if len(columns) > 1:
        joined = (":".join(parts).rstrip(":") for parts in zip(*columns, strict=True))
        return [re.sub(r":(?=\D)", " ", text) for text in joined]
    # Beside 1230, 30 is half past midnight.
    if 2 * sum(len(it) > 2 for it in columns[0]) > sum(map(bool, columns[0])):
        return [it.zfill(4) if it.isdecimal() else it for it in columns[0]]
    return columns[0]


def _times(
    body: Sequence[Row], source: DateColumns, order: str | None, notes: list[str]
) -> np.ndarray:
    """Each row's time, or NaT. How doubts were settled is added to ``notes``."""
    order = "year-first" if source.form == "parts" else order
    texts = [split_off_clock(text) for text in _date_texts(body, source)]
    parsed = (date_of(day, order == "year-first") or _NO_DATE for day, _ in texts)
    dates = np.fromiter(chain.from_iterable(parsed), np.int64).reshape(-1, len(_NO_DATE))
    clocks = _clock_texts(body, source) if source.clock else [clock for _, clock in texts]
    seconds = _seconds(clocks, notes)
    numbers, unordered, full_year = dates[:, :3], dates[:, 3] == 0, dates[:, 4] == 1
    # The year can stand first in 01/02/03, but not in 01/02/0003.
    possible = 3 if (unordered & ~full_year).any() else 2 if unordered.any() else 1
    names = [order] if order else list(_ORDERS)[:possible]
    parts = {it: np.where(unordered[:, None], numbers[:, _ORDERS[it]], numbers) for it in names}
    readings = {name: _assembled(parts[name], full_year, seconds) for name in names}
    order = _settled(readings, body, source, notes)
    times, (_, months, days) = readings[order], parts[order].T
    dated = ~np.isnat(times)
    # A spreadsheet in another locale converts the dates that it can, and swaps day and month.
    converted = dated & ~unordered
    mixed = unordered.any() and (days != months)[converted].any()
    if mixed and days[converted].max() <= 12 < days[unordered].min():
        a, b = body[int(converted.argmax())], body[int(unordered.argmax())]
        raise InputError(
            f"row {a.number} holds {_cell(a, source)} and row {b.number} {_cell(b, source)}, "
            "so a spreadsheet may have swapped some days and months. Write all in one way."
        )
    if dated.any() and (source.form == "serial" or not full_year[dated].any()):
        what = "a spreadsheet's serial numbers" if source.form == "serial" else "two-digit years"
        ends = (dated.argmax(), np.flatnonzero(dated)[-1])
        read = (f"{_cell(body[i], source)} as {times[i].astype('datetime64[D]')}" for i in ends)
        notes.append(f"read {what}: {' and '.join(read)}")
    return times


def _seconds(clocks: Sequence[str], notes: list[str]) -> Floats:
    """Seconds since midnight, as written, unless a change of zone would spoil the spacing."""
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


def _assembled(parts: Ints, full_year: np.ndarray, seconds: Floats) -> np.ndarray:
    """The times with these years, months and days, and NaT where the calendar has no such day."""
    years, months, days = parts.T.copy()
    valid = (months >= 1) & (months <= 12) & (days >= 1) & (days <= 31) & ~np.isnan(seconds)
    short = valid & ~full_year
    # The year 0001 begins a model's run, but among modern dates it stands for an unknown one.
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
    """Two-digit years lie in 1940 to 2039. A record that runs on from row to row ends there."""
    running = np.unwrap(years, period=100)
    if np.abs(np.diff(running)).max(initial=0) > 25:
        return _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - years) % 100
    return running + (_LAST_SHORT_YEAR - running.max()) // 100 * 100


def _settled(
    readings: dict[str, np.ndarray], body: Sequence[Row], source: DateColumns, notes: list[str]
) -> str:
    """The order that gives the most dates, or else the only one that spaces them evenly."""
    failures = {name: np.isnat(times).sum() for name, times in readings.items()}
    left = [name for name in readings if failures[name] == min(failures.values())]
    first = readings[left[0]].view(np.int64)
    if all(np.array_equal(readings[name].view(np.int64), first) for name in left):
        return left[0]
    even = [name for name in left if _is_even(readings[name])]
    if len(even) == 1:
        notes.append(f"read the dates {even[0]}, which alone spaces them evenly; see `date_order`")
        return even[0]
    # 15/01/20 is rarely meant as 2015, so that reading counts only if the rows' order favours it.
    if left[-1] == "year-first" and _turns(readings[left[-1]]) >= _turns(readings[left[0]]):
        return _settled({name: readings[name] for name in left[:-1]}, body, source, notes)
    differs = sum(readings[name].view(np.int64) != first for name in left)
    row = body[int(np.flatnonzero(differs)[0])]
    options = " or ".join(f"`date_order='{name}'`" for name in left)
    raise InputError(
        f"the date {_cell(row, source)} in row {row.number} is ambiguous, and no other row settles "
        f"it. Give {options}."
    )


def _steps(times: np.ndarray) -> Ints:
    return np.diff(times[~np.isnat(times)]).astype(np.int64)


def _turns(times: np.ndarray) -> int:
    """The number of steps against the direction of the record."""
    steps = _steps(times)
    return int(min((steps > 0).sum(), (steps < 0).sum()))


def _is_even(times: np.ndarray) -> bool:
    """Whether a dozen steps or more differ no more than the lengths of months do."""
    steps = _steps(np.unique(times))
    return steps.size >= 12 and bool(steps.max() <= 1.11 * steps.min())


def _disorder(times: np.ndarray, rows: Ints) -> list[str]:
    """Notes on rows out of order, and on repeated times in what is otherwise a regular series."""
    rows, times = rows[~np.isnat(times)], times[~np.isnat(times)]
    notes = []
    if (back := np.flatnonzero(times[1:] < times[:-1])).size:
        i = back[0]
        notes.append(f"sorted the values by time: row {rows[i + 1]} is earlier than row {rows[i]}")
    distinct, counts = np.unique(times, return_counts=True)
    repeated, steps = distinct[counts > 1], _steps(distinct)
    if not repeated.size or not steps.size or (distinct == distinct.astype("datetime64[Y]")).all():
        return notes
    # A list of events has uneven steps, or a number of events that differs from day to day.
    regular = np.mean(np.abs(steps / np.median(steps) - 1) < 0.11) > 0.7
    if regular and 2 * np.bincount(counts).max() >= counts.size:
        listed = [
            f"{np.datetime_as_string(it, 'auto')} in {rows_in_words(rows[times == it].tolist())}"
            for it in repeated[:3]
        ]
        count = f"{repeated.size:,} times occur" if repeated.size > 1 else "1 time occurs"
        more = "; …" if repeated.size > 3 else ""
        notes.append(f"{count} more than once, with all values kept: {'; '.join(listed)}{more}")
    return notes
