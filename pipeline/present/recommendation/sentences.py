"""A recommendation in sentences."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import isinf

from efsbp._registry.labels import method_name, parse_estimator
from efsbp.errors import InputError
from pipeline.analysis.extremes import Question
from pipeline.analysis.recommendation import PUBLISHED, Answer, ByEstimator
from pipeline.grid.options import options_of
from pipeline.grid.values import spell
from pipeline.present.text.labels import joined, label_title
from pipeline.present.text.numbers import failed_mark, number, written
from pipeline.progress import counted
from pipeline.store.status import Status

_OVERSTATED = (
    "These are the paper's published counts. They hold the median fixed and mostly overstate the "
    "protection, and the worst-case ranking can differ."
)
_WARNINGS = {
    Status.STALE: "The values of {} are stale: run the sweep again.",
    Status.FAILED: "Not ranked, because cells failed: {}.",
    Status.NOT_RUN: "Not ranked, because not run over the whole range: {}.",
}
_NEARLY_BROKEN = (
    "The outliers may break {} on about half of all samples, so its median damage may be infinite."
)
_FOR_A_QUANTILE = (
    "The rank is about resisting outliers. For a high quantile from data with few errors, take "
    "robust, with mle beside it; `efsbp run advice` shows why."
)
_MOST_NAMED = 6


def subject(question: Question) -> str:
    """Return the question as a heading, such as ``GPD; ξ from 0.5 to 1; n = 40``."""
    low, high = spell(question.xi_low), spell(question.xi_high)
    shapes = f"ξ = {low}" if low == high else f"ξ from {low} to {high}"
    outliers = "" if question.outliers is None else f"; {_outliers(question.outliers)}"
    return f"{label_title('model', question.model)}; {shapes}; n = {question.n}{outliers}"


def warnings_about(answer: Answer) -> list[str]:
    """Return the reasons to trust the answer less, such as stale or failed cells."""
    warnings = [_OVERSTATED] if answer.count == PUBLISHED and answer.breakdown else []
    for status, warning in _WARNINGS.items():
        shown: list[ByEstimator] = [answer.criterion]
        if status == Status.STALE:
            errors = (by_name["shape_rmse"] for by_name in answer.accuracy.values.values())
            shown += [answer.breakdown, *errors]
        names = {e: None for column in shown for e in column if column[e].reading.status == status}
        if names:
            warnings.append(warning.format(_titles(list(names))))
    if (best := leader(answer)) and isinf(answer.criterion[best].reading.high_se):
        warnings.append(_NEARLY_BROKEN.format(_titles([best])))
    return warnings


def leader(answer: Answer) -> str | None:
    """Return the estimator of rank 1, or None if none can be recommended.

    That is so if none is ranked, or if the ranks are by EFSBP and even the best lower bound is 0.
    """
    first = next(iter(answer.ranks), None)
    if first and answer.question.outliers is None and answer.criterion[first].reading.low == 0:
        return None
    return first


def verdict(answer: Answer) -> list[str]:
    """Return the sentences that say which estimator ranks first, and how clearly."""
    if not (best := leader(answer)):
        return [f"No estimator can be recommended: {_why_none(answer)}."]
    sentences = [f"{_titles([best])} ranks first. {_merit(answer, best)}"]
    if answer.certainty(best) == "numerical":
        sentences.append("That bound is numerical, and no proof.")
    if ties := answer.ties(best):
        sentences.append(f"It cannot be told apart from {_titles(ties)}.")
        sentences += _most_accurate(answer, [best, *ties])
    if open_cases := [e for e in answer.unbounded if not answer.beats(best, e)]:
        sentences.append(f"{_titles(open_cases)} may do as well or better, but that is not proved.")
    return sentences


def remarks(answer: Answer) -> list[str]:
    """Return the sentences on the leader's accuracy, the beaten estimators and the scope."""
    if not (best := leader(answer)):
        return []
    return [*_price(answer, best), *_beaten(answer), _FOR_A_QUANTILE, _scope(answer, best)]


def _why_none(answer: Answer) -> str:
    if answer.question.outliers is not None:
        return "none has a finite bound on its damage at every shape"
    if answer.ranks:
        return "none has a lower bound above 0 at every shape"
    return "these are upper bounds only, and prove nothing"


def _merit(answer: Answer, estimator: str) -> str:
    """Return the sentence that gives the number by which the estimator is ranked."""
    worst, n, outliers = answer.criterion[estimator], answer.question.n, answer.question.outliers
    reading, where = worst.reading, "its least favourable shape, " if len(worst.shapes) > 1 else ""
    if outliers is not None:
        return (
            f"At {where}ξ = {spell(worst.xi)}, with {_outliers(outliers)} placed to do most harm, "
            f"its shape is off by at most {number(reading.high, False, 3)} in half of all samples."
        )
    at_least = "at least " if reading.low < reading.high else ""
    return (
        f"At {where}ξ = {spell(worst.xi)}, breaking it takes on average "
        f"{at_least}{reading.low * n:.1f} of the {n} observations ({number(reading.low, True)} %)."
    )


def _most_accurate(answer: Answer, estimators: list[str]) -> Iterator[str]:
    """Yield a sentence on which of these tied estimators has the lowest RMSE, if all have one."""
    if not any(answer.rmse(estimator).missing for estimator in estimators):
        best = min(estimators, key=lambda estimator: answer.rmse(estimator).high)
        rmse = answer.rmse(best)
        yield (
            f"Among these, {_titles([best])} has the lowest RMSE of the shape at contamination "
            f"{spell(answer.accuracy.shares[0])}: {written(rmse, False)}."
            + (" That is no win: it leaves out the failed fits." if rmse.failed else "")
        )


def _price(answer: Answer, best: str) -> Iterator[str]:
    """Yield a sentence for each contamination at which another estimator is more accurate.

    A very large k raises MedkMAD's breakdown point but costs accuracy, and the rank hides that.
    """
    for share in answer.accuracy.shares:
        if rivals := [other for other in answer.ranks if answer.more_accurate(other, best, share)]:
            errors = {label: answer.rmse(label, share).high for label in (best, *rivals)}
            lowest = min(rivals, key=errors.__getitem__)
            rival = next(e for e in rivals if not answer.more_accurate(lowest, e, share))
            count = answer.efsbp(rival).low
            higher, lower = (
                number(errors[label], False, 3) + failed_mark(answer.rmse(label, share).failed)
                for label in (best, rival)
            )
            data = f"With {_outliers(share)}" if share else "On clean data"
            yield (
                f"{data}, the first rank costs accuracy: "
                f"the RMSE of the shape is up to {higher}, against {lower} for {_titles([rival])}"
                + (f", whose EFSBP is {number(count, True)} %." if count >= 0 else ".")
            )


def _beaten(answer: Answer) -> Iterator[str]:
    beaten = [estimator for estimator, others in answer.beaten_by.items() if others]
    if outright := [estimator for estimator in beaten if answer.beaten_outright_by(estimator)]:
        yield f"Beaten on both breakdown and accuracy: {_titles(outright)}."
    if rest := [estimator for estimator in beaten if estimator not in outright]:
        yield (
            "Beaten on both breakdown and accuracy, but only by estimators that are less accurate "
            f"under outliers or invalid more often: {_titles(rest)}."
        )


def _scope(answer: Answer, best: str) -> str:
    return (
        f"This compares only the {counted(len(answer.criterion), 'estimator')} in the store, with "
        f"the options that were swept{''.join(_edges(best, list(answer.ranks)))}."
    )


def _edges(best: str, estimators: Sequence[str]) -> Iterator[str]:
    """Yield a clause for each option at which the leader has the least or greatest value tried.

    A value beyond those tried might do better.
    """
    method = method_name(best)
    try:
        variants = [parse_estimator(e).options for e in estimators if method_name(e) == method]
    except InputError:  # a stored label that this release cannot read
        return
    for name in options_of(best):
        value = parse_estimator(best).options[name]
        tried = {options[name] for options in variants}
        if isinstance(value, Fraction) and len(tried) > 1 and value in (min(tried), max(tried)):
            side = "above" if value == max(tried) else "below"
            yield f"; no value of {name} {side} {float(value):g} was tried"


def _outliers(share: float) -> str:
    return f"{100 * share:g} % of outliers"


def _titles(estimators: list[str]) -> str:
    titles = [label_title("estimator", estimator) for estimator in estimators[:_MOST_NAMED]]
    more = len(estimators) - len(titles)
    return joined([*titles, f"{more:,} more"] if more else titles)
