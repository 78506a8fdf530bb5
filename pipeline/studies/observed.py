"""The study ``observed``: the results of ``efsbp fit`` at one model, estimator and threshold."""

from efsbp._api.arguments import subject_of
from efsbp._api.ranges import Range
from efsbp._registry.labels import parse_estimator, parse_model
from efsbp.errors import InputError, NotApplicableError
from pipeline.fit.answer.assessed import NO_RANGE, AssessedFit
from pipeline.fit.answer.choosing import can_be_centred, choose_sample
from pipeline.studies.definition import Cell
from pipeline.studies.observed_settings import ObservedSettings


def compute(cell: Cell, settings: ObservedSettings) -> dict[str, float]:
    model, estimator = parse_model(cell["model"]), parse_estimator(cell["estimator"])
    estimator.require_model(model)
    record = settings.record(model.label, cell.get("threshold"))
    question = record.question
    try:
        if not can_be_centred(record, model):
            raise InputError("the data do not look centred at 0, as gev assumes. Use gev3.")
        sample = choose_sample(record, model)
    except InputError as error:
        raise NotApplicableError(str(error)) from None
    fit, p = sample.fit(subject_of(model, estimator, settings.near)), question.probability
    assessed = AssessedFit(estimator, fit, sample, question)
    guarantee = sample.guarantee(settings.outliers, p, settings.level)
    values: dict[str, float] = {
        "n": sample.n,
        "count_lower": int(assessed.breakdown.lower),
        "count_upper": int(assessed.breakdown.upper),
        "least_outliers": int(guarantee.least_outliers),
        **_range("guaranteed_shape", guarantee.shape),
        **_range("guaranteed_quantile", guarantee.quantile),
    }
    if fit.valid:
        damage = assessed.damage(settings.outliers, p)
        values |= {
            "location": float(fit.location),
            **_estimate("scale", float(fit.scale), assessed.interval("scale")),
            **_estimate("shape", float(fit.shape), assessed.interval("shape")),
            **_estimate("quantile", assessed.quantile(p), assessed.quantile_interval(p)),
            "contradicted_by": assessed.contradicted_by or 0,
            **_range("reached_shape", damage.shape_reached),
            **_range("reached_quantile", damage.quantile_reached),
            **_range("proved_shape", damage.shape or NO_RANGE),
            **_range("proved_quantile", damage.quantile or NO_RANGE),
        }
        if settings.return_period:
            p = record.probability_of(settings.return_period)
            values |= _estimate("return_level", assessed.quantile(p), assessed.quantile_interval(p))
    return values


def _estimate(name: str, value: float, interval: Range) -> dict[str, float]:
    return {name: value, f"{name}_low": float(interval.low), f"{name}_high": float(interval.high)}


def _range(name: str, ends: Range) -> dict[str, float]:
    return {f"{name}_min": float(ends.low), f"{name}_max": float(ends.high)}
