"""The answer of ``efsbp fit``: what each estimator says about the sample.

``Answer.to(question, column)`` fits the estimators. Intervals, counts and damage cost more, so they
are computed only when an output asks for them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from efsbp._api.arguments import subject_of
from efsbp._api.breakdown import Breakdown
from efsbp._api.damage import Damage
from efsbp._api.fit import Fit
from efsbp._api.guarantee import Guarantee
from efsbp._api.ranges import Range
from efsbp._api.sample import Sample
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._diagnostics.checks import Checks
from efsbp._numerics.cached import cached_property
from efsbp._registry.labels import parse_estimator, parse_model
from efsbp.errors import UserFunctionError
from pipeline.fit.answer.choosing import choose_model, choose_sample
from pipeline.fit.answer.question import Question
from pipeline.fit.reading.column import Column

RECOMMENDED = "rmxe"
_PAPERS_FOUR = ("pickands", "medkmad", "medsn", "medqn")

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
        return self.sample.breakdown(self.estimator, self.question.criterion)

    @cached_property
    def checks(self) -> Checks:
        return self.sample.checks(self.fit, self.question.level)

    @property
    def contradicted_by(self) -> int | None:
        return int(self.checks.contradicted_by[0]) if self.fit.valid else None

    def interval(self, name: Any) -> Range:
        return self.fit.interval(name, self.question.level)

    def quantile(self, p: float) -> float:
        return float(self.fit.quantile(p))

    def quantile_interval(self, p: float) -> Range:
        return self.fit.quantile_interval(p, self.question.level)

    def damage(self, replaced: int, p: float) -> Damage:
        return self.sample.damage(self.fit, replaced, p, self.question.criterion.distance)


@dataclass(frozen=True)
class Answer:
    """Each of the ``estimators`` has an entry either in ``fits`` or in ``unfit``.

    ``unfit`` says why an estimator cannot be used after ``gev`` was switched to ``gev3``.
    """

    column: Column
    question: Question
    sample: Sample
    estimators: Sequence[Estimator]
    fits: Sequence[AssessedFit]
    unfit: dict[str, str]

    @classmethod
    def to(cls, question: Question, column: Column) -> "Answer":
        model = choose_model(column, question)
        switched = model != parse_model(question.model)
        sample, estimators = choose_sample(column, model, question), estimators_for(question, model)
        fits, unfit = [], {}
        for estimator in estimators:
            if switched and not estimator.applies_to(model):
                unfit[estimator.label] = "it needs a known location"
                continue
            try:
                fit = sample.fit(subject_of(model, estimator, question.criterion.near))
            except UserFunctionError as error:
                if not switched:
                    raise
                # It may have been written for a known location, and the other fits still stand.
                unfit[estimator.label] = str(error).rstrip(".")
            else:
                fits.append(AssessedFit(estimator, fit, sample, question))
        return cls(column, question, sample, estimators, fits, unfit)

    @property
    def valid(self) -> list[AssessedFit]:
        return [assessed for assessed in self.fits if assessed.fit.valid]

    @cached_property
    def leader(self) -> AssessedFit | None:
        """The fit that the answer opens with: the recommended one, or else the first valid one."""
        return min(self.valid, key=lambda it: it.estimator.label != RECOMMENDED, default=None)

    @property
    def relied_on(self) -> list[AssessedFit]:
        """The valid fits whose faults are warned of: those asked for by name, or else the leader.

        The others are there to compare, and some are so noisy that even clean data often
        contradict them.
        """
        return [it for it in self.valid if self.question.estimators or it is self.leader]

    @property
    def outliers(self) -> list[int]:
        """Those asked for, or else 1 % and 5 % of the values, and at least one."""
        usual = sorted({max(self.sample.n // 100, 1), max(self.sample.n // 20, 1)})
        return list(dict.fromkeys(self.question.outliers)) or usual

    @property
    def targets(self) -> dict[str, float]:
        """The name and the probability of each quantile that a person is shown."""
        question = self.question
        levels = {f"{it:,g}-year level": question.probability_of(it) for it in question.periods}
        if question.quantile or not levels:
            return {f"{question.probability} quantile": question.probability} | levels
        return levels

    def guarantee(self, outliers: int, p: float) -> Guarantee:
        return self.sample.guarantee(outliers, p, self.question.level)

    @cached_property
    def least_outliers(self) -> int:
        return self.sample.least_outliers(self.question.level)


def estimators_for(question: Question, model: Model) -> list[Estimator]:
    labels = question.estimators
    if not labels:
        papers = () if parse_model(question.model).estimates_location else _PAPERS_FOUR
        others = ("bowley", "pwm") if model.estimates_location else ()
        labels = (*papers, RECOMMENDED, *others, "mle")
    return list(dict.fromkeys(map(parse_estimator, labels)))
