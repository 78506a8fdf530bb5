"""What each estimator says about the sample."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import efsbp
from efsbp.arrays import Floats
from efsbp.definitions import Criterion, Estimator, Model
from efsbp.results import Breakdown, Fit
from pipeline.fitting.sample import Sample


@dataclass(frozen=True)
class Finding:
    estimator: Estimator
    fit: Fit
    breakdown: Breakdown


@dataclass(frozen=True)
class Analysis:
    """``level`` is the probability of the high quantile to report."""

    sample: Sample
    model: Model
    level: float
    findings: Sequence[Finding]

    def exceeded_with(self, probability: ArrayLike, fit: Fit) -> Floats:
        """The value that the fitted law of the sample exceeds with this probability."""
        if not fit.valid:
            return np.full(np.shape(probability), np.nan)
        with np.errstate(over="ignore"):
            return float(fit.scale) * self.model.family.from_exponential(
                -np.log(probability), fit.shape
            )

    def quantile(self, fit: Fit) -> float:
        """The quantile of all the data, in their units; NaN if it lies below the threshold."""
        beyond = (1 - self.level) / self.sample.rate
        return self.sample.origin + float(self.exceeded_with(beyond, fit)) if beyond < 1 else np.nan

    def excess_quantile(self, fit: Fit) -> float:
        return float(self.exceeded_with(1 - self.level, fit))


@contextmanager
def _users_code(folders: Sequence[Path]) -> Iterator[None]:
    """Let a user's module be found, and keep what it prints out of the results."""
    added = [str(folder.resolve()) for folder in folders]
    sys.path[:0] = added
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        for folder in added:
            sys.path.remove(folder)


def examine(
    sample: Sample, model: Model, estimator: Estimator, criterion: Criterion, home: Path
) -> Finding:
    """``home`` is the data file's folder, where a user's module may lie."""
    labels = (sample.values, model.label, estimator.label)
    with _users_code([Path(), home] if "module" in estimator.options else []):
        fit = efsbp.fit(*labels, near=criterion.near)
        breakdown = efsbp.breakdown(*labels, near=criterion.near, distance=criterion.distance)
    return Finding(estimator, fit, breakdown)
