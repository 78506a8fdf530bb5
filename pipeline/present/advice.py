"""A recommendation in words, as a table, and as data."""

from math import isnan, nan
from typing import Any

from pipeline.analysis.quantities import NOT_RUN, explain_marks, number
from pipeline.analysis.recommendation import PUBLISHED, Accuracy, Question, Recommendation
from pipeline.grid.values import listed, spell
from pipeline.present.export import json_value
from pipeline.present.markup import Table
from pipeline.present.wording import joined, label_title
from pipeline.store.status import Status

_OVERSTATED = (
    "These are the paper's published counts. They hold the median fixed and mostly overstate the "
    "protection, and the worst-case ranking can differ."
)
_CAUTIONS = {
    Status.STALE: "The values of {} are stale: run the sweep again.",
    Status.FAILED: "Not ranked, because cells failed: {}.",
    Status.NOT_RUN: "Not ranked, because not run over the whole range: {}.",
}
_MOST_NAMED = 6


def subject(question: Question) -> str:
    low, high = spell(question.xi_low), spell(question.xi_high)
    shapes = f"ξ = {low}" if low == high else f"ξ from {low} to {high}"
    return f"{label_title('model', question.model)}; {shapes}; n = {question.n}"


def cautions(answer: Recommendation) -> list[str]:
    """What makes the answer less than it seems."""
    found = [_OVERSTATED] * (answer.count == PUBLISHED)
    for status, caution in _CAUTIONS.items():
        if names := [e for e, worst in answer.breakdown.items() if worst.reading.status == status]:
            found.append(caution.format(_titles(names)))
    return found


def verdict(answer: Recommendation) -> list[str]:
    """The answer in a few sentences."""
    if not answer.ranks:
        return ["No estimator can be recommended: these are upper bounds only, and prove nothing."]
    leader = next(iter(answer.ranks))
    best, n = answer.breakdown[leader], answer.question.n
    if best.reading.low == 0:
        return ["No estimator can be recommended: none has a lower bound above 0 at every shape."]
    at_least = "at least " * (best.reading.low < best.reading.high)
    where = "its least favourable shape, " * (len(best.shapes) > 1)
    sentences = [
        f"{_titles([leader])} ranks first. At {where}ξ = {spell(best.xi)}, "
        f"breaking it takes on average {at_least}{best.reading.low * n:.1f} of the {n} "
        f"observations ({number(best.reading.low, True)} %)."
    ]
    if ties := answer.ties(leader):
        sentences.append(f"It cannot be told apart from {_titles(ties)}.")
        sentences += _most_accurate(answer, [leader, *ties])
    if open_cases := [e for e in answer.upper_bounds_only if not answer.beats(leader, e)]:
        sentences.append(f"{_titles(open_cases)} may do as well or better, but that is not proved.")
    return sentences


def ranking(answer: Recommendation, most: int | None = None) -> Table:
    header = ["rank", "estimator", f"{answer.count} EFSBP (%)", "at ξ"]
    if answer.accuracy.rmse:
        header += [*(f"RMSE, ε = {spell(level)}" for level in answer.accuracy.rmse), "invalid (%)"]
    rows = [
        [
            _rank(answer, estimator),
            label_title("estimator", estimator),
            found.reading.text(True),
            spell(found.xi) if found.shapes else "",
            *_accuracy_cells(answer.accuracy, estimator),
        ]
        for estimator, found in list(answer.breakdown.items())[:most]
    ]
    notes = _basis(answer) + explain_marks([cell for row in rows for cell in row[2:]])
    if any("≈" in row[0] for row in rows):
        notes.append("≈ names the ranks that it cannot be told apart from, at 95 % confidence.")
    if (hidden := len(answer.breakdown) - len(rows)) > 0:
        notes.append(f"Left out: {hidden:,} estimators. The command efsbp recommend gives all.")
    return Table(subject(answer.question), header, rows, 2, notes)


def as_data(answer: Recommendation) -> dict[str, Any]:
    question, accuracy = answer.question, answer.accuracy
    return {
        "model": question.model,
        "xi": [question.xi_low, question.xi_high],
        "n": question.n,
        "count": answer.count,
        "verdict": " ".join(verdict(answer)),
        "warnings": cautions(answer),
        "estimators": [
            {
                "estimator": estimator,
                "rank": answer.ranks.get(estimator),
                "efsbp_lower": json_value(found.reading.low),
                "efsbp_lower_se": json_value(found.reading.low_se),
                "efsbp_upper": json_value(found.reading.high),
                "efsbp_upper_se": json_value(found.reading.high_se),
                "upper_bound_only": found.reading.upper_bound_only,
                "at_xi": json_value(found.xi),
                "xi_used": list(found.shapes),
                "tied_with": answer.ties(estimator) if estimator in answer.ranks else [],
                "cube": found.cube,
                "status": Status(found.reading.status).name.lower(),
                "accuracy": [
                    {
                        "contamination": level,
                        "shape_rmse": json_value(by[estimator].reading.high),
                        "shape_rmse_se": json_value(by[estimator].reading.high_se),
                        "failure_rate": json_value(
                            accuracy.failure_rate[level][estimator].reading.high
                        ),
                        "status": Status(by[estimator].reading.status).name.lower(),
                    }
                    for level, by in accuracy.rmse.items()
                    if estimator in by
                ],
            }
            for estimator, found in answer.breakdown.items()
        ],
    }


def _titles(estimators: list[str]) -> str:
    titles = [label_title("estimator", estimator) for estimator in estimators[:_MOST_NAMED]]
    more = len(estimators) - len(titles)
    return joined(titles + [f"{more:,} more"] * bool(more))


def _rank(answer: Recommendation, estimator: str) -> str:
    if estimator not in answer.ranks:
        return "-"
    ties = [answer.ranks[other] for other in answer.ties(estimator)]
    return str(answer.ranks[estimator]) + f" (≈ {listed(ties, 4)})" * bool(ties)


def _accuracy_cells(accuracy: Accuracy, estimator: str) -> list[str]:
    """The RMSE at each contamination, and the highest failure rate at any."""
    if not accuracy.rmse:
        return []
    errors = [
        by[estimator].reading if estimator in by else NOT_RUN for by in accuracy.rmse.values()
    ]
    rates = [by[estimator].reading for by in accuracy.failure_rate.values() if estimator in by]
    rate = max(rates, key=lambda reading: (isnan(reading.high), reading.high), default=NOT_RUN)
    return [
        *(error.scaled_errors(nan).text(False) for error in errors),
        rate.scaled_errors(nan).text(True),
    ]


def _most_accurate(answer: Recommendation, estimators: list[str]) -> list[str]:
    if not answer.accuracy.rmse:
        return []
    level, found = next(iter(answer.accuracy.rmse.items()))
    if not all(e in found and not isnan(found[e].reading.high) for e in estimators):
        return []
    best = min(estimators, key=lambda estimator: found[estimator].reading.high)
    return [
        f"Among these, {_titles([best])} has the lowest RMSE of the shape at contamination "
        f"{spell(level)}: {found[best].reading.text(False)}."
    ]


def _basis(answer: Recommendation) -> list[str]:
    """The shapes and cubes behind the numbers."""
    accuracy = answer.accuracy
    grids: dict[tuple[float, ...], dict[str, None]] = {}
    for by in (answer.breakdown, *accuracy.rmse.values()):
        for found in by.values():
            if found.shapes:
                grids.setdefault(found.shapes, {})[found.cube] = None
    sources = [f"{listed(shapes, 10)} (from {joined(list(grids[shapes]))})" for shapes in grids]
    return [
        f"Each number is the least favourable over ξ = {'; '.join(sources)}.",
        f"RMSE is that of the valid estimates of ξ, with a share ε of outliers "
        f"({accuracy.settings.get('law')})."
        if accuracy.rmse
        else "No accuracy cube covers this question.",
    ]
