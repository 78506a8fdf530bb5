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
from pipeline.fit.reading.sheet import Row, spread_over
from pipeline.fit.reading.spelling import Content, is_missing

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
_PADDING = {"number", "num", "no", "nr", "name", "of"}
_DATE_LIKE = re.compile(r"\d[-/ ]\w|\w[-/ ]\d|^\d{6,}$|^[12]\d{3}[.,]\d")
LAST_SERIAL = 80_000
_RANGES = {"month": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59), "second": (0, 60)}


@dataclass(frozen=True)
class DateColumns:
    """The columns whose cells, read in turn, spell a ``date`` and a time of day (``clock``).

    ``form`` is "text", "serial" for a spreadsheet's count of days, "parts" for the year, month and
    day in this order, or "day of the year". A note names the columns unless they are ``obvious``.
    """

    date: Sequence[int]
    clock: Sequence[int] = ()
    form: str = "text"
    obvious: bool = True

    @property
    def columns(self) -> list[int]:
        return [*self.date, *self.clock]


def text_of(cell: Content) -> str:
    """The cell as a part of a date. A missing one is empty."""
    if isinstance(cell, str):
        return "" if is_missing(cell) else cell.removesuffix(".0")
    return f"{cell:.15g}"


def number_in(text: str) -> float:
    """The plain number, or else NaN."""
    return float(text.replace(",", ".") if re.fullmatch(r"\d+([.,]\d+)?", text) else "nan")


def _is_date(text: str) -> bool:
    day, clock = split_off_clock(text)
    date = date_of(day)
    if not date or not clock_of(clock):
        return False
    if date.ordered:
        plausible = not day.isdecimal() or 1600 <= date.first <= 2200
        return plausible and 1 <= date.second <= 12 and 1 <= date.third <= 31
    return 1 <= date.second <= 31 and min(date.first, date.second) <= 12


class DateFinder:
    """Judges a table's columns by a sample of its rows. Those in ``taken`` hold something else."""

    def __init__(self, names: Sequence[str], body: Sequence[Row], taken: Sequence[int] = ()):
        self.body, self.sample = body, spread_over(body)
        width = max((row.width for row in self.sample), default=0)
        self.free = [i for i in range(width) if i not in taken]
        # A unit in brackets is no part of a name, and WaterYear has two words.
        spaced = (re.sub(r"[(\[].*|(?<=[a-z])(?=[A-Z][a-z])", " ", name) for name in names)
        self.words = {i: plain_words(name) for i, name in enumerate(spaced)}

    def candidates(self) -> list[DateColumns]:
        """Whole dates, or else named parts of dates, or else numbers that run like dates."""
        whole = [self._with_clock(it) for it in map(self._whole_date, self.free) if it]
        varying = [it for it in whole if len(set(self._cells(*it.columns))) > 1]
        unnamed = (self._unnamed_parts(i) for i in self.free if not self.words.get(i))
        parts = self._named_parts()
        best = max(((len(it.date), it.obvious) for it in parts), default=None)
        return (
            [it for it in varying if it.form == "text"]
            or varying
            or [it for it in parts if (len(it.date), it.obvious) == best]
            or whole
            or [it for it in unnamed if it]
            or [DateColumns([i], obvious=False) for i in self.free if self._seems_dated(i)]
        )

    def all_dates(self) -> list[DateColumns]:
        """The candidates, and any years and months that repeat them. None of these are values."""
        return self.candidates() + self._named_parts()

    def chosen(self, columns: Sequence[int]) -> DateColumns:
        """What the user's columns hold: as their names say, or else from the year downwards."""
        for it in self._named_parts():
            if {*it.columns} == {*columns}:
                return it
        first, *rest = sorted(columns, key=lambda i: self._mostly(_is_clock, i))
        if self._is_year(first) or (self._is(first, "year") and not self._is_whole_date(first)):
            return self._parts([first, *rest])
        if self._is_serial(first, last=LAST_SERIAL) and not self._is_whole_date(first):
            return DateColumns([first], rest, "serial")
        if not rest or self._is_whole_date(first):
            return DateColumns([first], rest)
        return DateColumns([first, *rest[:2]], rest[2:])

    def _cells(self, *columns: int) -> list[str]:
        texts = (" ".join(text_of(row[i]) for i in columns).strip() for row in self.sample)
        return [text for text in texts if text]

    def _mostly(self, test: Callable[[str], object], *columns: int, share: float = 0.75) -> bool:
        cells = self._cells(*columns)
        return bool(cells) and sum(bool(test(cell)) for cell in cells) >= share * len(cells)

    def _is(self, column: int, part: str) -> bool:
        """Whether a word of its name stands for this part of a date."""
        return any(re.fullmatch(_NAMES[part], word) for word in self.words.get(column, ()))

    def _says_date(self, column: int) -> bool:
        """Whether its name means dates, which that of "paid to date" does not."""
        return self._is(column, "date") and "to" not in self.words[column]

    def _within(self, column: int, low: int, high: int, share: float = 0.75) -> bool:
        def fits(text: str) -> bool:
            return text.isdecimal() and low <= float(text) <= high

        return column in self.free and self._mostly(fits, column, share=share)

    def _is_year(self, column: int) -> bool:
        return self._within(column, 1600, 2200)

    def _is_serial(self, column: int, last: int) -> bool:
        """Small numbers are rather years or a counter, and 010180 is no count of days."""
        return self._mostly(lambda it: 3000 < number_in(it) < last and it[0] != "0", column)

    def _is_whole_date(self, column: int) -> bool:
        return self._mostly(lambda it: len(it) > 4 and _is_date(it), column, share=0.6)

    def _seems_dated(self, column: int) -> bool:
        """Whether its name promises dates, so that the user should hear why they are not read."""
        years = self._is(column, "year") and len(self.words[column]) == 1
        named = self._says_date(column) or (years and self.words[column] != ["y"])
        return named and self._mostly(_DATE_LIKE.search, column)

    def _whole_date(self, column: int) -> DateColumns | None:
        named = self._says_date(column)
        if not self._is_whole_date(column):
            serial = named and self._is_serial(column, last=55_000)  # in 2050
            return DateColumns([column], form="serial") if serial else None
        if named or not self._mostly(str.isdecimal, column):
            return DateColumns([column])
        # Digits alone may be an id or a measurement. Under another name they must pass a month's
        # end, where a counter would not be a date.
        cells = self._cells(column)
        passes = len({cell[:6] for cell in cells}) > 1 and all(map(_is_date, cells))
        unnamed = not self.words.get(column) or self._is(column, "day") or self._is(column, "hour")
        if (unnamed or passes) and (len(cells[0]) > 6 or _in_order(cells)):
            return DateColumns([column], obvious=False)
        return None

    def _with_clock(self, found: DateColumns) -> DateColumns:
        """With the time of day from other columns, unless the dates have their own."""
        cells, after = self._cells(*found.date), max(found.date) + 1
        clocks = (clock_of(split_off_clock(cell)[1]) for cell in cells)
        if any(it and it.seconds for it in clocks) or any(number_in(it) % 1 > 0 for it in cells):
            return found
        free = [i for i in self.free if i not in found.date]
        hours = [i for i in free if self._is(i, "hour") or (i == after and not self.words.get(i))]
        for hour in sorted(hours, key=lambda i: abs(i - after)):
            if self._mostly(_is_clock, hour):
                half = self._mostly(lambda it: it.lower() in ("am", "pm"), hour + 1)
                return replace(found, clock=[hour, hour + 1][: 1 + half])
            if len(self.words.get(hour, ())) == 1 and self._within(hour, 0, 2400):
                clock = [hour]
                for i, part in enumerate(("minute", "second"), start=hour + 1):
                    if i - 1 in clock and self._is(i, part) and self._within(i, *_RANGES[part]):
                        clock.append(i)
                return replace(found, clock=clock, obvious=found.obvious and hour == after)
        return found

    def _parts(self, columns: Sequence[int], obvious: bool = True) -> DateColumns:
        if len(columns) > 1 and self._is_day_of_year(columns[1]):
            return DateColumns(columns[:2], columns[2:], "day of the year", obvious)
        return DateColumns(columns[:3], columns[3:], "parts", obvious)

    def _is_day_of_year(self, column: int) -> bool:
        spelt_out = "".join(self.words.get(column, ())) == "dayofyear"
        long = self._is(column, "day") and not self._within(column, 1, 31, share=1)
        named = spelt_out or long or self._is(column, "day of the year")
        return named and self._within(column, 1, 366)

    def _named_parts(self) -> list[DateColumns]:
        """Each column of years with its month and day, as far as there are any."""
        found = []
        for year in self.free:
            if not (self._is(year, "year") or (self._says_date(year) and self._is_year(year))):
                continue
            columns, words = [year], self.words[year]
            for part in ("month", "day"):
                if not (named := [i for i in self.free if self._goes_with(year, i, part)]):
                    break
                columns.append(named[0])
            if len(columns) == 1:
                columns += [i for i in self.free if i != year and self._is_day_of_year(i)][:1]
            # A short name may mean anything, and a long one may be "losses per year".
            plain = len(words) == 1 and len(words[0]) > 2
            if len(columns) > 1:
                if self._within(year, 0, 2999):
                    it = self._parts(columns)
                    found.append(self._with_clock(it) if _has_days(it) else it)
            elif self._holds_years(year, plain) and words != ["y"]:
                found.append(self._parts(columns, obvious=plain))
        return found

    def _holds_years(self, column: int, plainly_named: bool) -> bool:
        """Whether it holds years. Under a plain name, those of a model may begin at 0001."""
        padded = self._mostly(re.compile(r"[0-2]\d{3}").fullmatch, column, share=0.95)
        earliest = 1600 if not plainly_named else 0 if padded else 500
        return self._within(column, earliest, 2200, 0.95)

    def _goes_with(self, year: int, column: int, part: str) -> bool:
        """Whether it is this part of the year's date: ``obs_month`` is that of ``obs_year``."""

        def others(i: int, part: str) -> list[str]:
            words = (word for word in self.words[i] if word not in {*_PADDING, "month"})
            return [word for word in words if not re.fullmatch(_NAMES[part], word)]

        if not self._is(column, part) or others(column, part) != others(year, "year"):
            return False
        # mm may be millimetres, and "date" may be a whole date.
        sure = len("".join(self.words[column])) > 2 and not self._says_date(column)
        return sure or self._within(column, *_RANGES[part]) or self._mostly(_is_month, column)

    def _unnamed_parts(self, year: int) -> DateColumns | None:
        """A column that looks like years, with the neighbours that complete its dates."""
        if not self._within(year, 1600, 2200, share=0.99):
            return None
        for before in ([year - 2, year - 1], [year - 1]):
            spelt = len(before) == 2 or self._mostly(plain_words, year - 1)
            if {*before} <= {*self.free} and spelt and self._mostly(_is_date, *before, year):
                return self._with_clock(DateColumns([*before, year], obvious=False))

        def keys(columns: Sequence[int]) -> list[tuple[float, ...]]:
            rows = ([text_of(row[i]) for i in columns] for row in self.body[:2000])
            return [tuple(_is_month(it) or number_in(it) for it in row) for row in rows if all(row)]

        # A finer part is taken only while the coarser ones repeat, or as a month with its day.
        columns = [year]
        has_days = self._within(year + 2, 1, 31, share=1) and not self._within(year + 2, 1, 12, 1)
        for i, part in enumerate(("month", "day", "hour", "minute"), start=year + 1):
            needed = len(set(keys(columns))) < len(keys(columns)) or (has_days and i <= year + 2)
            fits = self._within(i, *_RANGES[part], share=0.99) or self._mostly(_is_month, i)
            if not (needed and fits):
                break
            columns.append(i)
        found = self._parts(columns, obvious=False)
        if len(columns) == 3:
            return self._with_clock(found) if has_days or _in_order(keys(columns)) else None
        return found if _in_order(keys(columns)) and len(set(keys(columns))) > 2 else None


def _has_days(found: DateColumns) -> bool:
    return len(found.date) == 3 or found.form == "day of the year"


def _is_month(text: str) -> int | None:
    return None if text[:1].isdecimal() else month_of("".join(plain_words(text)))


def _is_clock(text: str) -> bool:
    return (":" in text or not text[-1].isdecimal()) and clock_of(text) is not None


def _in_order(keys: Sequence[str] | Sequence[tuple[float, ...]]) -> bool:
    """Whether they rise or fall, but for one step in fifty."""
    rises = [a < b for a, b in pairwise(keys) if a != b]  # type: ignore[operator]
    return 50 * min(sum(rises), len(rises) - sum(rises)) <= len(rises)
