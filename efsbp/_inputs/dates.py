"""The dates of a record, in any calendar and time zone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from efsbp._inputs.steps import regular_steps
from efsbp._numerics.arrays import Ints
from efsbp._numerics.cached import cached_property

DAY = 86_400_000_000
"""The length of a day in *ticks*. Times are stored as integer ticks, which are microseconds."""

_YEAR_LENGTHS = {"360_day": 360, "noleap": 365, "all_leap": 366}
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


@dataclass(frozen=True, eq=False)
class Dates:
    """One date for each row of the data, in any order.

    ``index`` is a DatetimeIndex or a CFTimeIndex, in local time. ``utc`` has the same times in UTC,
    if they were read from text, where the UTC offset may vary from row to row. ``missing`` counts
    the rows that were dropped beforehand because they had no value.
    """

    index: Any
    utc: Any = None
    missing: int = 0

    @cached_property
    def known(self) -> np.ndarray:
        """A mask of the rows that have a date."""
        return ~np.asarray(self.index.isna())

    @cached_property
    def order(self) -> Ints:
        """The indices of the rows that have a date, sorted by time."""
        rows = np.flatnonzero(self.known)
        return rows[np.argsort(self.utc_ticks[rows], kind="stable")]

    @cached_property
    def local_ticks(self) -> Ints:
        has_zone = getattr(self.index, "tz", None) is not None
        return _ticks(self.index.tz_localize(None) if has_zone else self.index)

    @cached_property
    def utc_ticks(self) -> Ints:
        return _ticks(self.index if self.utc is None else self.utc)

    @cached_property
    def ticks(self) -> Ints:
        """The times from which the gaps between values are measured.

        They are in UTC, where daylight saving time neither skips nor repeats an hour. But the
        values of a daily record are whole days apart only in local time. So local time is used if
        it gives more gaps of whole days.
        """

        def gaps_of_whole_days(ticks: Ints) -> int:
            gaps = np.diff(ticks[self.order])
            return int(np.count_nonzero((gaps > 0) & (gaps % DAY == 0)))

        return max(self.utc_ticks, self.local_ticks, key=gaps_of_whole_days)

    @cached_property
    def steps(self) -> list[float]:
        """The time steps in days, with the usual one first. Empty if the record is not regular."""
        gaps = np.diff(np.sort(self.ticks[self.order])).astype(float) / DAY
        return regular_steps(gaps, len(self.index) / (len(self.index) + self.missing))

    @cached_property
    def year(self) -> Ints:
        return self._field("year")

    @cached_property
    def month(self) -> Ints:
        return self._field("month")

    def _field(self, name: str) -> Ints:
        """Return a field such as the month for each row, with 1 where the row has no date."""
        return np.where(self.known, getattr(self.index, name), 1).astype(np.int64)

    @property
    def days_a_year(self) -> float:
        return _YEAR_LENGTHS.get(getattr(self.index, "calendar", ""), 365.25)

    @cached_property
    def day_of_year(self) -> Ints:
        """The days since 1 January, ignoring leap days, so that a date always has one number."""
        before = 30 * np.arange(12) if self.days_a_year == 360 else _DAYS_BEFORE
        return before[self.month - 1] + self._field("day") - 1

    def year_from(self, month: int) -> Ints:
        """Return each date's year, for years that begin with ``month``.

        A year is numbered by its start: with ``month`` = 10, March 1981 lies in the year 1980.
        """
        return self.year - (self.month < month)

    def as_text(self, row: int) -> str:
        """Return one row's date as text, for a message."""
        return str(self.index[row]).removesuffix(" 00:00:00")


def _ticks(index: Any) -> Ints:
    return np.asarray((index if hasattr(index, "calendar") else index.as_unit("us")).asi8)
