"""The settings of the study ``experiment``, and the labels of the user's functions in it."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator

from pipeline.grid.laws import function_label
from pipeline.studies.settings import KeptSettings

EXPERIMENT = "experiment"

FAILED = "failed"
"""The variable that is 1 for each replicate in which the method raised an exception, else 0."""

TRUE = "true_"
"""The prefix under which the truth of an output is stored."""

OWN_NAMES = (FAILED, "errors", "warnings", "replicate", "replicates")
"""The names that the cube itself uses, which no output and no axis may have."""

_Function = Annotated[str, AfterValidator(function_label)]


class ExperimentSettings(KeptSettings):
    """The labels of the functions that ``generate`` the data and give the ``truth``."""

    generate: _Function
    truth: _Function | None = None

    def array_variables(self) -> dict[str, dict[str, int | Sequence[float]]]:
        return {FAILED: {"replicate": self.replicates}}
