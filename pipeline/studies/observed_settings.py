"""The settings of the ``observed`` study, which also carry the data to the workers.

They are not in ``settings.py``, because fingerprints leave that module out. These settings read a
data file, so an edit here must count as an edit of computing code.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, PrivateAttr

from efsbp._core.estimator import Criterion
from efsbp._registry.labels import parse_model
from pipeline.studies.definition import Settings

if TYPE_CHECKING:
    from pipeline.fit.answer.record import Record
    from pipeline.fit.reading.column import Column

_ADDED_LATER = ("time", "date_order", "block", "year_start", "separation", "skip", "where")


class ObservedSettings(Settings):
    """The options of ``efsbp fit``, with one ``return_period`` and one number of ``outliers``."""

    file: str
    column: str | int | None = None
    time: list[str | int] | str | int | None = None
    date_order: str | None = None
    counts: str | int | None = None
    missing: list[str | float] | str | float = Field(default_factory=list)
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip: int = Field(default=0, ge=0)
    where: dict[str, list[str | int | float] | str | int | float] | list[str] | None = None
    tail: Literal["upper", "lower"] = "upper"
    resolution: float | None = Field(default=None, gt=0)
    block: Literal["year"] | None = None
    year_start: int | str = 1
    separation: str | None = None
    quantile: float | None = Field(default=None, gt=0, lt=1)
    return_period: float | None = Field(default=None, gt=0)
    per_year: float | None = Field(default=None, gt=0)
    level: float = Field(default=0.95, gt=0, le=0.999)
    outliers: int = Field(default=1, ge=0)
    near: float = Criterion.near
    distance: float = Field(default=Criterion.distance, gt=0, le=500)

    _data: Any = PrivateAttr(default=None)

    def for_cells(self, estimator: str | None) -> dict[str, Any]:
        """Return the settings for the fingerprint, in a form that keeps older stores current.

        Settings that were added later are left out while they have their defaults. ``per_year``
        used to default to 1, so None is given as 1. An explicit 1 overrides the dates, which
        changes a return level, so it gets the extra key ``per_year_given``.
        """
        fields = type(self).model_fields
        unused = {name for name in _ADDED_LATER if getattr(self, name) == fields[name].default}
        used = self.model_dump(exclude=unused) | {"per_year": self.per_year or 1.0}
        overrides_dates = self.per_year == 1 and self.return_period
        return used | ({"per_year_given": True} if overrides_dates else {})

    @property
    def data(self) -> "Column":
        return self._data

    def read_inputs(self, folder: Path) -> tuple[Path, ...]:
        from pipeline.fit.reading.codes import likely_codes  # NumPy is slow to import
        from pipeline.fit.reading.column import load_column, locate
        from pipeline.fit.reading.sheet import Hints

        path = locate(self.file, folder)
        self._data = load_column(str(path), Hints.of(**self.model_dump()))
        self._tell(*self.data.notes, *likely_codes(self.data.values))
        return (path,)

    def record(self, model: str, threshold: float | None) -> "Record":
        """Return the data with the question that ``efsbp fit`` would ask of them."""
        from pipeline.fit.answer.question import Question
        from pipeline.fit.answer.record import Record

        question = Question(
            model,
            threshold=threshold,
            tail=self.tail,
            resolution=self.resolution,
            block=self.block,
            year_start=self.year_start,
            separation=self.separation,
            quantile=self.quantile,
            periods=[self.return_period] if self.return_period else (),
            per_year=self.per_year,
            level=self.level,
            criterion=Criterion(self.near, self.distance),
        )
        return Record(self.data, question)

    def check_record(self, thresholds: Sequence[float]) -> None:
        """Reject settings that the dates cannot support, and print notes about the data.

        Both are judged at the threshold that keeps the most values.
        """
        threshold = (min if self.tail == "upper" else max)(thresholds, default=None)
        record = self.record("gev3", threshold)
        record.events()
        if self.return_period:
            record.probability_of(self.return_period)
            if record.per_year_source == "dates":
                self._tell(f"its dates show {record.per_year:,.5g} values a year")
        self._tell(*record.notes(), *record.doubts_about_per_year())
        if record.dates and self.data.values.size >= 3:
            from efsbp._api.sample import Sample  # SciPy is slow to import
            from efsbp._diagnostics.record import about_years_left_out, repeated_times

            sample = Sample(record.observations(parse_model("gev3")))
            where = "" if threshold is None else f"at the threshold {threshold:g}: "
            self._tell(about_years_left_out(sample.incomplete_years), *repeated_times(sample.dates))
            self._tell(*(where + doubt for doubt in sample.record_doubts))

    def _tell(self, *notes: str) -> None:
        for note in filter(None, notes):
            print(f"Note: {self.file}: {note}", file=sys.stderr)
