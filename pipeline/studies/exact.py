"""The study ``exact``: the distribution of the published count, by integration.

See docs/proofs/mathematics.md, "Counts".
"""

from dataclasses import asdict

from pipeline.studies.definition import Cell, Settings
from pipeline.studies.subjects import subjects


def compute(cell: Cell, settings: Settings) -> dict[str, float]:
    model, estimator = subjects(cell)
    return asdict(estimator.published.law(model, estimator, cell["xi"], cell["n"]))
