"""The study ``asymptotic``: the limits of the published and the worst-case count over n.

See docs/proofs/mathematics.md, "Counts".
"""

from contextlib import suppress

from efsbp.errors import NotApplicableError
from pipeline.studies.definition import Cell, Settings
from pipeline.studies.subjects import subjects


def compute(cell: Cell, settings: Settings) -> dict[str, float]:
    model, estimator = subjects(cell)
    model.family.require_representable(cell["xi"])
    # The worst-case limit exists wherever the published one does, so without it the cell is empty.
    values = {"abp_worst": estimator.breakdown_limit.limit(model, estimator, cell["xi"])}
    with suppress(NotApplicableError):
        values["abp"] = estimator.published.limit(model, estimator, cell["xi"])
    return values
