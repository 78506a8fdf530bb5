"""When a record was observed, and so how many values a year it has.

The values a year are the values over the observed years. Three kinds of record differ in what
counts as observed:

- *Yearly values*, such as maxima, stand for one year each, whatever their dates.
- In a *regular record* each value stands for the time until the next, unless that gap is clearly
  longer than the record's *step*. Such a *hole* was not observed. If a daily record goes on hourly,
  its step is still a day, and each hourly value stands for 1/24 of a step.
- A *list of events*, such as losses, was observed from its start to its end. A gap means that
  nothing happened.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from efsbp._inputs.dates import DAY, Dates
from efsbp._inputs.steps import TOLERANCE, is_near, steps_of_stretches
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.cached import cached_property

_HOLE = 1.5  # A gap of more steps than this was not observed.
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
        """The values a year by which a return period becomes a probability; NaN if there are none.

        Where the step changes, an event has more values in some years than in others. Then only
        a fit of the events' peaks has a rate.
        """
        return np.nan if self.changes_step and not of_peaks else self.values_a_year

    @cached_property
    def values_a_year(self) -> float:
        """The values over the observed years; NaN unless they have two different dates."""
        if not self._gaps.size:
            return np.nan
        if self.is_yearly:
            return 1.0
        if not self.step:
            return self.rows.size / self._years_of_a_list()
        return self.steps_a_year * float(self.rows.size / self.weights.sum())

    @cached_property
    def is_yearly(self) -> bool:
        """Whether each value is that of one year, wherever the year begins and whichever lack."""
        count, years = self.rows.size, np.ptp(self.dates.year[self.rows]) + 1
        if count > years + 1:
            return False
        # Events at random times also fall into different years, with this probability.
        chance = np.prod(1 - np.arange(count) / years)
        if self.has_threshold and count < years and chance > _BY_CHANCE:
            return False
        gaps = (np.diff(self.dates.year_from(month)[self.rows]) for month in range(1, 13))
        return any(each.all() and 3 * (each == 1).sum() >= each.size for each in gaps)

    @cached_property
    def step(self) -> float | None:
        """The longest step of a regular record, in days; None for a list of events."""
        steps = self.dates.steps
        if steps and self.rows.size < self.dates.order.size:  # NaN may fill a finer index.
            steps = [*steps, *steps_of_stretches(self._gaps)]
        if not steps:
            return None
        # The first step is measured on the whole record, and so is the most exact.
        return steps[0] if is_near(max(steps), steps[0]) else max(steps)

    @cached_property
    def weights(self) -> Floats:
        """For each row of a regular record, the share of a step that its value stands for."""
        assert self.step
        shares = np.append(self._gaps / self.step, np.inf)
        shares[is_near(shares, 1.0)] = 1.0
        # The last value before a hole stands for as much as the one before it.
        shares = np.append(1.0, shares)
        source = np.maximum.accumulate(np.where(shares <= _HOLE, np.arange(shares.size), 0))
        weights = np.zeros(self.present.size)
        weights[self._distinct_rows] = shares[source][1:]
        return weights

    @cached_property
    def steps_a_year(self) -> float:
        """How many steps a year without holes has, in a regular record."""
        assert self.step
        days = self.dates.days_a_year - self._days_off_season(self.step)
        count = days / self.step * self._share_of_the_week(self.step)
        return round(count) if 27 < self.step < 200 else count  # whole months

    @cached_property
    def changes_step(self) -> bool:
        """Whether parts of a regular record have different steps, beyond a twentieth of it."""
        if not self.step or not self._gaps.size or self.is_yearly:
            return False
        shares = self.weights[self._distinct_rows]
        return bool(abs(np.median(shares) / shares.mean() - 1) > 0.05)

    def long_silences(self) -> list[tuple[int, int]]:
        """The rows around each gap in a list of events that chance cannot explain."""
        if not self._gaps.size or self.step or self.is_yearly:
            return []
        long = np.flatnonzero(self._gaps > max(15 * self._gaps.mean(), self.dates.days_a_year))
        return list(zip(self._distinct_rows[long], self._distinct_rows[long + 1], strict=True))

    @cached_property
    def rows(self) -> Ints:
        """The rows that have a value and a date, in the order of time."""
        return self.dates.order[self.present[self.dates.order]]

    @cached_property
    def _distinct_rows(self) -> Ints:
        """The first of the rows at each time."""
        return self.rows[np.unique(self.dates.ticks[self.rows], return_index=True)[1]]

    @cached_property
    def _gaps(self) -> Floats:
        """The days from each time to the next."""
        return np.diff(self.dates.ticks[self._distinct_rows]) / DAY

    def _days_off_season(self, step: float) -> float:
        """The days of the year that lie in a long stretch without values, year after year."""
        if self._gaps.sum() < self.dates.days_a_year or step > 200:
            return 0.0
        gaps = self._gaps_in_the_year(self._often_observed(self.dates.day_of_year[self.rows]))
        return float((gaps - max(step, 1))[gaps > max(14, 2.5 * step)].sum())

    def _gaps_in_the_year(self, days: Ints) -> Floats:
        return np.diff(days, append=days[0] + self.dates.days_a_year)

    def _share_of_the_week(self, step: float) -> float:
        """Below 1 for a record that leaves out weekends or nights.

        Summer time smears the hours of observation in either local time or UTC, so both are tried.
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
        """The slots that were observed at least a third as long as a typical value's slot."""
        observed = np.bincount(slots, self.weights[self.rows])
        return np.flatnonzero(observed > 0.333 * np.median(observed[slots]))

    def _years_of_a_list(self) -> float:
        """How long events were collected for: a mean gap more than they span, or a year more."""
        days_a_year = self.dates.days_a_year
        gaps = self._gaps / days_a_year
        span, years = gaps.sum(), gaps.sum() + min(gaps.mean(), 1)
        # A list of one season has also run through the rest of its last year.
        idle = self._gaps_in_the_year(np.unique(self.dates.day_of_year[self.rows])).max()
        whole = np.floor(span + 0.01) + 1
        is_seasonal = whole > 1 and whole - span <= 1.2 * idle / days_a_year
        return float(max(years, whole) if is_seasonal else years)


def for_each_schedule(
    function: Callable[[Schedule], Result], dates: Dates, x: Floats, *, has_threshold: bool = False
) -> list[Result]:
    """The function's result for each sample of ``x``, where NaN marks a missing value.

    On a grid most samples lack the same values, so each pattern of gaps is worked out only once.
    """
    present = ~np.isnan(x) & dates.known
    patterns = [row.tobytes() for row in np.packbits(present, axis=1)]
    masks = dict(zip(patterns, present, strict=True))
    found = {key: function(Schedule(dates, mask, has_threshold)) for key, mask in masks.items()}
    return [found[pattern] for pattern in patterns]
