"""The tables that follow the first screen in a verbose answer."""

import textwrap
from collections.abc import Iterator, Sequence

from efsbp._api.breakdown import Breakdown
from efsbp._api.guarantee import Method
from efsbp._api.ranges import Range
from efsbp._core.estimator import Certainty
from efsbp._core.outcomes import BEYOND_THRESHOLD
from pipeline.fit.answer.answer import Answer
from pipeline.fit.answer.assessed import NO_RANGE, AssessedFit
from pipeline.fit.answer.warnings import remarks
from pipeline.fit.output.numbers import Digits
from pipeline.present.text.markup import Table, plain
from pipeline.progress import counted

_WIDTH = 100
_METHODS: dict[Method, str] = {"scores": "scores", "band": "the band"}
_ABOUT_DAMAGE: dict[Certainty, str] = {
    "exact": "The very worst is exact, unless the outliers can break the fit.",
    "proved": "The very worst is a proved bound.",
    "numerical": "The very worst is a numerical bound, and no proof.",
    "searched": "What outliers can make it was found by a search. They may do worse.",
}


def details(answer: Answer) -> list[str]:
    blocks, digits, intervals = [], {}, {}
    if leader := answer.leader:
        intervals = _intervals(answer, leader)
        estimates = _estimates(answer, leader)
        digits = {
            name: Digits.of(value, intervals[name], may_vanish=name == "shape ξ")
            for name, value in estimates.items()
        }
        blocks.append(_opening(answer, leader, intervals, digits))
    if answer.fits:
        blocks.append(_comparison(answer, intervals, digits))
    return blocks


def wrapped(*paragraphs: str) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, paragraphs))


def _parameters(answer: Answer) -> dict[str, str]:
    located = {"location μ": "location"} if answer.sample.model.estimates_location else {}
    return {**located, "scale β": "scale", "shape ξ": "shape"}


def _estimates(answer: Answer, assessed: AssessedFit) -> dict[str, float]:
    parameters = {title: getattr(assessed.fit, name) for title, name in _parameters(answer).items()}
    return parameters | {name: assessed.quantile(p) for name, p in answer.targets.items()}


def _intervals(answer: Answer, assessed: AssessedFit) -> dict[str, Range]:
    parameters = {title: assessed.interval(name) for title, name in _parameters(answer).items()}
    return parameters | {name: assessed.quantile_interval(p) for name, p in answer.targets.items()}


def _opening(
    answer: Answer, leader: AssessedFit, intervals: dict[str, Range], digits: dict[str, Digits]
) -> str:
    """The leading fit: its estimates, their intervals, and what outliers could do to them."""
    names, level = [*answer.targets, "shape ξ"], f"{100 * answer.question.level:g}%"
    estimates = _estimates(answer, leader)

    def row(title: str, ranges: Sequence[Range], *, outwards: bool = True) -> list[str]:
        pairs = zip(names, ranges, strict=True)
        return [title, *(digits[name].span(ends, outwards=outwards) for name, ends in pairs)]

    rows = [
        ["estimate", *(digits[name].number(estimates[name]) for name in names)],
        row(f"{level} interval", [intervals[name] for name in names]),
    ]
    for j in answer.outliers:
        damages = [leader.damage(j, p) for p in answer.targets.values()]
        reached = [*(it.quantile_reached for it in damages), damages[0].shape_reached]
        bounds = [*(it.quantile for it in damages), damages[0].shape]
        rows.append(row(f"{counted(j, 'outlier')} can make it", reached, outwards=False))
        if damages[0].shape:
            rows.append(row("  and at the very worst", [it or NO_RANGE for it in bounds]))
        for method, words in _METHODS.items():
            found = [answer.guarantee(j, p, method) for p in answer.targets.values()]
            guaranteed = [*(it.quantile for it in found), found[0].shape]
            rows.append(row(f"  {level} guarantee, by {words}", guaranteed))
    notes = [
        "The interval assumes clean data. The guarantee holds even if that many values are wrong."
    ]
    if answer.least_outliers > min(answer.outliers):
        notes.append("It is blank where no law of the model fits with so few.")
    elif (needed := leader.contradicted_by or 0) > min(answer.outliers):
        notes.append(
            f"This fit implies {needed:,} wrong values or more: do not rely on a row for fewer."
        )
    beyond = f" {BEYOND_THRESHOLD}" if answer.question.threshold is not None else ""
    notes.append(_ABOUT_DAMAGE[damages[0].certainty] + beyond)
    return plain(Table("", [leader.estimator.title, *names], rows, stubs=1)) + wrapped(*notes)


def _tolerated(breakdown: Breakdown) -> str:
    fewest, most = max(int(breakdown.lower) - 1, 0), max(int(breakdown.upper) - 1, 0)
    if fewest == most:
        return f"{most:,}"
    return f"at most {most:,}" if breakdown.upper_bound_only else f"{fewest:,} to {most:,}"


def _comparison(answer: Answer, intervals: dict[str, Range], digits: dict[str, Digits]) -> str:
    names = [*_parameters(answer), *answer.targets]
    rows = []
    for assessed in sorted(answer.fits, key=lambda it: it is not answer.leader):
        estimates = _estimates(answer, assessed)
        numbers = (digits[name].number(estimates[name]) if digits else "-" for name in names)
        tolerated = _tolerated(assessed.breakdown) if assessed.fit.exists else "-"
        apart = any(estimates[k] < it.low or estimates[k] > it.high for k, it in intervals.items())
        rows.append([assessed.estimator.label + (" *" if apart else ""), *numbers, tolerated])
    table = Table("", ["estimator", *names, "outliers tolerated"], rows, stubs=1)
    starred = any(row[0].endswith("*") for row in rows)
    marked = ["* Outside the first fit's intervals."] if starred else []
    return plain(table) + wrapped(*marked, *_notes(answer))


def _notes(answer: Answer) -> Iterator[str]:
    from pipeline.present.text.bound_notes import certainty_notes  # It loads xarray.

    about = "Tolerated means only that the estimate still exists."
    if answer.question.threshold is not None:
        about += " Outliers are counted among the values fitted, but quantiles are of all the data."
    yield about
    existing = [it.estimator.label for it in answer.fits if it.fit.exists]
    yield from certainty_notes({"breakdown": existing}, [answer.sample.model.label], str)
    yield from remarks(answer)
    yield from missing_estimates([it for it in answer.fits if it.estimator not in answer.shown])
    for assessed in answer.valid:
        if (assessed.breakdown.witness == answer.sample.rows.values[0]).all():
            title, how = assessed.estimator.title, assessed.breakdown.how
            yield f"{title} is {how}. Does it depend on the data?"


def missing_estimates(fits: Sequence[AssessedFit]) -> Iterator[str]:
    for reason in dict.fromkeys(str(it.fit.reason) for it in fits if not it.fit.valid):
        labels = [it.estimator.label for it in fits if it.fit.reason == reason]
        yield f"No valid estimate for {', '.join(labels)}: {reason}."
