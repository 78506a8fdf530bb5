"""A single parsed sample, for callers such as ``efsbp fit`` that run many analyses on it."""

from dataclasses import dataclass

import numpy as np

from efsbp._api.breakdown import Breakdown, breakdown_of
from efsbp._api.damage import Damage, damage_of
from efsbp._api.fit import Fit
from efsbp._api.fitting import fit_of
from efsbp._api.guarantee import Guarantee, Method, guarantee_of
from efsbp._core.estimates import Estimates
from efsbp._core.estimator import Criterion, Estimator, Subject
from efsbp._core.model import Model
from efsbp._diagnostics.checks import Checks, rounding_step
from efsbp._diagnostics.record import record_doubts, record_notes, years_left_out
from efsbp._guarantee.laws import least_outliers
from efsbp._inputs.dates import Dates
from efsbp._inputs.decimals import as_written
from efsbp._inputs.events import Years
from efsbp._inputs.layout import WITNESS, Output
from efsbp._inputs.observations import Observations
from efsbp._inputs.rows import Rows, exceeded_with
from efsbp._inputs.selection import select
from efsbp._numerics.arrays import Floats, Ints
from efsbp._numerics.cached import cached_property
from efsbp.errors import InputError


@dataclass(frozen=True)
class Sample:
    """One sample with its model, and the analyses of the public functions as methods.

    Unlike ``efsbp.guarantee``, the guarantee here also allows for rounding that was detected in the
    data and not declared as a ``resolution``.
    """

    data: Observations

    @classmethod
    def behind(cls, fit: Fit) -> "Sample":
        """Return the sample that ``fit`` was made from."""
        if not isinstance(fit, Fit) or fit._basis.data.batch.shape or fit._basis.data.lazy:
            raise InputError(
                "expected the result of `efsbp.fit` for a single sample that is not lazy"
            )
        return cls(fit._basis.data)

    @property
    def model(self) -> Model:
        return self.data.model

    @cached_property
    def rows(self) -> Rows:
        """The values as they are fitted, in one row."""
        captured: list[Rows] = []

        def keep(rows: Rows) -> dict[str, Floats]:
            captured.append(rows)
            return {}

        self.data.map(keep, {"n": Output(0)})
        if not captured:
            raise InputError("there are fewer than 3 values to fit")
        return captured[0]

    @property
    def n(self) -> int:
        return self.rows.values.size

    @property
    def dates(self) -> Dates | None:
        return self.data.rules.dates

    @cached_property
    def per_year(self) -> float:
        """The number of values in a year. It is NaN if there are dates that do not determine it."""
        return float(self.data.per_year)

    @cached_property
    def places(self) -> Ints:
        """The indices in the data of the values that are fitted, in the order of ``rows``."""
        places = select(*self._as_batch, self.data.rules, ()).places
        return np.arange(self.data.batch.n) if places is None else places

    @property
    def incomplete_years(self) -> list[str]:
        """The names of the years that ``block`` leaves out."""
        events = self.data.rules.events
        return years_left_out(self._as_batch[0], events)[0] if isinstance(events, Years) else []

    @cached_property
    def record_note(self) -> str:
        """The note on years that were left out, or on long gaps in a list of events."""
        return record_notes(self._as_batch[0], self.data.rules)[0]

    @cached_property
    def record_doubts(self) -> list[str]:
        """The warnings about clusters and about a trend."""
        return record_doubts(*self._as_batch, self.data.rules)[0]

    @property
    def _as_batch(self) -> tuple[Floats, Floats]:
        """The data and the origin, as a batch of one sample."""
        return self.data.values[None], as_written(self.data.origin).reshape(1)

    @cached_property
    def step(self) -> float | None:
        """The step to which the values were rounded, as declared or else as detected."""
        return self.rows.resolution or rounding_step(self.rows.recorded[0])

    def in_place(self, witness: Floats) -> Floats:
        """Return all the data, with the outliers of a ``witness`` in fitted units written in."""
        return self.data.map(lambda rows: {"data": witness[None]}, {"data": WITNESS})["data"]

    def excess_quantile(self, fit: Fit, p: float) -> float:
        """Return the quantile of the fitted values alone, measured from the threshold."""
        tail = 1 - p if self.rows.sign > 0 else p
        return float(exceeded_with(self.model.family, _estimates(fit), tail)[0])

    def fit(self, subject: Subject) -> Fit:
        return fit_of(self.data, subject)

    def checks(self, fit: Fit, confidence: float) -> Checks:
        return Checks(fit._basis.subject, self.rows, _estimates(fit), self.step, confidence)

    def breakdown(self, estimator: Estimator, criterion: Criterion) -> Breakdown:
        """Return the breakdown count, with a witness in fitted units, which no rounding spoils."""
        excesses = Observations.of(self.rows.values[0], self.model)
        with self.rows.announced():
            return breakdown_of(excesses, estimator, criterion)

    def damage(
        self, fit: Fit, replaced: int, quantile: float, distance: float = Criterion.distance
    ) -> Damage:
        _, estimator, near = fit._basis.subject
        return damage_of(self.data, estimator, Criterion(near, distance), replaced, quantile)

    def guarantee(
        self, outliers: int, quantile: float, confidence: float, method: Method = "band"
    ) -> Guarantee:
        data = self.data.with_resolution(self.step)
        return guarantee_of(data, outliers, quantile, confidence, method)

    def least_outliers(self, confidence: float) -> int:
        """Return ``Guarantee.least_outliers`` for the band, without computing the intervals."""
        ordered = np.sort(Sample(self.data.with_resolution(self.step)).rows.recorded)
        return int(least_outliers(ordered, self.model, confidence, self.step or 0.0)[0])


def _estimates(fit: Fit) -> Estimates:
    return Estimates(*map(np.atleast_1d, fit._estimates))
