"""The options of ``efsbp fit`` that say what to compute, validated before any work is done."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf

from efsbp._core.estimator import Criterion
from efsbp._inputs.checks import finite_number
from efsbp.errors import InputError


@dataclass(frozen=True)
class Question:
    """The fields are the command's options. An empty ``estimators`` means the usual ones."""

    model: str
    estimators: Sequence[str] = ()
    threshold: float | None = None
    location: float | None = None
    tail: str = "upper"
    resolution: float | None = None
    block: str | None = None
    year_start: int | str = 1
    separation: str | None = None
    quantile: float | None = None
    periods: Sequence[float] = ()
    per_year: float | None = None
    level: float = 0.95
    outliers: Sequence[int] = ()
    criterion: Criterion = field(default_factory=Criterion)

    def __post_init__(self) -> None:
        if self.tail not in ("upper", "lower"):
            raise InputError(f"`tail` must be upper or lower, not {self.tail!r}")
        for name, above in (("threshold", -inf), ("location", -inf), ("per_year", 0)):
            if (value := getattr(self, name)) is not None:
                finite_number(f"`{name}`", value, above)
        for name, example in (("quantile", 0.999), ("level", 0.95)):
            if (value := getattr(self, name)) is not None and not 0 < value < 1:
                raise InputError(
                    f"`{name}` must lie strictly between 0 and 1, as {example} does, not {value:g}"
                )
        if min(self.outliers, default=0) < 0:
            raise InputError(f"`outliers` is a number of values, not {min(self.outliers)}")

    @property
    def by_events(self) -> bool:
        """Whether only the extreme of each year, or of each run of exceedances, is fitted."""
        return self.block is not None or self.separation is not None

    @property
    def towards(self) -> int:
        """The direction of the tail: 1 for the upper and −1 for the lower."""
        return -1 if self.tail == "lower" else 1

    @property
    def probability(self) -> float:
        """The level of the quantile to report, as given or by default."""
        return self.quantile or (0.001 if self.tail == "lower" else 0.999)
