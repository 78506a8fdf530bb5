"""What ``efsbp fit`` was asked to do, checked before any work."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite
from pathlib import Path

from efsbp.definitions import Criterion
from efsbp.errors import InputError
from pipeline.data.sheet import Hints

_PICTURES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Request:
    file: str
    hints: Hints
    model: str
    estimators: Sequence[str]
    threshold: float | None
    location: float | None
    level: float
    criterion: Criterion
    witness: Path | None
    plot: Path | None
    json: bool

    def __post_init__(self) -> None:
        for flag, value in (("--threshold", self.threshold), ("--location", self.location)):
            if value is not None and not isfinite(value):
                raise InputError(f"{flag} must be a finite number, not {value}")
        if not 0 < self.level < 1:
            raise InputError(
                f"--quantile must lie strictly between 0 and 1, as 0.999 does, not {self.level:g}"
            )
        if self.plot and self.plot.suffix.lower() not in _PICTURES:
            raise InputError(f"the name of the --plot file must end in {', '.join(_PICTURES)}")
