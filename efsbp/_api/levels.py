"""The quantiles that a fit is asked for, by their probabilities or by their return periods."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from efsbp._inputs.checks import as_floats
from efsbp._inputs.layout import Output
from efsbp._inputs.selection import Rules
from efsbp._numerics.arrays import Floats
from efsbp.errors import InputError

_NO_RATE = (
    "the dates do not tell how many values a year has. Give `per_year`. Or, if the time step "
    "changes within the record, fit one value of each event: give a `threshold` with a "
    "`separation`, or `block='year'`."
)


@dataclass(frozen=True)
class Levels:
    """One label or a list of them. ``sign`` and ``towards`` are those of the data's ``Rules``."""

    kind: Literal["quantile", "period"]
    labels: Floats
    sign: float
    towards: float

    @classmethod
    def of_quantiles(cls, p: ArrayLike, rules: Rules) -> "Levels":
        levels = _numbers("the level of a quantile", p)
        if not ((levels > 0) & (levels < 1)).all():
            raise InputError(
                f"the level of a quantile must lie strictly between 0 and 1, not {p!r}"
            )
        return cls("quantile", levels, rules.sign, rules.towards)

    @classmethod
    def of_periods(cls, period: ArrayLike, per_year: object, rules: Rules) -> "Levels":
        """On a grid, a period that is too short for some sample gives NaN there."""
        periods = _numbers("a return period", period)
        least = 1 / per_year if isinstance(per_year, float) else 0.0
        if np.isnan(least):
            raise InputError(_NO_RATE)
        if not ((periods > least) & (periods < np.inf)).all():
            raise InputError(
                f"a return period must be finite and longer than the time between two values, "
                f"{least:g} (in years), not {period!r}"
            )
        return cls("period", periods, rules.sign, rules.towards)

    @property
    def output(self) -> Output:
        return Output(dims={self.kind: self.labels.tolist()} if self.labels.ndim else {})

    def tails(self, per_year: Floats) -> Floats:
        """For each label and sample, the probability that a value is greater in fitted units."""
        labels = np.broadcast_to(self.labels.reshape(-1, 1), (self.labels.size, len(per_year)))
        if self.kind == "quantile":
            return 1 - labels if self.sign > 0 else labels
        values = labels * per_year
        rare = 1 / np.where(values > 1, values, np.nan)
        return rare if self.sign == self.towards else 1 - rare

    def gathered(self, each: list[Floats]) -> Floats:
        """From a result for each label to one with the labels along its last axis, if any."""
        return np.stack(each, axis=-1) if self.labels.ndim else each[0]


def _numbers(name: str, given: ArrayLike) -> Floats:
    try:
        if (numbers := as_floats(given)).ndim <= 1 and numbers.size:
            return numbers
    except InputError:
        pass
    raise InputError(f"{name} must be a number or a list of numbers, not {given!r}")
