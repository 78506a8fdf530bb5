"""The asymptotic breakdown point: the paper's, and the limit of the worst-case count."""

from contextlib import suppress

from efsbp.errors import NotApplicableError
from pipeline.studies.definition import Cell, Settings
from pipeline.studies.subjects import subjects


def compute(cell: Cell, settings: Settings) -> dict[str, float]:
    model, estimator = subjects(cell)
    model.family.require_representable(cell["xi"])
    # Wherever the paper has a formula, the worst case has one too.
    values = {"abp_worst": estimator.breakdown_limit.limit(model, estimator, cell["xi"])}
    with suppress(NotApplicableError):
        values["abp"] = estimator.published.limit(model, estimator, cell["xi"])
    return values
