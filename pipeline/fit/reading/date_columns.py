"""Finding the columns that hold a table's dates, by their names and by what they hold."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from pipeline.fit.reading.date_spelling import (
    clock_of,
    date_of,
    month_of,
    plain_words,
    split_off_clock,
)
from pipeline.fit.reading.sheet import Row, subsample
from pipeline.fit.reading.spelling import Content, is_missing

# For each part of a date, a pattern of the words that name its column in various languages.
_NAMES = {
    "date": r"dates?|dato|datum|fecha|dt|(date|time)(time|stamp)|yy(yy)?mm(dd)?(hh)?(mm)?"
    r"|zeitstempel|дата|日付|日期",
    "year": r"years?|yr|y|yy|yyyy|wy|jahr|jjjj|annee|an|ann?o|aaaa|jaar|a?ar|rok|vuosi|год|年",
    "month": r"month|mon|mo|mn|mth|mm?|monat|mois|mese?|maand|ma+n[ae]d|miesiac|kk|месяц|月",
    "day": r"day|date|dy|da|dd?|tag|tt|jour|jj|dia|giorno|dag|dzien|pv|день|日",
    "day of the year": r"doy|jday|yday|julian",
    "hour": r"hour|hr|hh|hhmm|time|tm|stunde|(uhr)?zeit|heure|h?ora|uur|tijd|tid|klo|час|時",
    "minute": r"minut[eo]?|min?|mn|mm|分",
    "second": r"second|sec|ss|sekunde",
}
_FILLER_WORDS = {"number", "num", "no", "nr", "name", "of"}
_DATE_LIKE = re.compile(r"\d[-/ ]\w|\w[-/ ]\d|^\d{6,}$|^[12]\d{3}[.,]\d")
LAST_SERIAL = 80_000
"""The limit on a spreadsheet's serial dates, which count days from 1900. It lies in 2119."""
_RANGES = {"month": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59), "second": (0, 60)}


@dataclass(frozen=True)
class DateColumns:
    """The columns that give each row's ``date`` and its time of day (``clock``).

    ``form`` says how to read the ``date`` columns:

    - "text": joined by spaces, they are a written date such as 15 Jan 1980.
    - "serial": a spreadsheet's count of days.
    - "parts": the year, and then the month and the day if there are any.
    - "day of the year": the year, and a day from 1 to 366.

    Unless the choice of columns is ``obvious``, a note tells the user of it.
    """

    date: Sequence[int]
    clock: Sequence[int] = ()
    form: str = "text"
    obvious: bool = True

    @property
    def columns(self) -> list[int]:
        return [*self.date, *self.clock]


def text_of(cell: Content) -> str:
    """Return the cell as text for a date: empty if it is missing, and "1980" for 1980.0."""
    if isinstance(cell, str):
        return "" if is_missing(cell) else cell.removesuffix(".0")
    return f"{cell:.15g}"


def number_in(text: str) -> float:
    """Return the value of an unsigned decimal number, or NaN for any other text."""
    return float(text.replace(",", ".") if re.fullmatch(r"\d+([.,]\d+)?", text) else "nan")


def _is_date(text: str) -> bool:
    """Return whether the text could be a date, in some order of day and month."""
    day, clock = split_off_clock(text)
    date = date_of(day)
    if not date or not clock_of(clock):
        return False
    if date.ordered:
        plausible = not day.isdecimal() or 1600 <= date.first <= 2200
        return plausible and 1 <= date.second <= 12 and 1 <= date.third <= 31
    return 1 <= date.second <= 31 and min(date.first, date.second) <= 12


class DateFinder:
    """Finds a table's date columns from their names and a sample of the rows.

    The columns in ``taken`` are known to hold something else, and the rest are ``free``. ``words``
    has the words of each column's name.
    """

    def __init__(self, names: Sequence[str], body: Sequence[Row], taken: Sequence[int] = ()):
        self.body, self.sample = body, subsample(body)
        width = max((row.width for row in self.sample), default=0)
        self.free = [i for i in range(width) if i not in taken]
        # Drop any unit in brackets, and split a name such as WaterYear into its words.
        spaced = (re.sub(r"[(\[].*|(?<=[a-z])(?=[A-Z][a-z])", " ", name) for name in names)
        self.words = {i: plain_words(name) for i, name in enumerate(spaced)}

    def candidates(self) -> list[DateColumns]:
        """Return the sets of columns that could hold the dates: all those of the best kind present.

        From best to worst, the kinds are:

        - whole dates in one column that vary from row to row, with text preferred to serial
          numbers;
        - columns named as the year, month and day, of which the most complete sets are taken;
        - whole dates that are the same in all rows;
        - unnamed columns whose numbers behave like years, months and days;
        - columns that are named as dates but cannot be parsed, so that the user gets told why.
        """
        whole = [self._with_clock(dates) for dates in map(self._whole_date, self.free) if dates]
        varying = [dates for dates in whole if len(set(self._cells(*dates.columns))) > 1]
        unnamed = (self._unnamed_parts(i) for i in self.free if not self.words.get(i))
        parts = self._named_parts()
        best = max(((len(dates.date), dates.obvious) for dates in parts), default=None)
        return (
            [dates for dates in varying if dates.form == "text"]
            or varying
            or [dates for dates in parts if (len(dates.date), dates.obvious) == best]
            or whole
            or [dates for dates in unnamed if dates]
            or [DateColumns([i], obvious=False) for i in self.free if self._seems_dated(i)]
        )

    def all_dates(self) -> list[DateColumns]:
        """Return the candidates and all named parts of dates, none of which can be the values."""
        return self.candidates() + self._named_parts()

    def chosen(self, columns: Sequence[int]) -> DateColumns:
        """Work out how to read the date columns that the user named with ``time``.

        Their names decide if they are recognised. Otherwise the columns are taken in the order
        given, such as year, month and day, with any time of day last.
        """
        for dates in self._named_parts():
            if {*dates.columns} == {*columns}:
                return dates
        first, *rest = sorted(columns, key=lambda i: self._mostly(_is_clock, i))
        if self._is_year(first) or (self._says(first, "year") and not self._is_whole_date(first)):
            return self._parts([first, *rest])
        if self._is_serial(first, last=LAST_SERIAL) and not self._is_whole_date(first):
            return DateColumns([first], rest, "serial")
        if not rest or self._is_whole_date(first):
            return DateColumns([first], rest)
        return DateColumns([first, *rest[:2]], rest[2:])

    def _cells(self, *columns: int) -> list[str]:
        """Return each sampled row's text in these columns, joined by spaces, unless it is empty."""
        texts = (" ".join(text_of(row[i]) for i in columns).strip() for row in self.sample)
        return [text for text in texts if text]

    def _mostly(self, test: Callable[[str], object], *columns: int, share: float = 0.75) -> bool:
        """Return whether at least this share of the non-empty cells pass the test."""
        cells = self._cells(*columns)
        return bool(cells) and sum(bool(test(cell)) for cell in cells) >= share * len(cells)

    def _says(self, column: int, part: str) -> bool:
        """Return whether a word of the column's name means this part of a date."""
        return any(re.fullmatch(_NAMES[part], word) for word in self.words.get(column, ()))

    def _says_date(self, column: int) -> bool:
        """Return whether the column is named as a date. "Paid to date" does not count."""
        return self._says(column, "date") and "to" not in self.words[column]

    def _within(self, column: int, low: int, high: int, share: float = 0.75) -> bool:
        """Return whether the column is free, and mostly holds integers from ``low`` to ``high``."""

        def fits(text: str) -> bool:
            return text.isdecimal() and low <= float(text) <= high

        return column in self.free and self._mostly(fits, column, share=share)

    def _is_year(self, column: int) -> bool:
        return self._within(column, 1600, 2200)

    def _is_serial(self, column: int, last: int) -> bool:
        """Return whether the column looks like a spreadsheet's serial dates, below ``last``.

        Numbers up to 3000 are more likely years or a counter. One with a leading zero, such as
        010180, is not a count of days.
        """
        return self._mostly(lambda text: 3000 < number_in(text) < last and text[0] != "0", column)

    def _is_whole_date(self, column: int) -> bool:
        return self._mostly(lambda text: len(text) > 4 and _is_date(text), column, share=0.6)

    def _seems_dated(self, column: int) -> bool:
        """Return whether the column is named as dates or years, and its cells resemble dates."""
        years = self._says(column, "year") and len(self.words[column]) == 1
        named = self._says_date(column) or (years and self.words[column] != ["y"])
        return named and self._mostly(_DATE_LIKE.search, column)

    def _whole_date(self, column: int) -> DateColumns | None:
        """Return how to read the column if it holds a whole date in each row, or else None."""
        named = self._says_date(column)
        if not self._is_whole_date(column):
            serial = named and self._is_serial(column, last=55_000)  # in 2050
            return DateColumns([column], form="serial") if serial else None
        if named or not self._mostly(str.isdecimal, column):
            return DateColumns([column])
        # Bare digits may be ids or measurements. If the name suggests something else, all cells
        # must be valid dates and cover several months. A counter fails that test, since it goes on
        # from 19800131 to 19800132.
        cells = self._cells(column)
        spans_months = len({cell[:6] for cell in cells}) > 1 and all(map(_is_date, cells))
        unnamed = not self.words.get(column)
        name_fits = unnamed or self._says(column, "day") or self._says(column, "hour")
        if (name_fits or spans_months) and (len(cells[0]) > 6 or _in_order(cells)):
            return DateColumns([column], obvious=False)
        return None

    def _with_clock(self, dates: DateColumns) -> DateColumns:
        """Add the columns with the time of day, if there are any and the dates have no time."""
        cells, after = self._cells(*dates.date), max(dates.date) + 1
        clocks = (clock_of(split_off_clock(cell)[1]) for cell in cells)
        has_time = any(clock and clock.seconds for clock in clocks)
        if has_time or any(number_in(cell) % 1 > 0 for cell in cells):
            return dates
        free = [i for i in self.free if i not in dates.date]
        hours = [i for i in free if self._says(i, "hour") or (i == after and not self.words.get(i))]
        for hour in sorted(hours, key=lambda i: abs(i - after)):
            if self._mostly(_is_clock, hour):
                has_am_pm = self._mostly(lambda text: text.lower() in ("am", "pm"), hour + 1)
                return replace(dates, clock=[hour, hour + 1][: 1 + has_am_pm])
            if len(self.words.get(hour, ())) == 1 and self._within(hour, 0, 2400):
                clock = [hour]
                for i, part in enumerate(("minute", "second"), start=hour + 1):
                    if i - 1 in clock and self._says(i, part) and self._within(i, *_RANGES[part]):
                        clock.append(i)
                return replace(dates, clock=clock, obvious=dates.obvious and hour == after)
        return dates

    def _parts(self, columns: Sequence[int], obvious: bool = True) -> DateColumns:
        """Describe columns that run from the year down to finer parts of a date and a time."""
        if len(columns) > 1 and self._is_day_of_year(columns[1]):
            return DateColumns(columns[:2], columns[2:], "day of the year", obvious)
        return DateColumns(columns[:3], columns[3:], "parts", obvious)

    def _is_day_of_year(self, column: int) -> bool:
        spelt_out = "".join(self.words.get(column, ())) == "dayofyear"
        exceeds_month = self._says(column, "day") and not self._within(column, 1, 31, share=1)
        named = spelt_out or exceeds_month or self._says(column, "day of the year")
        return named and self._within(column, 1, 366)

    def _named_parts(self) -> list[DateColumns]:
        """Return each column named as a year, with its month and day columns if it has any."""
        found = []
        for year in self.free:
            if not (self._says(year, "year") or (self._says_date(year) and self._is_year(year))):
                continue
            columns, words = [year], self.words[year]
            for part in ("month", "day"):
                if not (named := [i for i in self.free if self._goes_with(year, i, part)]):
                    break
                columns.append(named[0])
            if len(columns) == 1:
                columns += [i for i in self.free if i != year and self._is_day_of_year(i)][:1]
            # A year alone needs a plain name to be obvious: "yr" may mean anything, and a name of
            # several words may be "losses per year".
            plain = len(words) == 1 and len(words[0]) > 2
            if len(columns) > 1:
                if self._within(year, 0, 2999):
                    dates = self._parts(columns)
                    found.append(self._with_clock(dates) if _has_days(dates) else dates)
            elif self._holds_years(year, plain) and words != ["y"]:
                found.append(self._parts(columns, obvious=plain))
        return found

    def _holds_years(self, column: int, plainly_named: bool) -> bool:
        """Return whether the column's numbers are plausible years.

        They must be from 1600 on. A plainly named column may begin at 500, or at 0000 if its years
        have four digits, as those of a simulation do.
        """
        padded = self._mostly(re.compile(r"[0-2]\d{3}").fullmatch, column, share=0.95)
        earliest = 1600 if not plainly_named else 0 if padded else 500
        return self._within(column, earliest, 2200, 0.95)

    def _goes_with(self, year: int, column: int, part: str) -> bool:
        """Return whether ``column`` is the month or day (``part``) that belongs to column ``year``.

        The other words of their names must agree, as in ``obs_month`` and ``obs_year``.
        """

        def others(i: int, part: str) -> list[str]:
            words = (word for word in self.words[i] if word not in {*_FILLER_WORDS, "month"})
            return [word for word in words if not re.fullmatch(_NAMES[part], word)]

        if not self._says(column, part) or others(column, part) != others(year, "year"):
            return False
        # Some names need the cells to confirm them: "mm" may be millimetres, and "date" may be a
        # whole date.
        sure = len("".join(self.words[column])) > 2 and not self._says_date(column)
        return sure or self._within(column, *_RANGES[part]) or self._mostly(_named_month, column)

    def _unnamed_parts(self, year: int) -> DateColumns | None:
        """Return the date columns around ``year``, going by their cells alone, or None.

        The column must look like years. The day and month may stand before it, or the month, day,
        hour and minute after it.
        """
        if not self._within(year, 1600, 2200, share=0.99):
            return None
        for before in ([year - 2, year - 1], [year - 1]):
            spelt = len(before) == 2 or self._mostly(plain_words, year - 1)
            if {*before} <= {*self.free} and spelt and self._mostly(_is_date, *before, year):
                return self._with_clock(DateColumns([*before, year], obvious=False))

        def keys(columns: Sequence[int]) -> list[tuple[float, ...]]:
            rows = ([text_of(row[i]) for i in columns] for row in self.body[:2000])
            filled = filter(all, rows)
            return [tuple(_named_month(text) or number_in(text) for text in row) for row in filled]

        # Add the next column only while the dates so far have duplicates, or if the two columns
        # after the year look like a month and a day.
        columns = [year]
        has_days = self._within(year + 2, 1, 31, share=1) and not self._within(year + 2, 1, 12, 1)
        for i, part in enumerate(("month", "day", "hour", "minute"), start=year + 1):
            needed = len(set(keys(columns))) < len(keys(columns)) or (has_days and i <= year + 2)
            fits = self._within(i, *_RANGES[part], share=0.99) or self._mostly(_named_month, i)
            if not (needed and fits):
                break
            columns.append(i)
        dates = self._parts(columns, obvious=False)
        if len(columns) == 3:
            return self._with_clock(dates) if has_days or _in_order(keys(columns)) else None
        return dates if _in_order(keys(columns)) and len(set(keys(columns))) > 2 else None


def _has_days(dates: DateColumns) -> bool:
    return len(dates.date) == 3 or dates.form == "day of the year"


def _named_month(text: str) -> int | None:
    """Return the month (1 to 12) if the text is a month's name, or else None."""
    return None if text[:1].isdecimal() else month_of("".join(plain_words(text)))


def _is_clock(text: str) -> bool:
    return (":" in text or not text[-1].isdecimal()) and clock_of(text) is not None


def _in_order(keys: Sequence[str] | Sequence[tuple[float, ...]]) -> bool:
    """Return whether the keys are sorted in either direction, apart from one step in fifty."""
    rises = [a < b for a, b in pairwise(keys) if a != b]  # type: ignore[operator]
    return 50 * min(sum(rises), len(rises) - sum(rises)) <= len(rises)
