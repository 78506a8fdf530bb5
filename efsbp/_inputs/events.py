"""Keeping one value for each *event* of a dated record.

With ``block="year"`` an event is a year, and its extreme is kept. With ``separation`` it is a run
of exceedances, and its peak is kept. See docs/guides/records.md, "Yearly maxima and minima" and
"Peaks".
"""

import calendar
import re
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from efsbp._inputs.dates import DAY, Dates
from efsbp._inputs.schedule import Schedule, for_each_schedule
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.cached import cached_property
from efsbp.errors import InputError

COMPLETE = 0.8
"""A year is complete if it has at least this share of a full year's values."""


@dataclass(frozen=True, eq=False)
class Years:
    """The years of a record, which begin with the month ``start``. Undated values are in none."""

    dates: Dates
    start: int = 1

    @cached_property
    def _year_of_date(self) -> Ints:
        return self.dates.year_from(self.start)

    @cached_property
    def numbers(self) -> range:
        """All years from the first to the last, including any without values."""
        known = self._year_of_date[self.dates.known]
        return range(known.min(), known.max() + 1) if known.size else range(0)

    @cached_property
    def columns(self) -> list[Ints]:
        """For each year, the column indices of its values, sorted by time."""
        order = self.dates.order
        return np.split(order, np.searchsorted(self._year_of_date[order], self.numbers[1:]))

    def name(self, year: int) -> str:
        return str(year) if self.start == 1 else f"{year}/{(year + 1) % 100:02}"

    def complete(self, x: Floats) -> np.ndarray:
        """Return a mask, with shape (samples, years), of the years that have enough values."""
        return np.array(for_each_schedule(self._complete, self.dates, x))

    def _complete(self, schedule: Schedule) -> np.ndarray:
        """Return a mask of the complete years of one sample."""
        dates, present = self.dates, schedule.present
        year = self._year_of_date[present] - self.numbers.start
        counts = np.bincount(year, minlength=len(self.numbers))
        if not schedule.values_a_year > 1:
            return counts > 0
        if schedule.step:
            observed = np.bincount(year, schedule.weights[present], len(self.numbers))
            return observed >= COMPLETE * schedule.steps_a_year
        # A list of events has no expected count, so any year with an event is complete. But the
        # first and the last year must also cover the time of year in which most events occur.
        # `when` orders the events within a year that begins with the month `start`.
        when = ((dates.month - self.start) % 12 * 400 + dates.day_of_year)[present]
        first, last = (when[choose(dates.ticks[present])] for choose in (np.argmin, np.argmax))
        complete = counts > 0
        complete[year.min()] &= (when >= first).mean() >= COMPLETE
        complete[year.max()] &= (when <= last).mean() >= COMPLETE
        return complete

    def extremes(self, x: Floats, towards: float) -> Ints:
        """Return the column index of each year's extreme, with shape (samples, years).

        The extreme is the maximum if ``towards`` is 1, and the minimum if it is −1. Of tied values
        the first is taken. The index is −1 for a year that is not complete.
        """
        places = np.full((len(x), len(self.numbers)), -1)
        for year, columns in enumerate(self.columns):
            if columns.size:
                places[:, year] = columns[np.fmax(towards * x[:, columns], -np.inf).argmax(axis=1)]
        return np.where(self.complete(x), places, -1) if places.size else places

    def spans(self, places: Ints) -> Ints:
        """For each column in ``places``, return the first and last tick of its year's values."""
        ends = np.array([year[[0, -1]] if year.size else (0, 0) for year in self.columns])
        return self.dates.ticks[ends[self._year_of_date[places] - self.numbers.start]]


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs of exceedances. A gap of more than ``separation`` ticks starts a new run."""

    dates: Dates
    separation: int

    def peaks(self, rows: Ints, places: Ints, excesses: Floats) -> tuple[Ints, Ints]:
        """Return the index of each run's peak, and the first and last tick of each run.

        The arguments have one entry for each exceedance: its row, its column and its excess. The
        indices refer to these entries, and are sorted. Of tied values, the first is the peak.
        """
        order = np.lexsort((self.dates.ticks[places], rows))
        rows, ticks = rows[order], self.dates.ticks[places[order]]
        starts_run = np.ones(len(order), bool)
        starts_run[1:] = (np.diff(rows) > 0) | (np.diff(ticks) > self.separation)
        peaks = order[np.lexsort((-excesses[order], np.cumsum(starts_run)))[starts_run]]
        spans = np.column_stack([ticks[starts_run], ticks[np.roll(starts_run, -1)]])
        input_order = np.argsort(peaks)
        return peaks[input_order], spans[input_order]


def events_of(
    dates: Dates | None, block: Any, year_start: Any, separation: Any, *, has_threshold: bool
) -> Years | Runs | None:
    """Check the keywords ``block``, ``year_start`` and ``separation``, and return their events."""
    if block not in (None, "year"):
        raise InputError(f"`block` can only be 'year', not {block!r}")
    if (month := month_number(year_start)) != 1 and not block:
        raise InputError("`year_start` says where the blocks begin, so it needs `block='year'`")
    if block and separation is not None:
        raise InputError("give `block` or `separation`, not both: each keeps one value of an event")
    if not block and separation is None:
        return None
    name = "`block`" if block else "`separation`"
    if dates is None:
        raise InputError(
            f"{name} needs dates. Give a Series with a DatetimeIndex, or a DataArray with a "
            "coordinate of times along `dim`."
        )
    if undated := np.count_nonzero(~dates.known):
        raise InputError(
            f"{name} needs the date of every value, and {undated:,} of them have none. "
            "Add their dates, or remove them."
        )
    if block:
        return Years(dates, month)
    if not has_threshold:
        raise InputError("`separation` parts the runs beyond a threshold, so it needs `threshold`")
    return Runs(dates, duration(separation))


def month_number(month: Any) -> int:
    """Return a month's number, given that number or three or more letters of its English name."""
    if isinstance(month, str) and len(month) >= 3:
        names = [name.lower() for name in calendar.month_name]
        month = next((i for i, name in enumerate(names) if name.startswith(month.lower())), month)
    number = int(month) if isinstance(month, str) and month.isdecimal() else month
    if isinstance(number, bool) or not isinstance(number, Integral) or not 1 <= int(number) <= 12:
        raise InputError(f"`year_start` must be a month, such as 10 or 'October', not {month!r}")
    return int(number)


def duration(given: Any) -> int:
    """Return a ``separation`` such as "5D" in ticks.

    A bare number is refused, since pandas would read it as nanoseconds.
    """
    import pandas as pd

    try:
        if isinstance(given, Real) and not isinstance(given, np.timedelta64):
            raise ValueError
        if isinstance(given, str):  # Accept "5d" and "36H". Refuse "1M": month or minute?
            if re.search(r"\d\s*[mM]$|^[^a-zA-Z:]*$", given.strip()):
                raise ValueError
            given = re.sub(r"(?<=\d)\s*[dw]\b", lambda unit: unit[0].upper(), given.lower())
        if (days := pd.Timedelta(given) / pd.Timedelta("1D")) > 0:
            return round(days * DAY)
    except (ValueError, TypeError, OverflowError):
        pass
    raise InputError(f"`separation` must be a time with its unit, such as '5D' or '36h': {given!r}")
