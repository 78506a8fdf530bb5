"""From a column of data to the sample that is fitted, and back to the data's own units."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from efsbp.arrays import Floats
from efsbp.definitions import Model
from efsbp.errors import InputError
from pipeline.data.column import Column

_FEWEST = 3


@dataclass(frozen=True)
class Sample:
    """``values`` are the column's ``used`` values less ``origin``: the threshold or location."""

    column: Column
    used: NDArray[np.bool_]
    values: Floats
    origin: float
    threshold: float | None

    @property
    def rate(self) -> float:
        """The share of the column that exceeds the threshold; 1 without a threshold."""
        return self.values.size / self.column.values.size


def select_sample(
    column: Column, model: Model, threshold: float | None, location: float | None
) -> Sample:
    if threshold is not None and location is not None:
        raise InputError(
            "give --threshold or --location, not both: the threshold is the excesses' location"
        )
    origin = threshold or location or 0.0
    used = column.values > (-np.inf if threshold is None else threshold)
    with np.errstate(over="ignore"):
        sample = Sample(column, used, column.values[used] - origin, origin, threshold)
    if problem := _problem(sample, model):
        raise InputError(f"{column.source}: {problem}")
    return sample


def _problem(sample: Sample, model: Model) -> str | None:
    data, values = sample.column.values, sample.values
    if data.size < _FEWEST:
        return f"a fit needs at least {_FEWEST} values, and the column has {data.size}"
    if values.size < _FEWEST:
        return (
            f"a fit needs at least {_FEWEST} values above the threshold {sample.origin:.15g}, and "
            f"the column has {values.size}. "
            f"Give a --threshold below {np.sort(data)[-_FEWEST]:.15g}."
        )
    if not np.isfinite(values).all():
        return f"subtracting {sample.origin:g} from the values overflows. Use smaller units."
    outside = np.flatnonzero(values <= model.family.support_min)
    if outside.size:
        others = f" (so do {outside.size - 1:,} more)" if outside.size > 1 else ""
        return (
            f"row {sample.column.rows[outside[0]]} holds {data[outside[0]]:.15g}, which lies "
            f"outside the support{others}: model {model.label} needs values above "
            f"{sample.origin:.15g}. To fit only those, give --threshold {sample.origin:.15g}."
        )
    if values.min() == values.max():
        return (
            f"all {values.size:,} values to be fitted equal {data[sample.used][0]:.15g}, so they "
            "have no spread to estimate a shape from"
        )
    return None
