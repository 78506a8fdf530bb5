"""The answer of ``efsbp fit``: what each estimator says about the sample.

``Answer.to(question, column)`` fits the estimators. Intervals, counts and damage cost more, so they
are computed only when an output asks for them.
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
from pipeline.fit.answer.steps import begin
from pipeline.fit.reading.column import Column

RECOMMENDED, LIKELIHOOD = parse_estimator("robust"), parse_estimator("mle")
_USUAL_PERIOD = 100.0
_PAPERS_FOUR = ("pickands", "medkmad", "medsn", "medqn")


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
    """Each of the ``estimators`` has an entry either in ``fits`` or in ``unfit``.

    ``unfit`` says why an estimator cannot be used after ``gev`` was switched to ``gev3``.
    """

    record: Record
    sample: Sample
    estimators: Sequence[Estimator]
    fits: Sequence[AssessedFit]
    unfit: dict[str, str]

    @classmethod
    def to(cls, question: Question, column: Column, *, brief: bool = False) -> "Answer":
        """A ``brief`` answer leaves out the fits that are there only to compare."""
        if question.by_events and not (question.quantile or question.periods):
            question = replace(question, periods=[_USUAL_PERIOD])
        record = Record(column, question)
        model = choose_model(record)
        switched = model != parse_model(question.model)
        sample, estimators = choose_sample(record, model), estimators_for(question, model)
        for period in question.periods:
            record.probability_of(period)  # Refuse a period before any fit.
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
                # It may have been written for a known location, and the other fits still stand.
                unfit[estimator.label] = str(error).rstrip(".")
            else:
                fits.append(AssessedFit(estimator, fit, sample, question))
        answer = cls(record, sample, estimators, fits, unfit)
        if brief and not question.estimators and not answer.valid_fit(RECOMMENDED):
            return cls.to(question, column)  # Another estimator has to stand in.
        return answer

    @property
    def column(self) -> Column:
        return self.record.column

    @property
    def question(self) -> Question:
        return self.record.question

    @property
    def exceedances(self) -> int | None:
        """With ``separation``, how many values lie beyond the threshold."""
        if self.question.separation is None:
            return None
        every = Record(self.column, replace(self.question, separation=None))
        return Sample(every.observations(self.sample.model)).n

    @property
    def valid(self) -> list[AssessedFit]:
        return [assessed for assessed in self.fits if assessed.fit.valid]

    def valid_fit(self, estimator: Estimator) -> AssessedFit | None:
        return next((it for it in self.valid if it.estimator == estimator), None)

    @cached_property
    def leader(self) -> AssessedFit | None:
        """The fit that the answer opens with: robust, or else rmxe, or else the first valid one."""
        preferred = self.valid_fit(RECOMMENDED) or self.valid_fit(parse_estimator("rmxe"))
        return preferred or next(iter(self.valid), None)

    @property
    def shown(self) -> list[Estimator]:
        """Those of the first screen: the leader, then all that were named or else the usual two."""
        others = self.estimators if self.question.estimators else [RECOMMENDED, LIKELIHOOD]
        return list(dict.fromkeys([self.leader.estimator, *others] if self.leader else others))

    @cached_property
    def suspects(self) -> list[Suspect]:
        """In the order of time, or without dates in that of the file."""
        begin("Looking for suspect values")
        places, p_values = suspects_of(self.sample.data)
        rows, values = self.column.rows[places], as_written(self.column.values[places])
        times = [self.record.iso_times[place] for place in places]
        columns = places.tolist(), rows.tolist(), values.tolist(), times, p_values.tolist()
        return [Suspect(*each) for each in zip(*columns, strict=True)]

    @cached_property
    def without_suspects(self) -> AssessedFit | None:
        """The likelihood's fit of the other values; None without suspects, or without a spread."""
        if not self.suspects:
            return None
        question, model = self.question, self.sample.model
        places = np.array([it.place for it in self.suspects])
        try:
            sample = sample_without(places, self.record, self.sample)
        except InputError:
            return None
        fit = sample.fit(subject_of(model, LIKELIHOOD, question.criterion.near))
        return AssessedFit(LIKELIHOOD, fit, sample, question)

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
    def outliers_in_brief(self) -> list[int]:
        """Those asked for, or else as many as there are suspects, or else 1 % of the values."""
        if self.question.outliers:
            return self.outliers
        return [len(self.suspects) or self.outliers[0]]

    @property
    def targets(self) -> dict[str, float]:
        """The name and the probability of each quantile that a person is shown."""
        question, record = self.question, self.record
        levels = {f"{it:,g}-year level": record.probability_of(it) for it in question.periods}
        if question.quantile or not levels:
            return {f"{question.probability} quantile": question.probability} | levels
        return levels

    def guarantee(self, outliers: int, p: float, method: Method) -> Guarantee:
        begin("Finding the guarantee")
        return self.sample.guarantee(outliers, p, self.question.level, method=method)

    @cached_property
    def least_outliers(self) -> int:
        return self.sample.least_outliers(self.question.level)


def estimators_for(question: Question, model: Model) -> list[Estimator]:
    labels = question.estimators
    if not labels:
        papers = () if parse_model(question.model).estimates_location else _PAPERS_FOUR
        others = ("bowley", "pwm") if model.estimates_location else ()
        labels = (*papers, "rmxe", *others, LIKELIHOOD.label, RECOMMENDED.label)
    return list(dict.fromkeys(map(parse_estimator, labels)))
