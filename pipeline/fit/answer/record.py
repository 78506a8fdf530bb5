"""A column as a record in time: its values a year, its events, and the doubts about its dates."""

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

_CLEARLY_DIFFERENT = 1.25  # the ratio of two numbers of values a year


@dataclass(frozen=True)
class Record:
    column: Column
    question: Question

    @cached_property
    def dates(self) -> Dates | None:
        if self.column.times is None or self.column.several_series:
            return None
        return find_dates(self.column.series(), 0)[0]

    @property
    def why_undated(self) -> str | None:
        """The cause and the remedy, if the file has dates that cannot be used."""
        return self.column.several_series or self.column.no_times

    def events(self) -> Years | Runs | None:
        """Those of which one value each is fitted. It raises InputError if they cannot be had."""
        column, question = self.column, self.question
        if question.by_events and not self.dates:
            cause = self.why_undated or "no column seems to hold dates. Name one with `time`."
            name = "`block`" if question.block else "`separation`"
            needs = "one record" if column.several_series else "dates"
            raise InputError(f"{column.source}: {name} needs {needs}, but {cause}")
        asked = question.block, question.year_start, question.separation
        return events_of(self.dates, *asked, has_threshold=question.threshold is not None)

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
    def _implied(self) -> float | None:
        """The values a year by the dates, if they tell."""
        if not self._schedule:
            return None
        count = self._schedule.rate(of_peaks=self.question.separation is not None)
        return None if isnan(count) else float(count)

    def notes(self) -> list[str]:
        """The note on quiet years, if the values a year come from a list of events with some."""
        if not self._schedule or self.per_year_source != "dates":
            return []
        return [*filter(None, [about_silences(self._schedule)])]

    def _require_values_a_year(self) -> None:
        """Refuse a return period where one value a year would clearly be a wrong guess."""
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
        if self.question.block:
            return "block"
        return "given" if self.question.per_year else "dates" if self._implied else None

    @property
    def per_year(self) -> float:
        """With ``block`` one value a year is fitted, however many the file has."""
        return 1.0 if self.question.block else self.question.per_year or self._implied or 1.0

    def probability_of(self, period: float) -> float:
        """The probability of the quantile that is this period's return level."""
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
        """The time of each value, or None. Whole days have no clock time."""
        if (times := self.column.times) is None:
            return [None] * self.column.values.size
        known = times[~np.isnat(times)]
        exact = (known.astype(f"datetime64[{unit}]") for unit in ("D", "s", "us"))
        dtype = next((it.dtype for it in exact if (it == known).all()), times.dtype)
        return [None if it == "NaT" else it for it in times.astype(dtype).astype(str).tolist()]

    @property
    def span(self) -> tuple[str, str] | None:
        known = list(filter(None, self.iso_times))
        return (known[0], known[-1]) if known else None

    @cached_property
    def has_only_years(self) -> bool:
        """A year is read as its first day, which a person should not be shown."""
        return all(it.endswith("-01-01") for it in self.iso_times if it)

    def in_words(self, time: str) -> str:
        return time.removesuffix("-01-01") if self.has_only_years else time.replace("T", " ")

    def doubts_about_per_year(self) -> Iterator[str]:
        column, question = self.column, self.question
        given, implied = question.per_year, self._implied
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
