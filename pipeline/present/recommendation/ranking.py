"""A recommendation as a table."""

from math import isnan, nan

from pipeline.analysis.quantities import Reading
from pipeline.analysis.recommendation import Answer
from pipeline.grid.values import labels_in_words, spell
from pipeline.present.recommendation.sentences import subject
from pipeline.present.text.bound_notes import certainty_notes
from pipeline.present.text.labels import joined, label_title
from pipeline.present.text.markup import Table
from pipeline.present.text.numbers import explain_marks, written

_BEATEN, _MOST_RANKS = "beaten by", 3


def ranking(answer: Answer, most: int | None = None) -> Table:
    """Return the table of the estimators, best first, with at most ``most`` rows."""
    shown = list(answer.criterion)[:most]
    rows = [_row(answer, estimator) for estimator in shown]
    if not any(row[_BEATEN] for row in rows):
        rows = [{key: text for key, text in row.items() if key != _BEATEN} for row in rows]
    cells = [list(row.values()) for row in rows]
    bounds = {part: [e for e in shown if e in answer.bounds[part]] for part in answer.bounds}
    notes = _basis(answer) + certainty_notes(bounds, [answer.question.model])
    notes += explain_marks([cell for row in cells for cell in row[2:]])
    if any("≈" in row["rank"] for row in rows):
        notes.append("≈ names the ranks that it cannot be told apart from, at 95 % confidence.")
    if _BEATEN in rows[0]:
        notes.append(f"{_BEATEN}: the ranks that have both a higher EFSBP and a lower RMSE.")
    if any("*" in row.get(_BEATEN, "") for row in rows):
        notes.append("* That one is less accurate under outliers, or invalid more often.")
    if (hidden := len(answer.criterion) - len(rows)) > 0:
        notes.append(f"Left out: {hidden:,} estimators. The command efsbp recommend gives all.")
    return Table(subject(answer.question), list(rows[0]), cells, 2, notes)


def _row(answer: Answer, estimator: str) -> dict[str, str]:
    """Return an estimator's row, as the text under each heading."""
    extreme, outliers = answer.criterion[estimator], answer.question.outliers
    count = f"{answer.count} EFSBP (%)"
    row = {
        "rank": _rank(answer, estimator),
        "estimator": label_title("estimator", estimator),
        count if outliers is None else "shape error": written(extreme.reading, outliers is None),
        "at ξ": spell(extreme.xi) if extreme.shapes else "",
    }
    if outliers is not None:
        factor = answer.damage.of(outliers, "quantile_factor", estimator)
        row["quantile factor"] = _briefly(factor, False)
        if answer.breakdown:
            row[count] = _briefly(answer.efsbp(estimator), True)
    if shares := answer.accuracy.shares:
        for share in shares:
            row[f"RMSE, ε = {spell(share)}"] = _briefly(answer.rmse(estimator, share), False)
        rates = [answer.accuracy.of(share, "failure_rate", estimator) for share in shares]
        row["invalid (%)"] = _briefly(max(rates, key=lambda r: (isnan(r.high), r.high)), True)
    return row | {_BEATEN: _better_ranks(answer, estimator)}


def _better_ranks(answer: Answer, estimator: str) -> str:
    """Return the ranks that beat this estimator.

    A star marks one that is itself worse under outliers, or invalid more often.
    """
    outright = answer.beaten_outright_by(estimator)
    better = sorted(answer.beaten_by[estimator], key=lambda other: other not in outright)
    ranked = [other for other in better if other in answer.ranks]
    return _first_few([f"{answer.ranks[other]}{'*' * (other not in outright)}" for other in ranked])


def _first_few(ranks: list[str]) -> str:
    return ", ".join([*ranks[:_MOST_RANKS], "…"] if len(ranks) > _MOST_RANKS else ranks)


def _briefly(reading: Reading, per_cent: bool) -> str:
    """Return a reading as text, without its standard error."""
    return written(reading.scaled_errors(nan), per_cent)


def _rank(answer: Answer, estimator: str) -> str:
    if estimator not in answer.ranks:
        return "-"
    ties = [str(answer.ranks[other]) for other in answer.ties(estimator)]
    return str(answer.ranks[estimator]) + (f" (≈ {_first_few(ties)})" if ties else "")


def _basis(answer: Answer) -> list[str]:
    """Return the notes on which shapes and cubes the numbers come from, and what they mean."""
    accuracy = answer.accuracy
    grids: dict[tuple[float, ...], dict[str, None]] = {}
    errors = (accuracy.values[share]["shape_rmse"] for share in accuracy.shares)
    for by_estimator in (answer.criterion, answer.breakdown, *errors):
        for extreme in by_estimator.values():
            if extreme.shapes:
                grids.setdefault(extreme.shapes, {})[extreme.cube] = None
    sources = [
        f"{labels_in_words(shapes, 10)} (from {joined(list(grids[shapes]))})" for shapes in grids
    ]
    damage = (
        "Shape error and quantile factor are medians over samples of the most that the outliers "
        f"can put ξ, and the {answer.damage.settings.get('quantile')} quantile, off the truth."
    )
    return [
        f"Each number is the least favourable over ξ = {'; '.join(sources)}.",
        *([damage] if answer.damage.values else []),
        f"RMSE is that of the valid estimates of ξ, with a share ε of outliers "
        f"({accuracy.settings.get('law')})."
        if accuracy.values
        else "No accuracy cube covers this question.",
    ]
