"""Pool over seeds, to the value and standard error that one run of all replicates would give.

A variable's attributes say how it is pooled (``pooling``) and which variable counts its replicates
(``weight``). A median cannot be pooled exactly, as the replicates are not kept, so the seeds'
medians are averaged. An array is pooled element by element. See docs/guides/query.md, "Pooling over
seeds".
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from efsbp._numerics.arrays import Floats
from pipeline.analysis.inner import lies_within
from pipeline.store.status import Status
from pipeline.sweep.variables import SEEDS_LEFT_OUT, SEEDS_POOLED

_WEAKEST_FIRST = (Status.NOT_APPLICABLE, Status.FAILED, Status.STALE, Status.OK)


def pool_seeds(cube: xr.Dataset) -> xr.Dataset:
    """Pool the cube over ``seed``, and add the numbers of seeds pooled and left out.

    Stale seeds come from other settings or code, so they are used only where no seed is current.
    """
    if "seed" not in cube["status"].dims:
        return cube
    cube = cube.transpose(..., "seed")
    seeds = cube["status"].values
    status, used = usable_seeds(seeds)

    dimensions = cube["status"].dims[:-1]
    pooled: dict[str, Any] = {}
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for name in map(str, cube.data_vars):
            if name != "status" and not is_error(cube, name):
                for key, (values, attributes) in _pool_variable(cube, name, used).items():
                    pooled[key] = (cube[name].dims[:-1], values, attributes)
    count = used.sum(axis=-1)
    left_out = np.where(count > 0, (~used & (seeds != Status.NOT_APPLICABLE)).sum(axis=-1), 0)
    for name, title, number in (
        (SEEDS_POOLED, "Seeds pooled", count),
        (SEEDS_LEFT_OUT, "Seeds left out: failed, stale or not run", left_out),
    ):
        pooled[name] = (dimensions, number, {"long_name": title, "pooling": "sum"})
    pooled["status"] = (dimensions, status, cube["status"].attrs)
    return cube.drop_dims("seed").assign(pooled)


def usable_seeds(seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's pooled status, and a mask of the seeds to pool.

    ``seeds`` holds statuses, with the seeds along the last axis. The pooled status is the best one
    among them. The seeds with that status are pooled, provided that it is OK or STALE.
    """
    status = np.full(seeds.shape[:-1], Status.NOT_RUN, seeds.dtype)
    for candidate in _WEAKEST_FIRST:
        status[(seeds == candidate).any(axis=-1)] = candidate
    return status, (seeds == status[..., None]) & np.isin(seeds, (Status.OK, Status.STALE))


def is_error(cube: xr.Dataset, name: str) -> bool:
    """Whether this is the standard error of another variable."""
    value = name.removesuffix("_se")
    return value != name and value in cube.data_vars and lies_within(cube, name, value)


def _pool_variable(
    cube: xr.Dataset, name: str, used: np.ndarray
) -> dict[str, tuple[Floats, dict[str, object]]]:
    """Return the pooled values and the attributes of a variable and of its standard error."""

    def aligned(other: xr.Variable) -> np.ndarray:
        return other.set_dims(dict(cube[name].sizes)).values

    attributes = cube[name].attrs
    values = cube[name].values
    used = aligned(xr.Variable(cube["status"].dims, used)) & ~np.isnan(values)
    pooling = attributes.get("pooling", "mean")
    if pooling == "sum":
        return {name: (np.where(used.any(axis=-1), _total(values, used), np.nan), attributes)}

    counter, error = attributes.get("weight"), f"{name}_se"
    counted = lies_within(cube, counter, name) and counter != name
    weights = np.where(used, aligned(cube[counter].variable) if counted else 1.0, 0.0)
    if is_error(cube, error):
        rule = _RULES[pooling] if counted else _independent
        value, se = rule(values, aligned(cube[error].variable), weights)
        return {name: (value, attributes), error: (se, cube[error].attrs)}
    value, se = _RULES[pooling](values, np.zeros_like(values), weights)
    if counted or error in cube.variables:
        return {name: (value, attributes)}
    # Each seed is then one replicate, and their spread gives the error.
    title = f"{attributes.get('long_name', name)}, standard error"
    described = attributes | {"long_name": title, "pooling": "standard_error"}
    return {name: (value, attributes), error: (se, described)}


def _total(terms: Floats, where: np.ndarray) -> Floats:
    return np.asarray(np.sum(terms, axis=-1, where=where))


def _average(values: Floats, weights: Floats) -> Floats:
    return _total(weights * values, weights > 0) / weights.sum(axis=-1)


def _mean(values: Floats, errors: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Pool means, given each seed's standard error and its number of replicates as the weight.

    The sum of squares about the common mean is that within seeds plus that between them. A seed
    with w replicates and the standard error e has the sum w·(w − 1)·e² within it.
    """
    mean, count = _average(values, weights), weights.sum(axis=-1)
    within = _total(weights * (weights - 1) * errors**2, weights > 1)
    between = _total(weights * (values - mean[..., None]) ** 2, weights > 0)
    return mean, np.where(count > 1, np.sqrt((within + between) / (count * (count - 1))), np.nan)


def _root_mean_square(values: Floats, errors: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Pool RMSEs by pooling their squares. The delta method converts the errors both ways."""
    square, error = _mean(values**2, 2 * values * errors, weights)
    root = np.sqrt(square)
    return root, np.where(root == 0, error, error / (2 * root))


def _independent(values: Floats, errors: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the weighted mean of independent estimates, and the error that follows from theirs."""
    error = np.sqrt(_total((weights * errors) ** 2, weights > 0)) / weights.sum(axis=-1)
    return _average(values, weights), error


_RULES: dict[str, Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]] = {
    "mean": _mean,
    "root_mean_square": _root_mean_square,
    "median": _independent,
    "standard_error": _mean,
}
