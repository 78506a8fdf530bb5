"""The result of ``efsbp fit``: what each estimator says about the sample.

``Answer.to(question, column)`` fits the estimators. Intervals, breakdown counts and damage are
slower, so they are computed only when an output asks for them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from efsbp._api.arguments import subject_of
from efsbp._api.guarantee import Guarantee, Method
from efsbp._api.sample import Sample
from efsbp._api.suspects import suspects_of
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._inputs.decimals import as_written
from efsbp._numerics.cached import cached_property
from efsbp._registry.labels import parse_estimator, parse_model
from efsbp.errors import InputError, UserFunctionError
from pipeline.fit.answer.assessed import AssessedFit
from pipeline.fit.answer.choosing import choose_model, choose_sample, sample_without
from pipeline.fit.answer.question import Question
from pipeline.fit.answer.record import Record
from pipeline.fit.answer.steps import announce
from pipeline.fit.reading.column import Column

RECOMMENDED, LIKELIHOOD = parse_estimator("robust"), parse_estimator("mle")
_DEFAULT_PERIOD = 100.0
_PAPERS_ESTIMATORS = ("pickands", "medkmad", "medsn", "medqn")


@dataclass(frozen=True)
class Suspect:
    """A value that lies too far from the others. ``place`` is its index in the column."""

    place: int
    row: int
    value: float
    time: str | None
    p_value: float


@dataclass(frozen=True)
class Answer:
    """The fits of one sample, and the choice of what to report about them.

    Each of the ``estimators`` has an entry either in ``fits`` or in ``unfit``. The latter maps a
    label to the reason why that estimator cannot be used, after ``choose_model`` has replaced
    ``gev`` by ``gev3``.
    """

    record: Record
    sample: Sample
    estimators: Sequence[Estimator]
    fits: Sequence[AssessedFit]
    unfit: dict[str, str]

    @classmethod
    def to(cls, question: Question, column: Column, *, brief: bool = False) -> "Answer":
        """Fit the estimators that the question names, or else the default ones.

        Of the default ones, a ``brief`` answer fits only ``robust`` and ``mle``, unless ``robust``
        has no valid estimate.
        """
        if question.by_events and not (question.quantile or question.periods):
            question = replace(question, periods=[_DEFAULT_PERIOD])
        record = Record(column, question)
        model = choose_model(record)
        switched = model != parse_model(question.model)
        sample, estimators = choose_sample(record, model), estimators_for(question, model)
        for period in question.periods:
            record.probability_of(period)  # Raises for a bad period, before any fit is made.
        if brief and not question.estimators:
            estimators = [RECOMMENDED, LIKELIHOOD]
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
                # The user's function may assume a known location. Report that, and go on.
                unfit[estimator.label] = str(error).rstrip(".")
            else:
                fits.append(AssessedFit(estimator, fit, sample, question))
        answer = cls(record, sample, estimators, fits, unfit)
        if brief and not question.estimators and not answer.valid_fit(RECOMMENDED):
            return cls.to(question, column)  # Fit them all, so that another one can lead.
        return answer

    @property
    def column(self) -> Column:
        return self.record.column

    @property
    def question(self) -> Question:
        return self.record.question

    @property
    def exceedances(self) -> int | None:
        """The number of exceedances before declustering; None without ``separation``."""
        if self.question.separation is None:
            return None
        all_values = Record(self.column, replace(self.question, separation=None))
        return Sample(all_values.observations(self.sample.model)).n

    @property
    def valid(self) -> list[AssessedFit]:
        return [assessed for assessed in self.fits if assessed.fit.valid]

    def valid_fit(self, estimator: Estimator) -> AssessedFit | None:
        return next((assessed for assessed in self.valid if assessed.estimator == estimator), None)

    @cached_property
    def leader(self) -> AssessedFit | None:
        """The fit that the output opens with: robust, or else rmxe, or else the first valid one."""
        preferred = self.valid_fit(RECOMMENDED) or self.valid_fit(parse_estimator("rmxe"))
        return preferred or next(iter(self.valid), None)

    @property
    def shown(self) -> list[Estimator]:
        """The estimators in the summary: the leader, then those named or else robust and mle."""
        others = self.estimators if self.question.estimators else [RECOMMENDED, LIKELIHOOD]
        return list(dict.fromkeys([self.leader.estimator, *others] if self.leader else others))

    @cached_property
    def suspects(self) -> list[Suspect]:
        """The suspect values, in order of time, or in the file's order if there are no dates."""
        announce("Looking for suspect values")
        places, p_values = suspects_of(self.sample.data)
        rows, values = self.column.rows[places], as_written(self.column.values[places])
        times = [self.record.iso_times[place] for place in places]
        columns = places.tolist(), rows.tolist(), values.tolist(), times, p_values.tolist()
        return [Suspect(*fields) for fields in zip(*columns, strict=True)]

    @cached_property
    def without_suspects(self) -> AssessedFit | None:
        """The maximum likelihood fit of the sample without its suspects.

        It is None if there are no suspects, or if the other values are too few or all equal.
        """
        if not self.suspects:
            return None
        question, model = self.question, self.sample.model
        places = np.array([suspect.place for suspect in self.suspects])
        try:
            sample = sample_without(places, self.record, self.sample)
        except InputError:
            return None
        fit = sample.fit(subject_of(model, LIKELIHOOD, question.criterion.near))
        return AssessedFit(LIKELIHOOD, fit, sample, question)

    @property
    def relied_on(self) -> list[AssessedFit]:
        """The valid fits that can cause a warning: those asked for by name, or else the leader.

        The others are only for comparison, and some are so noisy that even clean data often
        contradict them.
        """
        return [fit for fit in self.valid if self.question.estimators or fit is self.leader]

    @property
    def outliers(self) -> list[int]:
        """The numbers of outliers for which the full output gives the damage and the guarantee.

        They are those asked for, or else 1 % and 5 % of the values, and at least one.
        """
        usual = sorted({max(self.sample.n // 100, 1), max(self.sample.n // 20, 1)})
        return list(dict.fromkeys(self.question.outliers)) or usual

    @property
    def outliers_in_brief(self) -> list[int]:
        """The numbers of outliers for the summary.

        They are those asked for, or else the number of suspects, or else 1 % of the values.
        """
        if self.question.outliers:
            return self.outliers
        return [len(self.suspects) or self.outliers[0]]

    @property
    def targets(self) -> dict[str, float]:
        """The quantiles to show, as a map from a name such as "100-year level" to a probability."""
        question, probability_of = self.question, self.record.probability_of
        levels = {f"{years:,g}-year level": probability_of(years) for years in question.periods}
        if question.quantile or not levels:
            return {f"{question.probability} quantile": question.probability} | levels
        return levels

    def guarantee(self, outliers: int, p: float, method: Method) -> Guarantee:
        """Return confidence intervals that hold even if ``outliers`` values are wrong.

        See docs/proofs/guarantee.md, "The laws that fit" and "The guarantee by scores".
        """
        announce("Finding the guarantee")
        return self.sample.guarantee(outliers, p, self.question.level, method=method)

    @cached_property
    def least_outliers(self) -> int:
        """The fewest values that must be wrong for any law of the model to fit the data."""
        return self.sample.least_outliers(self.question.level)


def estimators_for(question: Question, model: Model) -> list[Estimator]:
    """Return the estimators that the question names, or else the default ones for the model."""
    labels = question.estimators
    if not labels:
        papers = () if parse_model(question.model).estimates_location else _PAPERS_ESTIMATORS
        others = ("bowley", "pwm") if model.estimates_location else ()
        labels = (*papers, "rmxe", *others, LIKELIHOOD.label, RECOMMENDED.label)
    return list(dict.fromkeys(map(parse_estimator, labels)))
