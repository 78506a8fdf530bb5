"""The settings of the ``observed`` study, which carry the data to the workers.

Unlike those in ``settings.py``, they read a file, so an edit here counts as one of computing code.
"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from efsbp._core.estimator import Criterion
from pipeline.studies.definition import Settings

if TYPE_CHECKING:
    from pipeline.fit.reading.column import Column


class ObservedSettings(Settings):
    """The options of ``efsbp fit``, with one ``return_period`` and one number of ``outliers``."""

    file: str
    column: str | int | None = None
    counts: str | int | None = None
    missing: list[str | float] | str | float = Field(default_factory=list)
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    tail: Literal["upper", "lower"] = "upper"
    resolution: float | None = Field(default=None, gt=0)
    quantile: float | None = Field(default=None, gt=0, lt=1)
    return_period: float | None = Field(default=None, gt=0)
    per_year: float = Field(default=1.0, gt=0)
    level: float = Field(default=0.95, gt=0, le=0.999)
    outliers: int = Field(default=1, ge=0)
    near: float = Criterion.near
    distance: float = Field(default=Criterion.distance, gt=0, le=500)

    _data: Any = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _period_spans_values(self) -> Self:
        if self.return_period and not 1 < self.return_period * self.per_year < 1e15:
            raise ValueError("return_period must span more than one value; check per_year")
        return self

    @property
    def data(self) -> "Column":
        return self._data

    def read_inputs(self, folder: Path) -> tuple[Path, ...]:
        from pipeline.fit.reading.codes import likely_codes  # NumPy is slow to import
        from pipeline.fit.reading.column import load_column, locate
        from pipeline.fit.reading.sheet import Hints

        path = locate(self.file, folder)
        self._data = load_column(str(path), Hints.of(**self.model_dump()))
        for note in (*self.data.notes, *likely_codes(self.data.values)):
            print(f"Note: {self.file}: {note}", file=sys.stderr)
        return (path,)
