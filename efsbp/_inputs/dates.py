"""The dates of a record, in any calendar, and how many values a year they imply."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from efsbp._inputs.conversion import is_instance
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.cached import cached_property

DAY = 86_400_000_000
"""In ticks, which are microseconds."""

_YEAR_LENGTHS = {"360_day": 360, "noleap": 365, "all_leap": 366}
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_REGULAR = 0.7  # the least share of the gaps that are one step long, in a record with a step
_LIKE_A_DATE = re.compile(
    r"\d[-/. ]\w+[-/. ]\d\d|\d{4}[-/.]\d\d?[-/.]\d|\b\d\d?/\d{4}\b"  # 15/1/80, 1980.1.5, 1/1980
    r"|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z.]*[- ]\d"  # Jan 15, 1980
    r"|(?<![\d.])(19|20)\d\d[01]\d[0-3]\d",  # 19800115
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Dates:
    """``index`` is a DatetimeIndex or a CFTimeIndex, in any order.

    ``missing`` counts the rows that were dropped beforehand for lack of a value. Methods take a
    mask of the values that are ``present`` in one sample.
    """

    index: Any
    missing: int = 0

    @classmethod
    def along(cls, x: Any, axis: int) -> "Dates | None":
        """Those of a pandas or xarray object along this axis; None if it has none."""
        index = next((it for it in map(_as_dates, _indexes(x, axis)) if it is not None), None)
        missing = x.attrs.get("missing") if is_instance(x, "pandas", "Series") else 0
        missing = max(missing, 0) if isinstance(missing, int) else 0
        return None if index is None else cls(index, missing)

    @cached_property
    def known(self) -> np.ndarray:
        return ~np.asarray(self.index.isna())

    @cached_property
    def ticks(self) -> Ints:
        """By the clock on the wall, so that every day has the same length."""
        if hasattr(self.index, "calendar"):
            return np.asarray(self.index.asi8)
        return np.asarray(self.index.tz_localize(None).as_unit("us").asi8)

    @cached_property
    def year(self) -> Ints:
        return self._field("year")

    @cached_property
    def month(self) -> Ints:
        return self._field("month")

    def _field(self, name: str) -> Ints:
        return np.where(self.known, getattr(self.index, name), 1).astype(np.int64)

    @property
    def days_a_year(self) -> float:
        return _YEAR_LENGTHS.get(getattr(self.index, "calendar", ""), 365.25)

    @cached_property
    def day_of_year(self) -> Ints:
        """From 0, and the same for a date in every year."""
        before = 30 * np.arange(12) if self.days_a_year == 360 else _DAYS_BEFORE
        return before[self.month - 1] + self._field("day") - 1

    def year_from(self, month: int) -> Ints:
        """For years that begin with this month: the calendar year in which each date's begins."""
        return self.year - (self.month < month)

    @cached_property
    def step(self) -> float | None:
        """The days from one value to the next; None for a list of events, which has no step."""
        gaps = np.diff(np.sort(self.ticks[self.known])) / DAY
        if not gaps.size or (gaps == 0).mean() > 0.1:
            return None
        gaps = gaps[gaps > 0]
        enough = _REGULAR * len(self.index) / (len(self.index) + self.missing)
        usual = np.quantile(gaps, enough / 2, method="lower")
        steps = gaps[np.abs(gaps / usual - 1) < 0.11]  # Months differ by that much.
        return float(steps.mean()) if steps.size >= enough * gaps.size else None

    def is_yearly(self, present: np.ndarray) -> bool:
        """Whether each value is that of one year, wherever the year begins and whichever lack."""
        if present.sum() > np.ptp(self.year[present]) + 2:
            return False
        steps = (np.diff(np.sort(self.year_from(month)[present])) for month in range(1, 13))
        return any(it.all() and 3 * (it == 1).sum() >= it.size for it in steps)

    def values_a_year(self, present: np.ndarray) -> float:
        """How many values a year without gaps has; NaN if all have one date, or none."""
        present = present & self.known
        if not present.any() or not np.ptp(self.ticks[present]):
            return np.nan
        if self.is_yearly(present):
            return 1.0
        if not self.step:
            return present.sum() / self._years_of_a_list(present)
        days = self.days_a_year - self._off_season(present, self.step)
        count = days / self.step * self._share_of_the_week(present, self.step)
        return round(count) if 27 < self.step < 200 else count  # whole months

    def _off_season(self, present: np.ndarray, step: float) -> float:
        """The days of the year that lie in a long stretch without values, year after year."""
        if np.ptp(self.ticks[present]) < self.days_a_year * DAY or step > 200:
            return 0.0
        gaps = self._gaps_in_the_year(_often(self.day_of_year[present]))
        return float((gaps - max(step, 1))[gaps > max(14, 2.5 * step)].sum())

    def _gaps_in_the_year(self, days: Ints) -> Floats:
        return np.diff(days, append=days[0] + self.days_a_year)

    def _share_of_the_week(self, present: np.ndarray, step: float) -> float:
        """Below 1 for a record that leaves out weekends or nights."""
        if step > 1.01:
            return 1.0
        ticks, slots = self.ticks[present], round(7 / step)
        slot = np.rint((ticks - ticks.min()) / (7 * DAY / slots)).astype(np.int64) % slots
        return len(_often(slot)) / slots if np.ptp(ticks) > 28 * DAY else 1.0

    def _years_of_a_list(self, present: np.ndarray) -> float:
        """How long events were collected for."""
        gaps = np.diff(np.unique(self.ticks[present])) / DAY / self.days_a_year
        # Whole years are lost in a gap that chance cannot explain.
        gaps = np.where(gaps > 15 * gaps.mean(), gaps % 1, gaps)
        span, years = gaps.sum(), gaps.sum() + gaps.mean()
        # A list of one season has also run through the rest of its last year.
        idle = self._gaps_in_the_year(np.unique(self.day_of_year[present])).max() / self.days_a_year
        whole = np.floor(span + 0.01) + 1
        return float(max(years, whole) if whole > 1 and whole - span <= 1.2 * idle else years)


def _often(slots: Ints) -> Ints:
    """Those that occur at least a third as often as the most frequent one."""
    distinct, counts = np.unique(slots, return_counts=True)
    return distinct[3 * counts >= counts.max()]


def _indexes(x: Any, axis: int) -> list[Any]:
    """The labels of a pandas or xarray object along this axis, with its own index first."""
    if is_instance(x, "xarray", "DataArray"):
        along = (x.dims[axis],)
        names = sorted(x.coords, key=lambda name: name not in along)
        coords = (x[name].variable for name in names if x[name].dims == along)
        return [it.to_index() for it in coords if it.dtype.kind in "MOUi"]
    is_pandas = is_instance(x, "pandas", "Series") or is_instance(x, "pandas", "DataFrame")
    return [x.axes[axis]] if is_pandas else []


def label_like_a_date(x: Any, axis: int) -> str | None:
    """The first label along this axis, if it looks like a date or has a part that does."""
    firsts = (str(index[0]) for index in _indexes(x, axis))
    return next(filter(_LIKE_A_DATE.search, firsts), None)


def _as_dates(index: Any) -> Any:
    import pandas as pd

    if isinstance(index, pd.DatetimeIndex) or hasattr(index, "calendar"):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.MultiIndex):  # Its dates serve if its other levels add nothing.
        levels = map(_as_dates, map(index.get_level_values, range(index.nlevels)))
        return next((it for it in levels if it is not None and it.is_unique), None)
    if index.inferred_type == "string" and re.match(r"\d{4}-\d\d-\d\d", str(index[0])):
        wall_clock = index.str.replace(r"(?<=:\d\d)(Z|[-+][\d:]+)$", "", regex=True)
        return pd.to_datetime(wall_clock, format="ISO8601", errors="coerce", utc=True)
    if index.inferred_type in ("date", "datetime"):
        return pd.DatetimeIndex([pd.Timestamp(it).tz_localize(None) for it in index])
    return None
