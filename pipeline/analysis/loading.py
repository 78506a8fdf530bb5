"""Loading the cells of a cube that lie on a given grid."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from pipeline.analysis.pooling import pool_seeds
from pipeline.store.status import Status
from pipeline.sweep.selection import Axes, intersection


def axes_of(cube: xr.Dataset) -> dict[str, tuple[Any, ...]]:
    return {str(name): tuple(cube[name].values.tolist()) for name in cube["status"].dims}


def load(cube: xr.Dataset, axes: Axes, *, per_seed: bool = False) -> xr.Dataset:
    """The cells at ``axes``, in memory and in that order. Those not in the store are not run."""
    stored = intersection(axes_of(cube), axes)
    part = cube.sel({name: list(labels) for name, labels in stored.items()}).compute()
    missing = {name: list(axes[name]) for name in axes if len(stored[name]) < len(axes[name])}
    part = part.reindex(missing, fill_value={"status": Status.NOT_RUN})
    return part if per_seed else pool_seeds(part)


def status_counts(status: xr.DataArray) -> Counter[Status]:
    codes, counts = np.unique(status.values, return_counts=True)
    return Counter({Status(code): int(count) for code, count in zip(codes, counts, strict=True)})
