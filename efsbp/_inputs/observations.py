"""The data keywords of the public functions: from a caller's array to the rows that are fitted.

A threshold or missing values leave samples of different sizes. They are grouped by size, so that
all computing code sees only plain rectangular batches.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.model import Model
from efsbp._inputs.by_label import in_order_of_samples
from efsbp._inputs.checks import finite_number, lies_above, refuse
from efsbp._inputs.conversion import as_array, as_numbers, in_units_of, is_instance
from efsbp._inputs.decimals import DOUBLE_ERROR, SINGLE_ERROR, Packing, as_written, rows_as_written
from efsbp._inputs.layout import Arrangement, Output, Outputs
from efsbp._inputs.missing_codes import warn_of_codes
from efsbp._inputs.rows import Rows
from efsbp._numerics.arrays import Floats, Ints
from efsbp.errors import InputError

FEWEST = 3
Tail = Literal["upper", "lower"]
NanPolicy = Literal["raise", "omit"]

SELECTION = {"n": Output(0), "rate": Output(), "origin": Output()}
"""Outputs that ``Observations.map`` fills in by itself, also for samples too short to fit."""

_COPIED = 1_000_000  # a fit keeps its data, which the caller may go on to change


class DataKeywords(TypedDict, total=False):
    """What every public function that takes data also takes. ``Observations.of`` has defaults."""

    threshold: ArrayLike | None
    location: ArrayLike | None
    tail: Tail
    resolution: float | None
    axis: int | None
    dim: Hashable | None
    nan_policy: NanPolicy


@dataclass(frozen=True)
class _Rules:
    """How samples are taken from the data. With a threshold, it ``selects`` the values beyond."""

    support_min: float
    selects: bool
    sign: float
    resolution: float | None
    omit: bool
    packing: Packing | None


@dataclass(frozen=True)
class Observations:
    """A caller's data with the observations along the last axis, and how to take samples."""

    model: Model
    batch: Arrangement
    values: Any
    origin: Any
    rules: _Rules

    @classmethod
    def of(
        cls,
        x: Any,
        model: Model,
        *,
        threshold: ArrayLike | None = None,
        location: ArrayLike | None = None,
        tail: Tail = "upper",
        resolution: float | None = None,
        axis: int | None = None,
        dim: Hashable | None = None,
        nan_policy: NanPolicy = "raise",
    ) -> "Observations":
        """The keywords are those of ``efsbp.fit``."""
        if tail not in ("upper", "lower"):
            raise InputError(f"`tail` must be 'upper' or 'lower', not {tail!r}")
        if nan_policy not in ("raise", "omit"):
            raise InputError(f"`nan_policy` must be 'raise' or 'omit', not {nan_policy!r}")
        if threshold is not None and location is not None:
            raise InputError(
                "give `threshold` or `location`, not both: the threshold is the excesses' location"
            )
        if location is not None and model.estimates_location:
            raise InputError(f"model {model.label} estimates the location; leave out `location`")
        omit = nan_policy == "omit"
        batch, values = Arrangement.of(x, axis, dim, omit=omit)
        if batch.n < FEWEST:
            raise InputError(
                f"a sample needs at least {FEWEST} values along the "
                f"{'last' if axis is None and dim is None else 'chosen'} axis, not {batch.n}"
            )
        name, given = ("`location`", location) if threshold is None else ("`threshold`", threshold)
        origin = 0.0 if given is None else in_order_of_samples(given, x, batch.axis, name)
        origin = _in_data_units(origin, batch, name, omit).copy()
        if resolution is not None:
            step = as_written(_in_data_units(resolution, batch, "`resolution`", False))
            resolution = finite_number("`resolution`", step.tolist(), 0)
        if isinstance(values, np.ndarray) and values.size <= _COPIED:
            values = values.copy()
        sign = 1.0 if tail == "upper" else -1.0
        packing = Packing.of(x.encoding) if is_instance(x, "xarray", "DataArray") else None
        selects = threshold is not None
        rules = _Rules(model.family.support_min, selects, sign, resolution, omit, packing)
        return cls(model, batch, values, batch.aligned(origin, name), rules)

    @property
    def lazy(self) -> bool:
        return not (isinstance(self.values, np.ndarray) and isinstance(self.origin, np.ndarray))

    @property
    def tail(self) -> Tail:
        return "upper" if self.rules.sign > 0 else "lower"

    def with_resolution(self, step: float | None) -> "Observations":
        return replace(self, rules=replace(self.rules, resolution=step))

    def map(
        self, function: Callable[..., Mapping[str, Any]], outputs: Outputs, *each: Any
    ) -> dict[str, Any]:
        """``function(rows, *each)`` for all samples, with its results laid out as the data are.

        ``each`` are earlier results with one value a sample. The function gets ``Rows`` and those
        values for them, and returns one array for each output. It gives a witness in fitted units.
        """
        shape = None if self.lazy else self.batch.shape
        on_rows = partial(_on_rows, function, outputs, self.rules, shape)
        return self.batch.apply(on_rows, outputs, self.origin, *each, samples=self.values)


def _in_data_units(value: Any, batch: Arrangement, name: str, omit: bool) -> Any:
    array = in_units_of(batch.dtype, as_array(value), name)
    if isinstance(value, str | float):
        finite_number(name, value, -np.inf)
    return as_numbers(array, omit=omit, name=name)


def _on_rows(
    function: Callable[..., Mapping[str, Any]],
    outputs: Outputs,
    rules: _Rules,
    shape: tuple[int, ...] | None,
    x: Floats,
    origin: Floats,
    *each: np.ndarray,
) -> dict[str, np.ndarray]:
    if shape is None:  # lazy data are first seen here
        warn_of_codes(x)
    x, origin = np.ascontiguousarray(x), as_written(origin)
    z, used, total = _select(_decimals(x, origin, rules), origin, rules, shape)
    n = np.full(len(x), x.shape[1]) if used is None else used.sum(axis=1)
    rate = np.where(total > 0, n / np.maximum(total, 1), np.nan)
    results = {
        name: x.astype(float)
        if kind.witness
        else np.full((len(x), *kind.shape(0)), kind.fill, kind.dtype)
        for name, kind in outputs.items()
    }
    for group, places in _groups(n, used):
        values = z if places is None else z[places].reshape(len(group), -1)
        rows = Rows(origin[group], rate[group], rules.sign, rules.selects, values, values)
        if rules.resolution:
            rows = rows.rounded_to(rules.resolution, rules.support_min)
            origin[group] = rows.origin
        for name, found in function(rows, *(a[group] for a in each)).items():
            if name in outputs and outputs[name].witness:
                _put_witness(results[name], group, places, rows, found)
            elif name in outputs:
                results[name][group] = found
    own = {"n": n, "rate": rate, "origin": origin}
    return results | {name: own[name] for name in SELECTION if name in outputs}


def _decimals(x: np.ndarray, origin: Floats, rules: _Rules) -> Floats:
    """The values as they were written, but for those that are clearly short of a threshold."""
    if rules.packing:
        x = rules.packing.restore(x)
    if not rules.selects:
        return rows_as_written(x)
    short = (origin - rules.sign * 2 * SINGLE_ERROR * np.abs(origin))[:, None]
    return rows_as_written(x, x > short if rules.sign > 0 else x < short)


def _select(
    x: Floats, origin: Floats, rules: _Rules, shape: tuple[int, ...] | None
) -> tuple[Floats, np.ndarray | None, Ints]:
    """All values in fitted units, which are used (None for all), and how many are not missing."""
    total = np.full(len(x), x.shape[1])
    as_given = not (rules.selects or origin.any() or rules.sign < 0)
    if not x.size or (as_given and lies_above(x, rules.support_min)):
        return x, None, total

    def require(allowed: np.ndarray, complaint: str) -> None:
        if not allowed.all():
            refuse(complaint, x, ~allowed, shape)

    used = ~np.isnan(x)
    require(~np.isinf(x), "the sample holds {}; remove missing and infinite values first")
    if not rules.omit:
        require(
            used,
            "the sample holds {}; remove missing and infinite values first, or give "
            "`nan_policy='omit'`",
        )
    if np.isinf(origin).any() or (np.isnan(origin).any() and not rules.omit):
        raise InputError(
            "the threshold or location must be a finite number. With `nan_policy='omit'`, a "
            "sample whose threshold is missing is left without a fit."
        )
    total = used.sum(axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        z = rules.sign * (x - origin[:, None])
    used = z > 0 if rules.selects else ~np.isnan(z)
    require(np.isfinite(z) | ~used, "subtracting the origin from {} overflows. Use smaller units.")
    # A value rounded to the end of the support stands for one just inside it.
    inside = z >= rules.support_min if rules.resolution else z > rules.support_min
    side = "above" if rules.sign > 0 else "below"
    bound = f"{origin[0]:g}" if (origin == origin[0]).all() else "the location"
    require(
        inside | ~used,
        f"the model needs values {side} {bound}, but the sample holds {{}}. Give the known "
        f"`location`, or a `threshold` to keep only the values {side} it.",
    )
    return z, None if used.all() else used, total


def _groups(n: Ints, used: np.ndarray | None) -> Iterator[tuple[Ints, tuple[Ints, Ints] | None]]:
    """The rows of each size that can be fitted, and the places of their values (None for all)."""
    if used is None:
        if len(n):
            yield np.arange(len(n)), None
        return
    for size in np.unique(n[n >= FEWEST]):
        group = np.flatnonzero(n == size)
        rows, columns = np.nonzero(used[group])
        yield group, (group[rows], columns)


def _put_witness(
    x: Floats, group: Ints, places: tuple[Ints, Ints] | None, rows: Rows, witness: Floats
) -> None:
    outliers = rows.to_data(witness)
    # An outlier just beyond the threshold must not be rounded on to it.
    origin = rows.origin[:, None]
    margin = 2 * DOUBLE_ERROR * np.abs(origin)
    just_beyond = np.nextafter(origin + rows.sign * margin, rows.sign * np.inf)
    too_near = (outliers == origin) | (witness < margin)
    outliers = np.where((witness > 0) & too_near, just_beyond, outliers)
    where = group if places is None else places
    kept = x[where]
    x[where] = np.where(
        (witness != rows.values).reshape(kept.shape), outliers.reshape(kept.shape), kept
    )
