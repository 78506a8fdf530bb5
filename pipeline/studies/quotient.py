"""The study ``quotient``: the population quotient, and its range on the branch that holds ξ.

See docs/proofs/mathematics.md, "The quotient and its range".
"""

from efsbp._quotient.branches import branch_at, population_quotient
from pipeline.studies.definition import Cell, Settings
from pipeline.studies.subjects import subjects


def compute(cell: Cell, settings: Settings) -> dict[str, float]:
    model, estimator = subjects(cell)
    quotient = population_quotient(model.family, cell["xi"], estimator)
    branch = branch_at(model, estimator, cell["xi"])
    return {"quotient": quotient, "quotient_min": branch.low, "quotient_max": branch.high}
