"""The settings of the built-in studies: the keys that a cube may have besides its axes."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from efsbp._core.estimator import Criterion, Estimator
from efsbp._registry.labels import parse_estimator
from pipeline.studies.definition import Settings

MAX_REPLICATES = 10**8
_QUICK_WORK = 50_000.0


def _uses_qn(estimator: Estimator) -> bool:
    return any(each.method.name == "medqn" for each in estimator.with_starts)


class ReplicateSettings(Settings):
    """Each seed draws ``replicates`` samples. With ``target_se``, it goes on drawing until the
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
        # The default is left out too, for the sake of MedQn's cells at the GEV, which never use it.
        if self.work == _QUICK_WORK or (estimator and not _uses_qn(parse_estimator(estimator))):
            del used["work"]
        return used


class DamageSettings(ReplicateSettings):
    """``quantile`` is the level of the quantile whose error is measured."""

    replicates: int = Field(default=250, ge=2, le=MAX_REPLICATES)
    quantile: float = Field(default=0.999, gt=0, lt=1)


class AccuracySettings(ReplicateSettings):
    """The contaminating law, and its one parameter where the law's default is not wanted."""

    law: Literal["far-right", "near-zero", "point", "scaled"] = "far-right"
    law_size: float | None = Field(default=None, gt=0)


class EfficiencySettings(Settings):
    """``max_mse`` allows for outliers in a share ``radius``/√n of the sample."""

    radius: float = Field(default=0.5, ge=0, le=1e6)


class CoverageSettings(AccuracySettings):
    """The ``level`` of the intervals, and the ``quantile`` that one of them is for."""

    level: float = Field(default=0.95, gt=0, le=0.999)
    quantile: float = Field(default=0.99, gt=0, lt=1)
