"""The reasons to distrust an answer, in words. Each names its remedy where there is one."""

from collections.abc import Iterable, Iterator

import numpy as np

from efsbp.centring import assumes_centred, looks_centred
from pipeline.data.codes import likely_codes
from pipeline.fitting.answer import RECOMMENDED, Answer, Verdict

_MANY_TIES = 0.1  # a larger share on one value is warned of, unless rounding explains it


def cautions(answer: Answer) -> list[str]:
    checks = (_location, _model, _fits, _branches, _ties, _levels, _missing_answers)
    return [*likely_codes(answer.column.values), *(text for it in checks for text in it(answer))]


def remarks(answer: Answer) -> list[str]:
    """The faults of the fits that are shown only for comparison."""
    others = [it for it in answer.valid if not any(it is each for each in answer.relied_on)]
    return [*_contradicted(answer, others), *_ending_early(answer, others)]


def _listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def _values(count: int) -> str:
    return f"{count:,} value{'s' * (count != 1)}"


def _location(answer: Answer) -> Iterator[str]:
    model, z = answer.sample.model, answer.sample.rows.recorded
    if assumes_centred(model) and not looks_centred(z, model):
        yield (
            f"The model {model.label} takes the location as known, but the data do not look "
            "centred on it. Give the `location`, or estimate it with `model='gev3'`."
        )


def _model(answer: Answer) -> Iterator[str]:
    if least := answer.least_outliers:
        remedy = "another `threshold`" if answer.inquiry.threshold is not None else "another model"
        yield (
            f"The data contradict the model: no law of it fits unless at least {least:,} of the "
            f"{_values(answer.sample.n)} are wrong. Look for errors, or try {remedy}."
        )


def _fits(answer: Answer) -> Iterator[str]:
    yield from _contradicted(answer, answer.relied_on)
    for fault in _ending_early(answer, answer.relied_on):
        yield f"{fault} Unless those are errors, its quantiles understate the risk."


def _contradicted(answer: Answer, verdicts: Iterable[Verdict]) -> Iterator[str]:
    """Only the fits that need more outliers than the model itself does are worth naming."""
    poor = [it for it in verdicts if (it.contradicted_by or 0) > answer.least_outliers]
    if poor:
        named = _listed(f"{it.contradicted_by:,} for {it.estimator.label}" for it in poor)
        yield f"The data contradict a fit, unless some values are wrong: at least {named}."


def _ending_early(answer: Answer, verdicts: Iterable[Verdict]) -> Iterator[str]:
    ends = [(it.estimator.label, *answer.sample.past_the_end(it.fit)) for it in verdicts]
    if short := [f"{name} at {end:.4g} ({_values(past)})" for name, end, past in ends if past]:
        side = "above" if answer.inquiry.tail == "lower" else "below"
        yield f"A fitted law ends {side} observed values: {_listed(short)}."


def _branches(answer: Answer) -> Iterator[str]:
    name, p = next(iter(answer.targets.items()))
    others = [
        f"{it.estimator.label} with `near={near:g}` gives ξ = {other.shape:.2g} and "
        f"{other.quantile(p):,.4g}"
        for it in answer.verdicts
        for near, other in answer.sample.other_solutions(it.fit)
    ]
    if others:
        yield (
            f"A second solution exists on another branch of the equation, with another {name}: "
            f"{'; '.join(others)}."
        )


def _distorted(verdict: Verdict) -> str | None:
    """How spreading the ties changes the fit, if by more than its standard error."""
    fit, spread = verdict.fit, verdict.sample.with_ties_spread(verdict.fit)
    if spread is None or not spread.valid:
        return None
    error = np.sqrt(np.asarray(spread.covariance)[-1, -1])
    # Where the variance is unknown, that of a good estimator stands in.
    error = (
        error if np.isfinite(error) else (1 + abs(float(spread.shape))) / np.sqrt(verdict.sample.n)
    )
    if abs(spread.shape - fit.shape) <= error:
        return None
    now = f"{fit.shape:.2f}" if fit.valid else "none"
    return f"{verdict.estimator.label} (ξ from {now} to {spread.shape:.2f})"


def _ties(answer: Answer) -> Iterator[str]:
    sample = answer.sample
    if sample.step and not sample.rows.resolution:
        if changed := list(filter(None, map(_distorted, answer.verdicts))):
            yield (
                f"The values are rounded to steps of {sample.step:g}, and the ties distort the "
                f"fits. Spreading them changes {_listed(changed)}. "
                f"Give `resolution={sample.step:g}`."
            )
    elif not sample.step:
        values, counts = np.unique(sample.rows.to_data(sample.rows.recorded), return_counts=True)
        if counts.max() > max(_MANY_TIES * sample.n, 2):
            yield (
                f"{counts.max():,} of the {_values(sample.n)} are tied at "
                f"{values[counts.argmax()]:.6g}, which distorts the fits. If the data are rounded, "
                "give the `resolution`. A cap or a limit of detection is censoring, which no fit "
                "here allows for."
            )


def _levels(answer: Answer) -> Iterator[str]:
    inquiry, rows = answer.inquiry, answer.sample.rows
    lower, rate = inquiry.tail == "lower", float(rows.rate[0])
    for name, p in answer.targets.items():
        if np.isnan(rows.beyond(p)[0]):
            side, other, bound = ("above", "upper", rate) if lower else ("below", "lower", 1 - rate)
            yield (
                f"The {name} of the data lies {side} the threshold, where the fit says nothing. "
                f"Ask for a level {'below' if lower else 'above'} {bound:.6g}, or give "
                f"`tail='{other}'` to fit the values {side} the threshold."
            )
    if inquiry.periods and inquiry.threshold is not None and inquiry.per_year is None:
        yield (
            f"The return levels take the {_values(answer.column.values.size)} to be one a year. "
            "Say how many a year has with `per_year`, such as 365.25 for daily values."
        )


def _missing_answers(answer: Answer) -> Iterator[str]:
    if answer.inquiry.estimators:
        for label, reason in answer.unfit.items():
            yield (
                f"The location is estimated, so {label} gives no fit: {reason}. To use it, give "
                "the `location`."
            )
    if not answer.leader:
        yield "No estimator has a valid estimate."
    elif not answer.inquiry.estimators and answer.leader.estimator.label != RECOMMENDED:
        yield f"The recommended estimator, {RECOMMENDED}, has no valid estimate."
