"""The data keywords of the public functions: from a caller's array to the rows that are fitted.

A threshold or missing values leave samples of different sizes. They are grouped by size, so that
all computing code sees only plain rectangular batches.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from efsbp.arrays import Floats, Ints, as_floats, finite_number, lies_above, refuse
from efsbp.batch import Arrangement, Output, Outputs
from efsbp.definitions import Model
from efsbp.errors import InputError
from efsbp.rows import Rows, spread_ties

FEWEST = 3
Tail = Literal["upper", "lower"]
NanPolicy = Literal["raise", "omit"]

SELECTION = {"n": Output(0), "rate": Output(), "origin": Output()}
"""Outputs that ``Observations.map`` fills in by itself, also for samples too short to fit."""

_COPIED = 1_000_000  # a fit keeps its data, which the caller may go on to change


@dataclass(frozen=True)
class _Rules:
    support_min: float
    selects: bool
    sign: float
    resolution: float | None
    omit: bool


@dataclass(frozen=True)
class Observations:
    """A caller's data with the observations along the last axis, and how to take samples."""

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
        threshold: Any = None,
        location: Any = None,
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
        if resolution is not None:
            resolution = finite_number("`resolution`", resolution, 0)
        omit = nan_policy == "omit"
        if omit and np.ma.isMaskedArray(x):
            x = np.where(np.ma.getmaskarray(x), np.nan, as_floats(x.data))
        batch, values = Arrangement.of(x, axis, dim)
        if batch.n < FEWEST:
            raise InputError(
                f"a sample needs at least {FEWEST} values along the "
                f"{'last' if axis is None and dim is None else 'chosen'} axis, not {batch.n}"
            )
        name, origin = ("`location`", location) if threshold is None else ("`threshold`", threshold)
        if not hasattr(origin, "shape") and np.ndim(origin) == 0:
            origin = 0.0 if origin is None else finite_number(name, origin, -np.inf)
        if isinstance(values, np.ndarray) and values.size <= _COPIED:
            values = values.copy()
        sign = 1.0 if tail == "upper" else -1.0
        rules = _Rules(model.family.support_min, threshold is not None, sign, resolution, omit)
        return cls(batch, values, batch.aligned(origin, name), rules)

    @property
    def lazy(self) -> bool:
        return not (isinstance(self.values, np.ndarray) and isinstance(self.origin, np.ndarray))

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


def _on_rows(
    function: Callable[..., Mapping[str, Any]],
    outputs: Outputs,
    rules: _Rules,
    shape: tuple[int, ...] | None,
    x: Floats,
    origin: Floats,
    *each: np.ndarray,
) -> dict[str, np.ndarray]:
    x = np.ascontiguousarray(as_floats(x))
    z, used, origin, total = _select(x, as_floats(origin), rules, shape)
    n = np.full(len(x), x.shape[1]) if used is None else used.sum(axis=1)
    rate = np.where(total > 0, n / np.maximum(total, 1), np.nan)
    results = {
        name: x.copy() if kind.witness else np.full((len(x), *kind.shape(0)), kind.fill, kind.dtype)
        for name, kind in outputs.items()
    }
    for group, places in _groups(n, used):
        values = recorded = z if places is None else z[places].reshape(len(group), -1)
        if rules.resolution:
            values = spread_ties(recorded, rules.resolution, rules.support_min)
        rows = Rows(origin[group], rate[group], rules.sign, values, recorded, rules.resolution)
        for name, found in function(rows, *(a[group] for a in each)).items():
            if name in outputs and outputs[name].witness:
                _put_witness(results[name], group, places, rows, found)
            elif name in outputs:
                results[name][group] = found
    own = {"n": n, "rate": rate, "origin": origin}
    return results | {name: own[name] for name in SELECTION if name in outputs}


def _select(
    x: Floats, origin: Floats, rules: _Rules, shape: tuple[int, ...] | None
) -> tuple[Floats, np.ndarray | None, Floats, Ints]:
    """All values in fitted units, which are used (None for all), the origins, and the counts."""
    total = np.full(len(x), x.shape[1])
    as_given = not (rules.selects or origin.any() or rules.sign < 0)
    if not x.size or (as_given and lies_above(x, rules.support_min)):
        return x, None, origin, total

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
        raise InputError("the threshold or location must be a finite number")
    total = used.sum(axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        z = rules.sign * (x - origin[:, None])
    used = z > 0 if rules.selects else ~np.isnan(z)
    require(np.isfinite(z) | ~used, "subtracting the origin from {} overflows. Use smaller units.")
    if rules.selects and rules.resolution:
        edge = _edge(np.where(used, z, np.inf).min(axis=1), rules.resolution)
        z, origin = z - edge[:, None], origin + rules.sign * edge
    # A value rounded to the end of the support stands for one just inside it.
    inside = z >= rules.support_min if rules.resolution else z > rules.support_min
    side = "above" if rules.sign > 0 else "below"
    bound = f"{origin[0]:g}" if (origin == origin[0]).all() else "the location"
    require(
        inside | ~used,
        f"the model needs values {side} {bound}, but the sample holds {{}}. Give the known "
        f"`location`, or a `threshold` to keep only the values {side} it.",
    )
    return z, None if used.all() else used, origin, total


def _edge(least: Floats, step: float) -> Floats:
    """The excess from which on values are rounded to beyond the threshold, given the least one.

    Rounded to tenths, the values recorded above 2 are those that were above 2.05. Measuring them
    from 2 would leave a gap at the start of the law, and bias every fit.
    """
    with np.errstate(invalid="ignore"):
        first = least - step * np.maximum(np.ceil(least / step - 1e-6) - 1, 0)
    return np.where(np.isfinite(least), first - step / 2, 0.0)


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
    just_beyond = np.nextafter(origin, rows.sign * np.inf)
    outliers = np.where((witness > 0) & (outliers == origin), just_beyond, outliers)
    where = group if places is None else places
    kept = x[where]
    x[where] = np.where(
        (witness != rows.values).reshape(kept.shape), outliers.reshape(kept.shape), kept
    )
