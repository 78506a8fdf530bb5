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
    low, high = spell(question.xi_low), spell(question.xi_high)
    shapes = f"ξ = {low}" if low == high else f"ξ from {low} to {high}"
    outliers = "" if question.outliers is None else f"; {_outliers(question.outliers)}"
    return f"{label_title('model', question.model)}; {shapes}; n = {question.n}{outliers}"


def warnings_about(answer: Answer) -> list[str]:
    """What makes the answer less than it seems."""
    found = [_OVERSTATED] if answer.count == PUBLISHED and answer.breakdown else []
    for status, warning in _WARNINGS.items():
        shown: list[ByEstimator] = [answer.criterion]
        if status == Status.STALE:
            errors = (it["shape_rmse"] for it in answer.accuracy.values.values())
            shown += [answer.breakdown, *errors]
        names = {e: None for by in shown for e, it in by.items() if it.reading.status == status}
        if names:
            found.append(warning.format(_titles(list(names))))
    if (best := leader(answer)) and isinf(answer.criterion[best].reading.high_se):
        found.append(_NEARLY_BROKEN.format(_titles([best])))
    return found


def leader(answer: Answer) -> str | None:
    """The estimator of rank 1, unless even that may be broken from the start."""
    first = next(iter(answer.ranks), None)
    if first and answer.question.outliers is None and answer.criterion[first].reading.low == 0:
        return None
    return first


def verdict(answer: Answer) -> list[str]:
    """The answer in a few sentences."""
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
    """What the first rank costs, who is out of the race, and how far the comparison reaches."""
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
    found, n, outliers = answer.criterion[estimator], answer.question.n, answer.question.outliers
    reading, where = found.reading, "its least favourable shape, " if len(found.shapes) > 1 else ""
    if outliers is not None:
        return (
            f"At {where}ξ = {spell(found.xi)}, with {_outliers(outliers)} placed to do most harm, "
            f"its shape is off by at most {number(reading.high, False, 3)} in half of all samples."
        )
    at_least = "at least " if reading.low < reading.high else ""
    return (
        f"At {where}ξ = {spell(found.xi)}, breaking it takes on average "
        f"{at_least}{reading.low * n:.1f} of the {n} observations ({number(reading.low, True)} %)."
    )


def _most_accurate(answer: Answer, estimators: list[str]) -> Iterator[str]:
    if not any(answer.rmse(estimator).missing for estimator in estimators):
        best = min(estimators, key=lambda estimator: answer.rmse(estimator).high)
        rmse = answer.rmse(best)
        yield (
            f"Among these, {_titles([best])} has the lowest RMSE of the shape at contamination "
            f"{spell(answer.accuracy.shares[0])}: {written(rmse, False)}."
            + (" That is no win: it leaves out the failed fits." if rmse.failed else "")
        )


def _price(answer: Answer, best: str) -> Iterator[str]:
    """A huge k buys breakdown with accuracy, so the first rank must not hide what it costs."""
    for share in answer.accuracy.shares:
        if rivals := [it for it in answer.ranks if answer.more_accurate(it, best, share)]:
            errors = {it: answer.rmse(it, share).high for it in (best, *rivals)}
            lowest = min(rivals, key=errors.__getitem__)
            rival = next(it for it in rivals if not answer.more_accurate(lowest, it, share))
            count = answer.efsbp(rival).low
            own, other = (
                number(errors[it], False, 3) + failed_mark(answer.rmse(it, share).failed)
                for it in (best, rival)
            )
            data = f"With {_outliers(share)}" if share else "On clean data"
            yield (
                f"{data}, the first rank costs accuracy: "
                f"the RMSE of the shape is up to {own}, against {other} for {_titles([rival])}"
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
    """Where the winner's option is the last of several tried, a further one may do better."""
    method = method_name(best)
    try:
        variants = [parse_estimator(e).options for e in estimators if method_name(e) == method]
    except InputError:  # a stored label that this release cannot read
        return
    for name in options_of(best):
        own, tried = parse_estimator(best).options[name], {it[name] for it in variants}
        if isinstance(own, Fraction) and len(tried) > 1 and own in (min(tried), max(tried)):
            side = "above" if own == max(tried) else "below"
            yield f"; no value of {name} {side} {float(own):g} was tried"


def _outliers(share: float) -> str:
    return f"{100 * share:g} % of outliers"


def _titles(estimators: list[str]) -> str:
    titles = [label_title("estimator", estimator) for estimator in estimators[:_MOST_NAMED]]
    more = len(estimators) - len(titles)
    return joined([*titles, f"{more:,} more"] if more else titles)
