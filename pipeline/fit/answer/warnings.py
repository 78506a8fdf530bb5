"""The reasons to distrust an answer: the doubts about its fits, and about what was asked."""

from collections.abc import Iterator

import numpy as np

from efsbp._diagnostics.record import repeated_times
from efsbp._diagnostics.sentences import contradicted, disagreement, ending_early, sentences
from pipeline.fit.answer.answer import LIKELIHOOD, RECOMMENDED, Answer
from pipeline.fit.reading.codes import likely_codes


def warnings_about(answer: Answer, *, brief: bool = False) -> list[str]:
    """If ``brief``, it leaves out the contradictions that the suspects can account for."""
    known = min(len(answer.suspects), *answer.outliers_in_brief) if brief else 0
    fits, relied_on = [it.checks for it in answer.fits], [it.checks for it in answer.relied_on]
    target = next(iter(answer.targets.items()))
    return [
        *likely_codes(answer.column.values),
        *repeated_times(answer.sample.dates),
        *answer.sample.record_doubts,
        *(sentences(fits, relied_on, answer.least_outliers, *target, known) if fits else ()),
        *filter(None, [disagreement_in(answer)]),
        *_about_targets(answer),
        *answer.record.doubts_about_per_year(),
        *_missing_answers(answer),
    ]


def can_compare(answer: Answer) -> bool:
    return all(map(answer.valid_fit, (RECOMMENDED, LIKELIHOOD)))


def disagreement_in(answer: Answer) -> str | None:
    robust, likelihood = answer.valid_fit(RECOMMENDED), answer.valid_fit(LIKELIHOOD)
    return disagreement(robust.checks, likelihood.checks) if robust and likelihood else None


def remarks(answer: Answer) -> list[str]:
    """The faults of the fits that are shown only for comparison."""
    others = [it.checks for it in answer.valid if not any(it is each for each in answer.relied_on)]
    return [*contradicted(others, answer.least_outliers), *ending_early(others)]


def _about_targets(answer: Answer) -> Iterator[str]:
    question, rows = answer.question, answer.sample.rows
    lower, rate = question.tail == "lower", float(rows.rate[0])
    for name, p in answer.targets.items():
        if np.isnan(rows.beyond(p)[0]):
            side, other, bound = ("above", "upper", rate) if lower else ("below", "lower", 1 - rate)
            yield (
                f"The {name} of the data lies {side} the threshold, where the fit says nothing. "
                f"Ask for a level {'below' if lower else 'above'} {bound:.6g}, or give "
                f"`tail='{other}'` to fit the values {side} the threshold."
            )


def _missing_answers(answer: Answer) -> Iterator[str]:
    if answer.question.estimators:
        for label, reason in answer.unfit.items():
            yield (
                f"The location is estimated, so {label} gives no fit: {reason}. To use it, give "
                "the `location`."
            )
    if not answer.leader:
        yield "No estimator has a valid estimate."
    elif not answer.question.estimators and answer.leader.estimator != RECOMMENDED:
        yield f"The recommended estimator, {RECOMMENDED}, has no valid estimate."
