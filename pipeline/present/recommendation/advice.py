"""What ``pipeline.recommend`` returns: a recommendation as text and as data."""

from typing import Any

import pandas as pd

from pipeline.analysis.quantities import Reading
from pipeline.analysis.recommendation import Answer
from pipeline.present.recommendation.ranking import ranking
from pipeline.present.recommendation.sentences import leader, remarks, verdict, warnings_about
from pipeline.present.tables.export import json_value
from pipeline.present.text.markup import plain
from pipeline.store.status import Status


class Advice:
    """Which estimator to use. Printing it gives the table and the verdict.

    Attributes
    ----------
    best : str or None
        The label of the estimator that ranks first; None if none can be recommended.
    count : {"worst-case", "published"}
        The count behind the breakdown points.
    verdict : str
        The answer in a few sentences.
    remarks : list of str
        What the first rank costs in accuracy, which estimators are beaten on both breakdown and
        accuracy, and which options were compared.
    warnings : list of str
        What makes the answer less than it seems, such as stale cells.
    """

    def __init__(self, answer: Answer) -> None:
        self._answer, self._sentences = answer, verdict(answer)
        self.best, self.count = leader(answer), answer.count
        self.verdict, self.warnings = " ".join(self._sentences), warnings_about(answer)
        self.remarks = remarks(answer)

    def __repr__(self) -> str:
        return "\n".join([self.to_text(), *(f"Warning: {warning}" for warning in self.warnings)])

    def to_text(self) -> str:
        """The table and the verdict, without the warnings."""
        return "\n".join([plain(ranking(self._answer)), *self._sentences, *self.remarks])

    def to_dict(self) -> dict[str, Any]:
        """The answer as ``efsbp recommend --json`` gives it."""
        question = self._answer.question
        return {
            "model": question.model,
            "xi": [question.xi_low, question.xi_high],
            "n": question.n,
            "outliers": question.outliers,
            "count": self.count,
            "verdict": self.verdict,
            "remarks": list(self.remarks),
            "warnings": list(self.warnings),
            "estimators": [json_value(self._entry(label)) for label in self._answer.criterion],
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each estimator, best first. Its accuracy is at the lowest contamination.

        ``certainty`` is that of the bound which decides the rank, as in ``efsbp.Breakdown`` and
        ``efsbp.Damage``.
        """
        rows = []
        for entry in map(self._entry, self._answer.criterion):
            accuracy, damage = entry.pop("accuracy")[:1], entry.pop("damage") or {}
            details = {k: part[k] for part in (*accuracy, damage) for k in part if k not in entry}
            rows.append(entry | details)
        return pd.DataFrame(rows).astype({"rank": "Int64"}).set_index("estimator")

    def _entry(self, estimator: str) -> dict[str, Any]:
        """Return all that the answer says of one estimator, as plain data."""
        answer, outliers = self._answer, self._answer.question.outliers
        extreme = answer.criterion[estimator]
        count = answer.efsbp(estimator)
        damage = None
        if outliers is not None:
            factor = answer.damage.of(outliers, "quantile_factor", estimator)
            damage = _bracket("shape_error", extreme.reading) | _bracket("quantile_factor", factor)
        return {
            "estimator": estimator,
            "rank": answer.ranks.get(estimator),
            "certainty": answer.certainty(estimator),
            **_bracket("efsbp", count),
            "efsbp_certainty": answer.certainty(estimator, "breakdown"),
            "upper_bound_only": count.upper_bound_only,
            "at_xi": extreme.xi,
            "xi_used": list(extreme.shapes),
            "tied_with": answer.ties(estimator) if estimator in answer.ranks else [],
            "beaten_by": answer.beaten_by[estimator],
            "beaten_outright_by": answer.beaten_outright_by(estimator),
            "cube": extreme.cube,
            "status": Status(extreme.reading.status).name.lower(),
            "accuracy": [
                self._accuracy(share, estimator)
                for share in answer.accuracy.shares
                if estimator in answer.accuracy.values[share]["shape_rmse"]
            ],
            "damage": damage,
        }

    def _accuracy(self, share: float, estimator: str) -> dict[str, Any]:
        rmse = self._answer.rmse(estimator, share)
        return {
            "contamination": share,
            "shape_rmse": rmse.high,
            "shape_rmse_se": rmse.high_se,
            "shape_rmse_unreliable": rmse.unreliable,
            "failure_rate": self._answer.accuracy.of(share, "failure_rate", estimator).high,
            "status": Status(rmse.status).name.lower(),
        }


def _bracket(name: str, reading: Reading) -> dict[str, float]:
    return {
        f"{name}_lower": reading.low,
        f"{name}_lower_se": reading.low_se,
        f"{name}_upper": reading.high,
        f"{name}_upper_se": reading.high_se,
    }
