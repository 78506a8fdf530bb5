"""The settings of the built-in studies: the keys that a cube may have besides its axes."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from efsbp._core.estimator import Criterion, Estimator
from efsbp._registry.labels import parse_estimator
from pipeline.grid.laws import outlier_label
from pipeline.studies.definition import Cell, Settings

MAX_REPLICATES = 10**8
_QUICK_WORK = 50_000.0


def _uses_qn(estimator: Estimator) -> bool:
    return any(stage.method.name == "medqn" for stage in estimator.with_starts)


class ReplicateSettings(Settings):
    """The settings of a study that simulates.

    Each seed draws ``replicates`` samples. With ``target_se``, it goes on drawing until the
    standard error is that small, or until it has drawn ``max_replicates``.
    """

    replicates: int = Field(default=1000, ge=2, le=MAX_REPLICATES)
    target_se: float | None = Field(default=None, gt=0)
    max_replicates: int = Field(default=100_000, ge=2, le=MAX_REPLICATES)

    @model_validator(mode="after")
    def _cap_is_reachable(self) -> Self:
        if self.target_se is not None and self.max_replicates < self.replicates:
            raise ValueError("max_replicates is below replicates; raise it")
        return self

    def for_cells(self, estimator: str | None) -> dict[str, Any]:
        used = super().for_cells(estimator)
        if self.target_se is None:
            del used["max_replicates"]
        return used

    def can_extend(self, cell: Cell, done: int) -> bool:
        """Return whether continuing from ``done`` stored replicates equals a fresh run exactly.

        That needs two things. The sums of the counts must be small enough for ``Tally.stored`` to
        recover them despite rounding. And the estimator must not be the user's: that may draw
        random numbers, which would differ if it began in the middle of a block.
        """
        exact = cell["n"] ** 2 * done < 1e12
        return exact and not any(
            ":" in str(label) for name, label in cell.items() if name in ("estimator", "start")
        )


class WorstCaseSettings(ReplicateSettings):
    """``distance`` is how far an estimator without a quotient must move to count as broken.

    ``work`` caps the steps of the exact search for MedQn on one sample.
    """

    distance: float = Field(default=Criterion.distance, gt=0, le=500)
    work: float = Field(default=_QUICK_WORK, ge=0, le=Criterion.MOST_WORK)

    def for_cells(self, estimator: str | None) -> dict[str, Any]:
        used = super().for_cells(estimator)
        if estimator and "population" in parse_estimator(estimator).parts:
            del used["distance"]
        # Only MedQn uses `work`. The default is left out even there, so that MedQn's cells at the
        # GEV, which never use it, keep their fingerprints.
        if self.work == _QUICK_WORK or (estimator and not _uses_qn(parse_estimator(estimator))):
            del used["work"]
        return used


class DamageSettings(ReplicateSettings):
    """``quantile`` is the level of the quantile whose error is measured."""

    replicates: int = Field(default=250, ge=2, le=MAX_REPLICATES)
    quantile: float = Field(default=0.999, gt=0, lt=1)


class AccuracySettings(ReplicateSettings):
    """``law`` is the law of the outliers, and ``law_size`` overrides its one parameter."""

    law: Annotated[str, AfterValidator(outlier_label)] = "far-right"
    law_size: float | None = Field(default=None, gt=0)


LEVELS = (
    0.5,
    0.75,
    0.8,
    0.9,
    0.95,
    0.975,
    0.98,
    0.99,
    0.995,
    0.998,
    0.999,
    0.9995,
    0.9999,
    0.99999,
)
"""The customary levels, at which each cell of ``estimates`` has the true quantile."""


TRUE_QUANTILES = "laws"
"""The attribute of a cube that describes its laws, as JSON. It has an entry for each label of
``data``, each user's law of outliers, and each function of an experiment. An entry holds hashes of
the ``code`` and ``inputs``, by which a replay notices edits. For ``data`` it also holds the
``quantiles`` at any levels besides ``LEVELS`` that a sweep has named.
"""


class KeptSettings(ReplicateSettings):
    """The settings of a study that stores every replicate.

    It has no ``target_se``, and allows fewer replicates than one that stores only summaries.
    """

    replicates: int = Field(default=1000, ge=2, le=10**7)

    @model_validator(mode="after")
    def _has_no_target(self) -> Self:
        if self.target_se is not None:
            raise ValueError(
                "this study has no target_se. Raise replicates until the errors are "
                "small enough: only the new ones are computed"
            )
        return self

    def can_extend(self, cell: Cell, done: int) -> bool:
        return True


class EstimatesSettings(KeptSettings, AccuracySettings):
    def array_variables(self) -> dict[str, dict[str, int | Sequence[float]]]:
        dims: dict[str, int | Sequence[float]] = {"replicate": self.replicates}
        return {"location": dims, "scale": dims, "shape": dims, "true_quantile": {"level": LEVELS}}


class EfficiencySettings(Settings):
    """``max_mse`` allows for outliers in a share ``radius``/√n of the sample."""

    radius: float = Field(default=0.5, ge=0, le=1e6)


class CoverageSettings(AccuracySettings):
    """The ``level`` of the intervals, and the ``quantile`` that one of them is for."""

    level: float = Field(default=0.95, gt=0, le=0.999)
    quantile: float = Field(default=0.99, gt=0, lt=1)
