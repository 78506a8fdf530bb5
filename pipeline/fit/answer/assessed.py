"""One fit, with all that ``efsbp fit`` and the study ``observed`` say of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from efsbp._api.breakdown import Breakdown
from efsbp._api.damage import Damage
from efsbp._api.fit import Fit
from efsbp._api.ranges import Range
from efsbp._api.sample import Sample
from efsbp._core.estimator import Estimator
from efsbp._diagnostics.checks import Checks
from efsbp._numerics.cached import cached_property
from pipeline.fit.answer.question import Question
from pipeline.fit.answer.steps import begin

NO_RANGE = Range(np.nan, np.nan)
"""Stands in for the bound on the damage of an estimator that has none."""


@dataclass(frozen=True)
class AssessedFit:
    """One estimator's fit, with its uncertainty and its robustness."""

    estimator: Estimator
    fit: Fit
    sample: Sample
    question: Question

    @cached_property
    def breakdown(self) -> Breakdown:
        begin(f"Breaking {self.estimator}")
        return self.sample.breakdown(self.estimator, self.question.criterion)

    @cached_property
    def checks(self) -> Checks:
        return self.sample.checks(self.fit, self.question.level)

    @property
    def contradicted_by(self) -> int | None:
        return int(self.checks.contradicted_by[0]) if self.fit.valid else None

    def interval(self, name: Any) -> Range:
        begin(f"Finding the intervals of {self.estimator}")
        return self.fit.interval(name, self.question.level)

    def quantile(self, p: float) -> float:
        return float(self.fit.quantile(p))

    def quantile_interval(self, p: float) -> Range:
        begin(f"Finding the intervals of {self.estimator}")
        return self.fit.quantile_interval(p, self.question.level)

    def damage(self, replaced: int, p: float) -> Damage:
        begin(f"Bounding the damage to {self.estimator}")
        return self.sample.damage(self.fit, replaced, p, self.question.criterion.distance)
