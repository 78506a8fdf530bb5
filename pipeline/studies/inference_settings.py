"""The settings of the studies of efficiency and of coverage."""

from pydantic import Field

from pipeline.studies.definition import Settings
from pipeline.studies.settings import AccuracySettings


class EfficiencySettings(Settings):
    """``max_mse`` allows for outliers in a share ``radius``/√n of the sample."""

    radius: float = Field(default=0.5, ge=0, le=1e6)


class CoverageSettings(AccuracySettings):
    """The ``level`` of the intervals, and the ``quantile`` that one of them is for."""

    level: float = Field(default=0.95, gt=0, le=0.999)
    quantile: float = Field(default=0.99, gt=0, lt=1)
