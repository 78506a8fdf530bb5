"""The study ``efficiency``: an estimator's large-sample errors, from its influence function ψ.

See docs/guides/uncertainty.md, "Covariance and efficiency", for the formulas.
"""

from contextlib import suppress

import numpy as np

from efsbp._core.parameters import inverse_information
from efsbp._influence.equations import influence_at
from efsbp.errors import NotApplicableError
from pipeline.studies.definition import Cell
from pipeline.studies.settings import EfficiencySettings
from pipeline.studies.subjects import subjects


def compute(cell: Cell, settings: EfficiencySettings) -> dict[str, float]:
    model, estimator = subjects(cell)
    psi = influence_at(model, estimator, cell["xi"])
    variance, sensitivity = float(np.trace(psi.covariance())), psi.sensitivity()
    bias = settings.radius * sensitivity if settings.radius else 0.0
    values = {"variance": variance, "sensitivity": sensitivity, "max_mse": variance + bias**2}
    if cell["xi"] > model.family.information_min:
        with suppress(NotApplicableError):
            values["efficiency"] = np.trace(inverse_information(model, cell["xi"])) / variance
    return values
