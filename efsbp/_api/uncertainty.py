"""Computing a fit's ``covariance``, ``interval``, ``quantile_interval`` and ``note``.

Each public function takes samples of one size with their estimates, and returns results in the
data's units. See docs/guides/uncertainty.md, "Intervals" and "Covariance and efficiency".
"""

from typing import Any

import numpy as np

from efsbp._api.levels import Levels
from efsbp._core.estimates import Estimates
from efsbp._core.estimator import Subject
from efsbp._influence.covariance import covariances
from efsbp._inputs.rows import Rows
from efsbp._intervals.confidence import equivariant, intervals
from efsbp._intervals.estimand import Estimand
from efsbp._intervals.rate import allow_for_rate, tail_of_excesses
from efsbp._numerics.arrays import Floats


def covariance(subject: Subject, rows: Rows, estimates: Estimates) -> dict[str, Floats]:
    model, estimator, _ = subject
    result = covariances(estimates, rows.values.shape[1], model, estimator)
    if model.estimates_location:
        result[:, 0] *= rows.sign
        result[:, :, 0] *= rows.sign
    return {"covariance": result}


def parameter_interval(
    subject: Subject, name: str, level: float, rows: Rows, estimates: Estimates
) -> dict[str, Floats]:
    low, high = intervals(rows.values, estimates, *subject, Estimand(name), level)
    if name == "location":
        low, high = rows.range_to_data(low, high)
    return {"low": low, "high": high}


def quantile_interval(
    subject: Subject,
    asked: Levels,
    level: float,
    rows: Rows,
    estimates: Estimates,
    per_year: Floats,
) -> dict[str, Floats]:
    ends = [_quantile_ends(subject, tail, level, rows, estimates) for tail in asked.tails(per_year)]
    low, high = rows.range_to_data(*asked.gathered(ends))
    return {"low": low, "high": high}


def _quantile_ends(
    subject: Subject, tail: Floats, level: float, rows: Rows, estimates: Estimates
) -> Floats:
    """Return each row's interval, in fitted units, for the quantile with probability ``tail``.

    With a threshold, the interval is widened for the error of the estimated rate. See
    docs/guides/uncertainty.md, "The rate of exceedance".
    """
    count, n = rows.values.shape
    if rows.excesses:
        hazards = -np.log(tail_of_excesses(tail, n, rows.total, level))
    else:
        hazards = -np.log(rows.given_fitted(tail))
    ends = np.full((2, count), np.nan)
    for hazard in np.unique(hazards[np.isfinite(hazards)]):
        group, estimand = hazards == hazard, Estimand("quantile", float(hazard))
        ends[:, group] = intervals(rows.values[group], estimates[group], *subject, estimand, level)
    if not rows.excesses:
        return ends
    return allow_for_rate(ends, estimates, subject.model.family, tail, n, rows.total, level)


def note(subject: Subject, rows: Rows, estimates: Estimates) -> dict[str, Any]:
    """Return the first remark that applies to each valid estimate."""
    model, estimator, _ = subject
    remarks = estimator.notes.notes(rows.values, *subject) if "notes" in estimator.parts else {}
    if not estimator.built_in:
        remark = "there is no quantile, interval or check of the fit: the estimator gives no scale"
        remarks[remark] = estimates.lacks_scale
        remark = "there is no interval: the estimate depends on the units of the data"
        remarks[remark] = ~equivariant(rows.values, estimates, *subject)
    why = "at this shape the variance is infinite, or does not fall like 1/n"
    why = why if "influence" in estimator.parts else "the influence function is not known"
    unknown = np.isnan(covariances(estimates, 1, model, estimator)[:, 0, 0])
    remarks[f"there is no covariance: {why}"] = unknown
    return {"note": np.where(estimates.valid, np.select([*remarks.values()], [*remarks], ""), "")}
