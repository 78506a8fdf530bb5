"""One estimator's fit, with all that ``efsbp fit`` and the study ``observed`` report on it."""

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
from pipeline.fit.answer.steps import announce

NO_RANGE = Range(np.nan, np.nan)
"""A placeholder where an estimator has no bound on the damage."""


@dataclass(frozen=True)
class AssessedFit:
    """One estimator's fit, whose intervals and robustness are computed on request."""

    estimator: Estimator
    fit: Fit
    sample: Sample
    question: Question

    @cached_property
    def breakdown(self) -> Breakdown:
        """The worst-case count of outliers that break the estimator on this sample.

        See docs/proofs/mathematics.md, "Counts".
        """
        announce(f"Breaking {self.estimator}")
        return self.sample.breakdown(self.estimator, self.question.criterion)

    @cached_property
    def checks(self) -> Checks:
        return self.sample.checks(self.fit, self.question.level)

    @property
    def contradicted_by(self) -> int | None:
        """The fewest values that must be wrong if the fit is right; None for an invalid fit."""
        return int(self.checks.contradicted_by[0]) if self.fit.valid else None

    def interval(self, name: Any) -> Range:
        announce(f"Finding the intervals of {self.estimator}")
        return self.fit.interval(name, self.question.level)

    def quantile(self, p: float) -> float:
        return float(self.fit.quantile(p))

    def quantile_interval(self, p: float) -> Range:
        announce(f"Finding the intervals of {self.estimator}")
        return self.fit.quantile_interval(p, self.question.level)

    def damage(self, replaced: int, p: float) -> Damage:
        """Return how far ``replaced`` outliers can move the estimates, with the ``p`` quantile.

        See docs/proofs/damage.md, "Any estimator".
        """
        announce(f"Bounding the damage to {self.estimator}")
        return self.sample.damage(self.fit, replaced, p, self.question.criterion.distance)
