"""The findings for a person to read, and as JSON."""

import json
import textwrap
from math import isfinite, isnan
from typing import Any

from efsbp.arrays import Floats
from efsbp.results import Breakdown
from pipeline.fitting.findings import Analysis, Finding
from pipeline.present.markup import Table, one_line, plain


def _finite(value: Any) -> float | None:
    return float(value) if isfinite(value) else None


def _fit_record(analysis: Analysis, finding: Finding) -> dict[str, Any]:
    fit, breakdown = finding.fit, finding.breakdown
    excesses = analysis.sample.threshold is not None
    return {
        "estimator": finding.estimator.label,
        "scale": _finite(fit.scale),
        "shape": _finite(fit.shape),
        "valid": bool(fit.valid),
        "reason": fit.reason or None,
        "quantile": _finite(analysis.quantile(fit)),
        "excess_quantile": _finite(analysis.excess_quantile(fit)) if excesses else None,
        "breakdown": {
            "lower": int(breakdown.lower),
            "upper": int(breakdown.upper),
            "published": None if breakdown.published is None else int(breakdown.published),
            "upper_bound_only": breakdown.upper_bound_only,
            "how": breakdown.how,
            "criterion": breakdown.criterion,
        },
    }


def as_json(analysis: Analysis) -> str:
    sample = analysis.sample
    record = {
        "n": sample.values.size,
        "model": analysis.model.label,
        "shape_convention": analysis.model.family.convention,
        "column": sample.column.name,
        "values_read": sample.column.values.size,
        "missing": sample.column.missing,
        "threshold": sample.threshold,
        "location": sample.origin,
        "quantile_level": analysis.level,
        "fits": [_fit_record(analysis, finding) for finding in analysis.findings],
    }
    return json.dumps(record, indent=2, allow_nan=False) + "\n"


def _number(value: Any) -> str:
    if isnan(value):
        return "-"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"


def _tolerated(breakdown: Breakdown) -> str:
    fewest, most = max(breakdown.lower - 1, 0), max(breakdown.upper - 1, 0)
    if fewest == most:
        return f"{most:,}"
    return f"at most {most:,}" if breakdown.upper_bound_only else f"{fewest:,} to {most:,}"


def _verdict(finding: Finding, values: Floats) -> str:
    title, breakdown, n = finding.estimator.title, finding.breakdown, values.size
    if not finding.fit.valid:
        return f"{title} has no valid estimate: {finding.fit.reason}."
    if (breakdown.witness == values).all():
        return f"{title} is {breakdown.how}. Does it depend on the data?"
    tolerated = _tolerated(breakdown)
    outliers = {"0": "no outlier", "1": "1 outlier", "at most 1": "at most 1 outlier"}
    words = (
        f"{title} tolerates {outliers.get(tolerated, f'{tolerated} outliers')}. Replacing "
        f"{breakdown.upper:,} of the {n:,} values ({100 * breakdown.upper / n:.3g}%) can break it: "
        f"{breakdown.how}."
    )
    if breakdown.published is not None:
        words += f" The published count is {breakdown.published:,}."
    if breakdown.upper_bound_only:
        words += f" This is an upper bound only; broken means that {breakdown.criterion}."
    return words


def _heading(analysis: Analysis) -> str:
    sample, column = analysis.sample, analysis.sample.column
    source = one_line(column.source + (f", column {column.name!r}" if column.name else ""))
    if sample.threshold is None:
        what = f"{sample.values.size:,} values at the known location {sample.origin:.15g}"
    else:
        what = (
            f"the {sample.values.size:,} excesses over {sample.origin:.15g} "
            f"({sample.rate:.2%} of {column.values.size:,} values)"
        )
    model = analysis.model
    return f"{source}\n{model.title} fitted to {what}\nShape: {model.family.convention}"


def _about_quantile(analysis: Analysis) -> list[str]:
    sample = analysis.sample
    if sample.threshold is None:
        return []
    if 1 - analysis.level >= sample.rate:
        return [
            f"The {analysis.level} quantile of the data lies below the threshold, where the fit "
            f"says nothing. Give a --quantile above {1 - sample.rate:.6g}."
        ]
    return [
        "The quantile is that of all the data, in their own units, not that of the excesses: it "
        "includes the threshold and the rate of exceeding it. Outliers are counted among the "
        "excesses."
    ]


def as_text(analysis: Analysis) -> str:
    header = ("estimator", "scale β", "shape ξ", f"{analysis.level} quantile", "outliers tolerated")
    rows = [
        (
            finding.estimator.label,
            *map(_number, (finding.fit.scale, finding.fit.shape, analysis.quantile(finding.fit))),
            _tolerated(finding.breakdown) if finding.fit.valid else "-",
        )
        for finding in analysis.findings
    ]
    values = analysis.sample.values
    notes = [_verdict(finding, values) for finding in analysis.findings] + _about_quantile(analysis)
    wrapped = [textwrap.fill(note, 100, subsequent_indent="  ") for note in notes]
    return plain(Table(_heading(analysis), header, rows, stubs=1, notes=wrapped))
