"""The answer as JSON. See docs/guides/fit.md, "JSON", for its keys."""

import json
from collections.abc import Sequence
from math import isfinite
from typing import Any

from efsbp._api.guarantee import Method
from efsbp._api.ranges import Range
from efsbp._core.outcomes import BEYOND_THRESHOLD
from efsbp._inputs.events import month_number
from pipeline.fit.answer.answer import Answer
from pipeline.fit.answer.assessed import AssessedFit
from pipeline.fit.answer.warnings import remarks


def as_json(answer: Answer, warnings: Sequence[str]) -> str:
    question, sample, column, record = answer.question, answer.sample, answer.column, answer.record
    fits = {assessed.estimator.label: _fit(answer, assessed) for assessed in answer.fits}
    fits |= {label: _no_fit(label, reason) for label, reason in answer.unfit.items()}
    without = answer.without_suspects
    document = {
        "n": sample.n,
        "model": sample.model.label,
        "shape_convention": sample.model.family.convention,
        "column": column.name,
        "values_read": column.values.size,
        "missing": column.missing,
        "threshold": question.threshold,
        "location": float(sample.rows.origin[0]),
        "tail": question.tail,
        "quantile_level": question.probability,
        "per_year": record.per_year if record.per_year_source else None,
        "per_year_source": record.per_year_source,
        "span": record.span,
        "block": question.block,
        "year_start": month_number(question.year_start) if question.block else None,
        "incomplete_years": sample.incomplete_years,
        "separation": question.separation,
        "exceedances": answer.exceedances,
        "level": question.level,
        "rounding_step": sample.step,
        "recommended": answer.leader.estimator.label if answer.leader else None,
        "fits": [fits[estimator.label] for estimator in answer.estimators],
        "suspects": [
            {key: getattr(suspect, key) for key in ("row", "value", "time", "p_value")}
            for suspect in answer.suspects
        ],
        "without_suspects": _fit(answer, without) if without else None,
        "least_outliers": answer.least_outliers,
        "guarantee": [
            {
                "outliers": j,
                **_guarantee(answer, j, "band"),
                "scores": _guarantee(answer, j, "scores"),
            }
            for j in answer.outliers
        ],
        "warnings": list(warnings),
        "remarks": remarks(answer),
        "assumptions": [BEYOND_THRESHOLD] if question.threshold is not None else [],
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def _finite(value: Any) -> float | None:
    return float(value) if isfinite(value) else None


def _ends(ends: Range | None) -> list[float | None] | None:
    """Return the range as [low, high], with None for an unbounded end, or None for no range."""
    return [_finite(ends.low), _finite(ends.high)] if ends and ends.low <= ends.high else None


def _guarantee(answer: Answer, outliers: int, method: Method) -> dict[str, Any]:
    guarantee = answer.guarantee(outliers, answer.question.probability, method)
    return {"shape": _ends(guarantee.shape), "quantile": _ends(guarantee.quantile)}


def _no_fit(label: str, reason: str) -> dict[str, Any]:
    """Return the entry for an estimator that could not be used, with the same keys as ``_fit``."""
    return {
        "estimator": label,
        **dict.fromkeys(("location", "scale", "shape")),
        "valid": False,
        "reason": reason,
        **dict.fromkeys(("quantile", "excess_quantile", "contradicted_by")),
        "interval": dict.fromkeys(("shape", "scale", "quantile")),
        "return_levels": [],
        "breakdown": {
            "lower": 0,
            "upper": 0,
            "published": None,
            "upper_bound_only": False,
            "certainty": None,
            "how": "no solution",
            "criterion": "the estimate is invalid",
        },
        "damage": [],
    }


def _fit(answer: Answer, assessed: AssessedFit) -> dict[str, Any]:
    question, fit, breakdown = answer.question, assessed.fit, assessed.breakdown
    p, excesses = question.probability, question.threshold is not None
    damages = [assessed.damage(j, p) for j in answer.outliers] if fit.valid else []
    return {
        "estimator": assessed.estimator.label,
        "location": _finite(fit.location),
        "scale": _finite(fit.scale),
        "shape": _finite(fit.shape),
        "valid": bool(fit.valid),
        "reason": fit.reason or None,
        "quantile": _finite(assessed.quantile(p)),
        "excess_quantile": _finite(assessed.sample.excess_quantile(fit, p)) if excesses else None,
        "contradicted_by": assessed.contradicted_by,
        "interval": {
            "shape": _ends(assessed.interval("shape")),
            "scale": _ends(assessed.interval("scale")),
            "quantile": _ends(assessed.quantile_interval(p)),
        },
        "return_levels": [
            {
                "period": period,
                "value": _finite(assessed.quantile(answer.record.probability_of(period))),
                "interval": _ends(assessed.quantile_interval(answer.record.probability_of(period))),
            }
            for period in dict.fromkeys(question.periods)
        ],
        "breakdown": {
            "lower": int(breakdown.lower),
            "upper": int(breakdown.upper),
            "published": None if breakdown.published is None else int(breakdown.published),
            "upper_bound_only": breakdown.upper_bound_only,
            "certainty": breakdown.certainty,
            "how": breakdown.how,
            "criterion": breakdown.criterion,
        },
        "damage": [
            {
                "replaced": damage.replaced,
                "shape": _ends(damage.shape),
                "quantile": _ends(damage.quantile),
                "shape_reached": _ends(damage.shape_reached),
                "quantile_reached": _ends(damage.quantile_reached),
                "certainty": damage.certainty,
            }
            for damage in damages
        ],
    }
