"""What a column's dates imply: the number of values a year, return periods, and events.

A return period of T years, at m values a year, is the quantile with tail probability 1/(T m). The
user can give m as ``per_year``. Otherwise it comes from the dates, or is taken to be 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan
from typing import Literal

import numpy as np

from efsbp._core.model import Model
from efsbp._diagnostics.record import STEP_CHANGES, about_silences
from efsbp._inputs.date_labels import find_dates
from efsbp._inputs.dates import Dates
from efsbp._inputs.events import Runs, Years, events_of
from efsbp._inputs.observations import Observations
from efsbp._inputs.schedule import Schedule
from efsbp._numerics.cached import cached_property
from efsbp.errors import InputError
from pipeline.fit.answer.question import Question
from pipeline.fit.reading.column import Column

_CLEARLY_DIFFERENT = 1.25
"""The factor by which ``per_year`` may differ from what the dates show, without a warning."""


@dataclass(frozen=True)
class Record:
    """A column together with the question about it."""

    column: Column
    question: Question

    @cached_property
    def dates(self) -> Dates | None:
        """The column's dates, or None if it has none or mixes several series."""
        if self.column.times is None or self.column.several_series:
            return None
        return find_dates(self.column.series(), 0)[0]

    @property
    def why_undated(self) -> str | None:
        """A message with the cause and the remedy, if the file has dates that cannot be used."""
        return self.column.several_series or self.column.no_times

    def events(self) -> Years | Runs | None:
        """Return the years or the runs of exceedances, if only the extreme of each is fitted.

        Raise ``InputError`` if they are asked for but cannot be formed, as when there are no dates.
        """
        column, question = self.column, self.question
        if question.by_events and not self.dates:
            cause = self.why_undated or "no column seems to hold dates. Name one with `time`."
            name = "`block`" if question.block else "`separation`"
            needs = "one record" if column.several_series else "dates"
            raise InputError(f"{column.source}: {name} needs {needs}, but {cause}")
        options = question.block, question.year_start, question.separation
        return events_of(self.dates, *options, has_threshold=question.threshold is not None)

    def observations(self, model: Model) -> Observations:
        column, question = self.column, self.question
        return Observations.of(
            column.series() if self.dates else column.values,
            model,
            threshold=question.threshold,
            location=question.location,
            tail="lower" if question.tail == "lower" else "upper",
            resolution=question.resolution,
            block="year" if question.block else None,
            year_start=question.year_start,
            separation=question.separation,
        )

    @cached_property
    def _schedule(self) -> Schedule | None:
        has_threshold = self.question.threshold is not None
        return Schedule(self.dates, self.dates.known, has_threshold) if self.dates else None

    @cached_property
    def _dated_rate(self) -> float | None:
        """The number of values a year that the dates imply, or None if they imply none."""
        if not self._schedule:
            return None
        count = self._schedule.rate(of_peaks=self.question.separation is not None)
        return None if isnan(count) else float(count)

    def notes(self) -> list[str]:
        """Return a note on long gaps in a list of events, if its dates give the yearly rate."""
        if not self._schedule or self.per_year_source != "dates":
            return []
        return [*filter(None, [about_silences(self._schedule)])]

    def _require_values_a_year(self) -> None:
        """Raise ``InputError`` where assuming one value a year would clearly be wrong."""
        column, remedy = self.column, "Or say how many values a year has with `per_year`."
        if self._schedule and self._schedule.changes_step:
            raise InputError(f"{column.source}: {STEP_CHANGES}")
        if column.several_series or (column.no_times and self.question.threshold is not None):
            needs = "one record" if column.several_series else "dates"
            raise InputError(
                f"{column.source}: a `return_period` needs {needs}, but {self.why_undated} {remedy}"
            )

    @property
    def per_year_source(self) -> Literal["block", "given", "dates"] | None:
        """Where ``per_year`` comes from; None if one value a year is merely assumed."""
        if self.question.block:
            return "block"
        return "given" if self.question.per_year else "dates" if self._dated_rate else None

    @property
    def per_year(self) -> float:
        """The number of values a year. With ``block`` it is 1, however many the file has."""
        return 1.0 if self.question.block else self.question.per_year or self._dated_rate or 1.0

    def probability_of(self, period: float) -> float:
        """Return the level of the quantile that is passed once in ``period`` years."""
        if not self.per_year_source:
            self._require_values_a_year()
        if not 1 < (values := period * self.per_year) < 1e15:
            remedy = (
                "`block` fits one value a year." if self.question.block else "Check `per_year`."
            )
            raise InputError(
                "a `return_period` must span more than one value and fewer than 1e15, and "
                f"{period:g} years span {values:g}. {remedy}"
            )
        return 1 / values if self.question.tail == "lower" else 1 - 1 / values

    @cached_property
    def iso_times(self) -> list[str | None]:
        """Each value's time in ISO format, or None, in the coarsest unit that loses nothing."""
        if (times := self.column.times) is None:
            return [None] * self.column.values.size
        known = times[~np.isnat(times)]
        roundings = (known.astype(f"datetime64[{unit}]") for unit in ("D", "s", "us"))
        exact = (rounded.dtype for rounded in roundings if (rounded == known).all())
        texts = times.astype(next(exact, times.dtype)).astype(str).tolist()
        return [None if text == "NaT" else text for text in texts]

    @property
    def span(self) -> tuple[str, str] | None:
        """The first and the last time, or None without dates."""
        known = list(filter(None, self.iso_times))
        return (known[0], known[-1]) if known else None

    @cached_property
    def has_only_years(self) -> bool:
        """Whether all times are 1 January, which is how a bare year is stored."""
        return all(time.endswith("-01-01") for time in self.iso_times if time)

    def in_words(self, time: str) -> str:
        """Format one of ``iso_times`` for a reader: as a bare year if the record has only years."""
        return time.removesuffix("-01-01") if self.has_only_years else time.replace("T", " ")

    def doubts_about_per_year(self) -> Iterator[str]:
        """Yield warnings on mixed series, and on a doubtful or unused number of values a year."""
        column, question = self.column, self.question
        given, implied = question.per_year, self._dated_rate
        if column.several_series and not given:
            yield f"All values are fitted as one sample, although {column.several_series}"
        if question.block:
            if given not in (None, 1):
                yield "`per_year` is not used, since `block` fits one value a year."
        elif given and implied and max(given / implied, implied / given) > _CLEARLY_DIFFERENT:
            yield (
                f"`per_year` is {given:g}, but the dates show {implied:,.5g} values a year. Leave "
                "it out to go by the dates."
            )
        elif question.periods and not self.per_year_source:
            taken = f"The return levels take the {column.values.size:,} values to be one a year"
            remedy = "how many a year has with `per_year`, such as 365.25 for daily values."
            if column.no_times:
                yield f"{taken}, since the dates are not settled: {column.no_times} Or say {remedy}"
            elif self.dates or question.threshold is not None:
                yield f"{taken}. Say {remedy}"
