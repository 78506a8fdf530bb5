"""Working out when a record was observed, and from that its number of values a year.

That number is the count of values divided by the observed time in years. What counts as observed
depends on the kind of record:

- *Yearly values*, such as annual maxima, stand for one year each, whatever their dates.
- In a *regular record*, each value stands for the time until the next one. But a gap that is
  clearly longer than the record's time *step* is a *hole*, and was not observed. If a daily record
  continues hourly, its step is still a day, and each hourly value stands for 1/24 of a step.
- A *list of events*, such as losses, was observed from its start to its end. A gap means that
  nothing happened.

See docs/guides/records.md, "Values a year".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from efsbp._inputs.dates import DAY, Dates
from efsbp._inputs.steps import TOLERANCE, is_near, steps_of_stretches
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.cached import cached_property

_HOLE = 1.5  # A gap longer than this many steps is a hole.
_BY_CHANCE = 1e-4  # A pattern less likely than this is not put down to chance.

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Schedule:
    """The times at which one sample has values. ``present`` is a mask over the rows of ``dates``.

    ``has_threshold`` says that excesses are fitted. That suggests events and not yearly maxima,
    which matters where the dates allow both.
    """

    dates: Dates
    present: np.ndarray
    has_threshold: bool = False

    def rate(self, *, of_peaks: bool) -> float:
        """Return the values a year, which turn a return period into a probability; or NaN.

        If the time step changes, an event has more values in some years than in others. Then there
        is a rate only for a fit ``of_peaks``, which has one value for each event.
        """
        return np.nan if self.changes_step and not of_peaks else self.values_a_year

    @cached_property
    def values_a_year(self) -> float:
        """The number of values divided by the observed years; NaN without two different dates."""
        if not self._gaps.size:
            return np.nan
        if self.is_yearly:
            return 1.0
        if not self.step:
            return self.rows.size / self._years_of_a_list()
        return self.steps_a_year * float(self.rows.size / self.weights.sum())

    @cached_property
    def is_yearly(self) -> bool:
        """Whether the record has one value a year, with some years perhaps missing.

        For some choice of the year's first month, no year may have two values, and at least a third
        of the gaps between the values' years must be 1.
        """
        count, years = self.rows.size, np.ptp(self.dates.year[self.rows]) + 1
        if count > years + 1:
            return False
        # The probability that events at random times would all fall into different years.
        chance = np.prod(1 - np.arange(count) / years)
        if self.has_threshold and count < years and chance > _BY_CHANCE:
            return False
        gaps = (np.diff(self.dates.year_from(month)[self.rows]) for month in range(1, 13))
        return any(apart.all() and 3 * (apart == 1).sum() >= apart.size for apart in gaps)

    @cached_property
    def step(self) -> float | None:
        """The longest step of a regular record, in days; None for a list of events."""
        steps = self.dates.steps
        # With missing values, the sample may have a longer step than its index, as when daily
        # values stand in an hourly index with NaN between them.
        if steps and self.rows.size < self.dates.order.size:
            steps = [*steps, *steps_of_stretches(self._gaps)]
        if not steps:
            return None
        # The first step is measured on the whole record, and so is the most exact.
        return steps[0] if is_near(max(steps), steps[0]) else max(steps)

    @cached_property
    def weights(self) -> Floats:
        """For each row of a regular record, the time that its value stands for, in steps."""
        assert self.step
        shares = np.append(self._gaps / self.step, np.inf)
        shares[is_near(shares, 1.0)] = 1.0
        # The last value before a hole, or before the end, gets the weight of the value before it.
        shares = np.append(1.0, shares)
        source = np.maximum.accumulate(np.where(shares <= _HOLE, np.arange(shares.size), 0))
        weights = np.zeros(self.present.size)
        weights[self._distinct_rows] = shares[source][1:]
        return weights

    @cached_property
    def steps_a_year(self) -> float:
        """The number of steps in a year without holes, leaving out off-seasons and weekends."""
        assert self.step
        days = self.dates.days_a_year - self._days_off_season(self.step)
        count = days / self.step * self._share_of_the_week(self.step)
        return round(count) if 27 < self.step < 200 else count  # whole months

    @cached_property
    def changes_step(self) -> bool:
        """Whether a regular record changes its step: its median and mean weight differ by 5 %."""
        if not self.step or not self._gaps.size or self.is_yearly:
            return False
        shares = self.weights[self._distinct_rows]
        return bool(abs(np.median(shares) / shares.mean() - 1) > 0.05)

    def long_silences(self) -> list[tuple[int, int]]:
        """Return the rows before and after each gap in a list of events too long to be chance."""
        if not self._gaps.size or self.step or self.is_yearly:
            return []
        long = np.flatnonzero(self._gaps > max(15 * self._gaps.mean(), self.dates.days_a_year))
        return list(zip(self._distinct_rows[long], self._distinct_rows[long + 1], strict=True))

    @cached_property
    def rows(self) -> Ints:
        """The indices of the rows that have both a value and a date, sorted by time."""
        return self.dates.order[self.present[self.dates.order]]

    @cached_property
    def _distinct_rows(self) -> Ints:
        """``rows`` without repeated times: the first row at each time."""
        return self.rows[np.unique(self.dates.ticks[self.rows], return_index=True)[1]]

    @cached_property
    def _gaps(self) -> Floats:
        """The days from each time to the next."""
        return np.diff(self.dates.ticks[self._distinct_rows]) / DAY

    def _days_off_season(self, step: float) -> float:
        """Return how many days of the year lie in long periods that are seldom observed."""
        if self._gaps.sum() < self.dates.days_a_year or step > 200:
            return 0.0
        gaps = self._gaps_in_the_year(self._often_observed(self.dates.day_of_year[self.rows]))
        return float((gaps - max(step, 1))[gaps > max(14, 2.5 * step)].sum())

    def _gaps_in_the_year(self, days: Ints) -> Floats:
        """Return the gaps between sorted days of the year, including the gap across New Year."""
        return np.diff(days, append=days[0] + self.dates.days_a_year)

    def _share_of_the_week(self, step: float) -> float:
        """Return the share of the week that is observed: below 1 without weekends or nights.

        Daylight saving time shifts the hours of observation in either local time or UTC, which
        makes more hours look observed. So both clocks are tried, and the smaller share is taken.
        """
        if step > 1.01 or self._gaps.sum() <= 28:
            return 1.0
        slots = round(7 / step)

        def share(ticks: Ints) -> float:
            place = (ticks - ticks[0]) / (7 * DAY / slots) + TOLERANCE
            return len(self._often_observed(np.floor(place).astype(np.int64) % slots)) / slots

        clocks = self.dates.local_ticks, self.dates.utc_ticks
        return min(share(ticks[self.rows]) for ticks in clocks)

    def _often_observed(self, slots: Ints) -> Ints:
        """Return the slots, such as days of the year, that are observed regularly.

        ``slots`` has the slot of each value. A slot counts if it was observed for over a third as
        long as the slot of a typical value.
        """
        observed = np.bincount(slots, self.weights[self.rows])
        return np.flatnonzero(observed > 0.333 * np.median(observed[slots]))

    def _years_of_a_list(self) -> float:
        """Return the years for which a list of events was observed.

        That is the time from its first event to its last, plus one mean gap of at most a year.
        """
        days_a_year = self.dates.days_a_year
        gaps = self._gaps / days_a_year
        span, years = gaps.sum(), gaps.sum() + min(gaps.mean(), 1)
        # If the events occur in one season only, the off-season counts too: round up to full years.
        idle = self._gaps_in_the_year(np.unique(self.dates.day_of_year[self.rows])).max()
        whole = np.floor(span + 0.01) + 1
        is_seasonal = whole > 1 and whole - span <= 1.2 * idle / days_a_year
        return float(max(years, whole) if is_seasonal else years)


def for_each_schedule(
    function: Callable[[Schedule], Result], dates: Dates, x: Floats, *, has_threshold: bool = False
) -> list[Result]:
    """Return ``function(schedule)`` for each sample of ``x``, in which NaN marks a missing value.

    On a grid, most samples lack the same values. So the function is called only once for each
    pattern of missing values.
    """
    present = ~np.isnan(x) & dates.known
    patterns = [row.tobytes() for row in np.packbits(present, axis=1)]
    masks = dict(zip(patterns, present, strict=True))
    results = {key: function(Schedule(dates, mask, has_threshold)) for key, mask in masks.items()}
    return [results[pattern] for pattern in patterns]
