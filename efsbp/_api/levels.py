"""The quantiles requested from a fit, given as probabilities or as return periods."""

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
    """One or more requested quantiles.

    ``labels`` are the probabilities or return periods as the caller gave them: a scalar or a list.
    A list becomes a dimension of the result, named ``kind``. ``sign`` and ``towards`` are those of
    the data's ``Rules``.
    """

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
        """Check the return periods against ``per_year``, if that is a single number.

        For a batch, a period that is too short for some sample is no error, and gives NaN there.
        """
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
        """Return the probability that a value exceeds each quantile, in fitted units.

        The result has the shape (labels, samples). It is a probability among all values, including
        those short of the threshold.
        """
        labels = np.broadcast_to(self.labels.reshape(-1, 1), (self.labels.size, len(per_year)))
        if self.kind == "quantile":
            return 1 - labels if self.sign > 0 else labels
        values_in_period = labels * per_year
        rare = 1 / np.where(values_in_period > 1, values_in_period, np.nan)
        return rare if self.sign == self.towards else 1 - rare

    def gathered(self, per_label: list[Floats]) -> Floats:
        """Stack one result for each label along a last axis. A scalar label adds no axis."""
        return np.stack(per_label, axis=-1) if self.labels.ndim else per_label[0]


def _numbers(name: str, given: ArrayLike) -> Floats:
    """Return a number or a non-empty list of numbers as an array. Refuse anything else."""
    try:
        if (numbers := as_floats(given)).ndim <= 1 and numbers.size:
            return numbers
    except InputError:
        pass
    raise InputError(f"{name} must be a number or a list of numbers, not {given!r}")
