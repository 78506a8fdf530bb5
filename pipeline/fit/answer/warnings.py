"""The warnings of ``efsbp fit``: doubts about the data, the fits and the options."""

from collections.abc import Iterator

import numpy as np

from efsbp._diagnostics.record import repeated_times
from efsbp._diagnostics.sentences import contradicted, disagreement, ending_early, sentences
from pipeline.fit.answer.answer import LIKELIHOOD, RECOMMENDED, Answer
from pipeline.fit.reading.codes import likely_codes


def warnings_about(answer: Answer, *, brief: bool = False) -> list[str]:
    """Return all warnings about the answer.

    If ``brief``, do not warn that the data contradict a fit or the model where the suspects, which
    the summary shows anyway, are enough to explain it.
    """
    known = min(len(answer.suspects), *answer.outliers_in_brief) if brief else 0
    fits = [assessed.checks for assessed in answer.fits]
    relied_on = [assessed.checks for assessed in answer.relied_on]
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
    """Return whether both the robust fit and maximum likelihood have valid estimates."""
    return all(map(answer.valid_fit, (RECOMMENDED, LIKELIHOOD)))


def disagreement_in(answer: Answer) -> str | None:
    """Return a warning if the robust fit and maximum likelihood disagree, or else None."""
    robust, likelihood = answer.valid_fit(RECOMMENDED), answer.valid_fit(LIKELIHOOD)
    return disagreement(robust.checks, likelihood.checks) if robust and likelihood else None


def remarks(answer: Answer) -> list[str]:
    """Return sentences on the faults of the fits that are shown only for comparison."""
    relied_on = {assessed.estimator for assessed in answer.relied_on}
    others = [assessed.checks for assessed in answer.valid if assessed.estimator not in relied_on]
    return [*contradicted(others, answer.least_outliers), *ending_early(others)]


def _about_targets(answer: Answer) -> Iterator[str]:
    """Yield a warning for each quantile on the side of the threshold that is not fitted."""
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
    """Yield warnings on estimators that were wanted but have no estimate."""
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
