"""The tables that follow the summary in verbose output."""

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
    """Return the table of the leading fit, and the one that compares all estimators."""
    blocks, digits, intervals = [], {}, {}
    if leader := answer.leader:
        intervals = _intervals(answer, leader)
        estimates = _estimates(answer, leader)
        digits = {
            name: Digits.of(value, intervals[name], may_vanish=name == "shape ξ")
            for name, value in estimates.items()
        }
        blocks.append(_leading_fit(answer, leader, intervals, digits))
    if answer.fits:
        blocks.append(_comparison(answer, intervals, digits))
    return blocks


def wrapped(*paragraphs: str) -> str:
    """Return the paragraphs wrapped to the output's width, with later lines indented."""
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(map(wrapper.fill, paragraphs))


def _parameters(answer: Answer) -> dict[str, str]:
    """Return a map from each parameter's title to its attribute in a ``Fit``."""
    located = {"location μ": "location"} if answer.sample.model.estimates_location else {}
    return {**located, "scale β": "scale", "shape ξ": "shape"}


def _estimates(answer: Answer, assessed: AssessedFit) -> dict[str, float]:
    parameters = {title: getattr(assessed.fit, name) for title, name in _parameters(answer).items()}
    return parameters | {name: assessed.quantile(p) for name, p in answer.targets.items()}


def _intervals(answer: Answer, assessed: AssessedFit) -> dict[str, Range]:
    parameters = {title: assessed.interval(name) for title, name in _parameters(answer).items()}
    return parameters | {name: assessed.quantile_interval(p) for name, p in answer.targets.items()}


def _leading_fit(
    answer: Answer, leader: AssessedFit, intervals: dict[str, Range], digits: dict[str, Digits]
) -> str:
    """Return the table of the leader's estimates, intervals, damage and guarantees."""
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
        reached = [*(damage.quantile_reached for damage in damages), damages[0].shape_reached]
        bounds = [*(damage.quantile for damage in damages), damages[0].shape]
        rows.append(row(f"{counted(j, 'outlier')} can make it", reached, outwards=False))
        if damages[0].shape:
            rows.append(row("  and at the very worst", [ends or NO_RANGE for ends in bounds]))
        for method, words in _METHODS.items():
            guarantees = [answer.guarantee(j, p, method) for p in answer.targets.values()]
            quantiles = [guarantee.quantile for guarantee in guarantees]
            rows.append(row(f"  {level} guarantee, by {words}", [*quantiles, guarantees[0].shape]))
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
    """Format the number of outliers that are tolerated, which is the breakdown count less 1."""
    fewest, most = max(int(breakdown.lower) - 1, 0), max(int(breakdown.upper) - 1, 0)
    if fewest == most:
        return f"{most:,}"
    return f"at most {most:,}" if breakdown.upper_bound_only else f"{fewest:,} to {most:,}"


def _comparison(answer: Answer, intervals: dict[str, Range], digits: dict[str, Digits]) -> str:
    """Return the table of all fits. A star marks one outside any of the leader's ``intervals``."""
    names = [*_parameters(answer), *answer.targets]
    rows = []
    for assessed in sorted(answer.fits, key=lambda fit: fit is not answer.leader):
        estimates = _estimates(answer, assessed)
        numbers = (digits[name].number(estimates[name]) if digits else "-" for name in names)
        tolerated = _tolerated(assessed.breakdown) if assessed.fit.exists else "-"
        pairs = ((estimates[name], ends) for name, ends in intervals.items())
        apart = any(value < ends.low or value > ends.high for value, ends in pairs)
        rows.append([assessed.estimator.label + (" *" if apart else ""), *numbers, tolerated])
    table = Table("", ["estimator", *names, "outliers tolerated"], rows, stubs=1)
    starred = any(row[0].endswith("*") for row in rows)
    marked = ["* Outside the first fit's intervals."] if starred else []
    return plain(table) + wrapped(*marked, *_notes(answer))


def _notes(answer: Answer) -> Iterator[str]:
    from pipeline.present.text.bound_notes import certainty_notes  # slow: loads xarray

    about = "Tolerated means only that the estimate still exists."
    if answer.question.threshold is not None:
        about += " Outliers are counted among the values fitted, but quantiles are of all the data."
    yield about
    existing = [assessed.estimator.label for assessed in answer.fits if assessed.fit.exists]
    yield from certainty_notes({"breakdown": existing}, [answer.sample.model.label], str)
    yield from remarks(answer)
    yield from missing_estimates([fit for fit in answer.fits if fit.estimator not in answer.shown])
    for assessed in answer.valid:
        if (assessed.breakdown.witness == answer.sample.rows.values[0]).all():
            title, how = assessed.estimator.title, assessed.breakdown.how
            yield f"{title} is {how}. Does it depend on the data?"


def missing_estimates(fits: Sequence[AssessedFit]) -> Iterator[str]:
    """Yield a sentence for each reason why some of these fits have no valid estimate."""
    reasons = (str(assessed.fit.reason) for assessed in fits if not assessed.fit.valid)
    for reason in dict.fromkeys(reasons):
        labels = [assessed.estimator.label for assessed in fits if assessed.fit.reason == reason]
        yield f"No valid estimate for {', '.join(labels)}: {reason}."
