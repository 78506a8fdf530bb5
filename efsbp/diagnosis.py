"""Questions to put to the fit of one sample before trusting it.

Rounding makes ties, which no continuous law has. So the checks allow for the step of the rounding,
and look for one where it was not given.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from efsbp.arrays import Floats
from efsbp.band.guarantee import Guarantee, guarantee
from efsbp.band.laws import least_outliers
from efsbp.band.levels import contradictions
from efsbp.batch import WITNESS, Output
from efsbp.cached import cached_property
from efsbp.definitions import Criterion, Model
from efsbp.errors import InputError
from efsbp.estimates import Estimates
from efsbp.interface import fit
from efsbp.observations import Observations
from efsbp.population.branches import branches
from efsbp.reach.damage import Damage, damage
from efsbp.results import Fit
from efsbp.rows import Rows, exceeded_with


def rounding_step(values: Floats) -> float | None:
    """The step of the lattice on which tied values lie; None without ties, or without a lattice.

    >>> rounding_step(np.array([2.25, 0.25, 0.25, 1.75, 0.75]))
    0.5
    """
    distinct = np.unique(values)
    if not 1 < distinct.size < values.size:
        return None
    gaps = np.diff(distinct)
    # Only the finer gaps are asked, as gross errors and single precision lie off any lattice.
    gaps = gaps[gaps <= max(50 * gaps.min(), np.median(gaps))]
    for parts in range(1, 21):
        steps = gaps / (gaps.min() / parts)
        if np.abs(steps - steps.round()).max() < 0.02:
            step = float(f"{gaps.sum() / steps.round().sum():.5g}")
            return step if step > 1e-4 * np.subtract(*np.quantile(distinct, [0.75, 0.25])) else None
    return None


def default_outliers(n: int) -> list[int]:
    """1 % and 5 % of the values, and at least one."""
    return sorted({max(n // 100, 1), max(n // 20, 1)})


@dataclass(frozen=True)
class Sample:
    """One sample with its model and the data keywords of ``efsbp.fit``."""

    data: Observations
    model: Model

    @classmethod
    def behind(cls, fit: Fit) -> "Sample":
        if not isinstance(fit, Fit) or fit._basis.data.batch.shape or fit._basis.data.lazy:
            raise InputError(
                "expected the result of `efsbp.fit` for a single sample that is not lazy"
            )
        return cls(fit._basis.data, fit._basis.model)

    @cached_property
    def rows(self) -> Rows:
        """The values as they are fitted, in one row."""
        found: list[Rows] = []

        def keep(rows: Rows) -> dict[str, Floats]:
            found.append(rows)
            return {}

        self.data.map(keep, {"n": Output(0)})
        if not found:
            raise InputError("there are fewer than 3 values to fit")
        return found[0]

    @property
    def n(self) -> int:
        return self.rows.values.size

    @cached_property
    def step(self) -> float | None:
        """The step to which the values were rounded, as given or as found."""
        return self.rows.resolution or rounding_step(self.rows.recorded[0])

    @property
    def _rounded(self) -> "Sample":
        rules = replace(self.data.rules, resolution=self.step)
        return Sample(replace(self.data, rules=rules), self.model)

    def in_place(self, witness: Floats) -> Floats:
        """All the data, with the outliers of a witness that is in fitted units."""
        return self.data.map(lambda rows: {"data": witness[None]}, {"data": WITNESS})["data"]

    def excess_quantile(self, fit: Fit, p: float) -> float:
        """The quantile of the fitted values alone, measured from the threshold."""
        tail = 1 - p if self.rows.sign > 0 else p
        return float(exceeded_with(self.model.family, _estimates(fit), tail)[0])

    def _call(self, function: Any, *arguments: Any, **options: Any) -> Any:
        tail = "upper" if self.data.rules.sign > 0 else "lower"
        return function(self.data, self.model, *arguments, tail=tail, location=0, **options)

    def fit(self, estimator: Any, near: float) -> Fit:
        return self._call(fit, estimator, near=near)

    def guarantee(self, outliers: int, quantile: float, level: float) -> Guarantee:
        return self._rounded._call(guarantee, outliers, quantile=quantile, level=level)

    def least_outliers(self, level: float) -> int:
        """As in ``Guarantee``, with the step that was found."""
        rows = self._rounded.rows
        return int(least_outliers(np.sort(rows.recorded), self.model, level, self.step or 0.0)[0])

    def damage(
        self, fit: Fit, replaced: int, quantile: float, distance: float = Criterion.distance
    ) -> Damage:
        options = {"quantile": quantile, "near": fit._basis.near, "distance": distance}
        return self._call(damage, fit._basis.estimator, replaced, **options)

    def contradicted_by(self, fit: Fit, level: float) -> int:
        """As ``Fit.contradicted_by``, at any level and with the step that was found."""
        rows = replace(self.rows, resolution=self.step)
        return int(contradictions(self.model, level, rows, _estimates(fit))["count"][0])

    def past_the_end(self, fit: Fit) -> tuple[float, int]:
        """Where the fitted law's tail ends, and how many values lie past that."""
        end = exceeded_with(self.model.family, _estimates(fit), 0.0)
        past = self.rows.recorded - (self.step or 0) / 2 > end
        return float(self.rows.to_data(end)[0]), int(past.sum())

    def with_ties_spread(self, fit: Fit) -> Fit | None:
        """The fit again with the step that was found as its resolution; None if there is none."""
        if self.rows.resolution or not self.step:
            return None
        return self._rounded.fit(fit._basis.estimator, fit._basis.near)

    def other_solutions(self, fit: Fit) -> list[tuple[float, Fit]]:
        """The fits on the other branches of the quotient, each with a ``near`` that chooses it."""
        estimator = matching = fit._basis.estimator
        while matching.starts:
            matching = matching.start(self.model)
        if "population" not in matching.parts or self.model.estimates_location:
            return []
        spans = [(b.start.shape, b.end.shape) for b in branches(self.model, matching)]
        nears = [_within(*span) for span in spans if not span[0] < fit._basis.near <= span[1]]
        others = zip(nears, map(partial(self.fit, estimator), nears), strict=True)
        return [
            (near, other)
            for near, other in others
            if other.valid and not np.isclose(other.shape, fit.shape, atol=1e-3)
        ]


def _estimates(fit: Fit) -> Estimates:
    return Estimates(*map(np.atleast_1d, fit._estimates))


def _within(low: float, high: float) -> float:
    """A simple number between two shapes."""
    simple = (0.0, np.floor(low) + 1, np.ceil(high) - 1, (low + high) / 2)
    return float(next(xi for xi in simple if low < xi < high))
