"""Parsing the data keywords of the public functions, and applying a function to the samples."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from efsbp._core.model import Model
from efsbp._inputs.by_label import in_order_of_samples
from efsbp._inputs.checks import finite_number
from efsbp._inputs.conversion import as_array, as_numbers, in_units_of, is_instance, is_lazy
from efsbp._inputs.date_labels import find_dates
from efsbp._inputs.decimals import Packing, as_written
from efsbp._inputs.events import Runs, Years, events_of
from efsbp._inputs.layout import Arrangement, Output, Outputs, Reals
from efsbp._inputs.missing_codes import warn_of_codes
from efsbp._inputs.rows import Rows
from efsbp._inputs.schedule import Schedule, for_each_schedule
from efsbp._inputs.selection import FEWEST, Rules, Tail, select
from efsbp._numerics.arrays import Floats
from efsbp.errors import InputError, warn

NanPolicy = Literal["raise", "omit"]

SELECTION = {"n": Output(0), "rate": Output(), "origin": Output()}
"""Outputs that ``Observations.map`` fills in itself, even for samples too short to fit."""

_MAX_VALUES_TO_COPY = 1_000_000
"""Data up to this size are copied, since a fit keeps them and the caller may change them later."""


class DataKeywords(TypedDict, total=False):
    """The keywords of each public function that takes data. ``Observations.of`` sets defaults."""

    threshold: ArrayLike | None
    location: ArrayLike | None
    tail: Tail
    resolution: float | None
    axis: int | None
    dim: Hashable | None
    nan_policy: NanPolicy
    block: Literal["year"] | None
    year_start: int | str
    separation: str | timedelta | np.timedelta64 | None


@dataclass(frozen=True)
class Observations:
    """A caller's data, with the ``rules`` that select the values to fit.

    ``values`` has the observations along its last axis, and ``batch`` records the original layout.
    ``origin`` is each sample's threshold or known location. If the data have no readable dates but
    a label that looks like one, ``unread_date`` is that label.
    """

    model: Model
    batch: Arrangement
    values: Any
    origin: Any
    rules: Rules
    unread_date: str | None = None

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
        block: Literal["year"] | None = None,
        year_start: int | str = 1,
        separation: str | timedelta | np.timedelta64 | None = None,
    ) -> "Observations":
        """Check and parse the data and their keywords, which are documented in ``efsbp.fit``."""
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
        if isinstance(values, np.ndarray) and values.size <= _MAX_VALUES_TO_COPY:
            values = values.copy()
        sign = -1.0 if tail == "lower" and _is_mirrored(values, model, given is not None) else 1.0
        packing = Packing.of(x.encoding) if is_instance(x, "xarray", "DataArray") else None
        selects, (dates, unread) = threshold is not None, find_dates(x, batch.axis)
        events = events_of(dates, block, year_start, separation, has_threshold=selects)
        support_min = model.family.support_min
        rules = Rules(support_min, selects, tail, sign, resolution, omit, packing, dates, events)
        return cls(model, batch, values, batch.aligned(origin, name), rules, unread)

    @property
    def lazy(self) -> bool:
        return not (isinstance(self.values, np.ndarray) and isinstance(self.origin, np.ndarray))

    @property
    def tail(self) -> Tail:
        return self.rules.tail

    @property
    def per_year(self) -> Reals:
        """The number of values in a year for each sample, counting those short of the threshold.

        It is 1 without dates or with ``block``, and NaN where the dates do not determine it.
        """
        if self.unread_date:
            warn(
                f"a year is taken to have one value, since labels such as {self.unread_date} are "
                "not read as dates. Give `per_year`, or index one record by `pd.to_datetime(...)`."
            )
        if not self.rules.dates or isinstance(self.rules.events, Years):
            return 1.0
        count = partial(_values_a_year, self.rules)
        return self.batch.apply(count, {"per_year": Output()}, samples=self.values)["per_year"]

    def with_resolution(self, step: float | None) -> "Observations":
        return replace(self, rules=replace(self.rules, resolution=step))

    def map(
        self, function: Callable[..., Mapping[str, Any]], outputs: Outputs, *per_sample: Any
    ) -> dict[str, Any]:
        """Call ``function(rows, *per_sample)`` on all samples. Lay out its results like the data.

        The function is called once for each group of samples of the same size, which it gets as
        ``Rows``. Each of ``per_sample`` has one value for each sample, and the function gets those
        of the group. It returns a dict with an array for each of the ``outputs``. It returns a
        witness in fitted units, which is then converted to the data's.
        """
        shape = None if self.lazy else self.batch.shape
        on_rows = partial(_on_rows, function, outputs, self.rules, shape)
        return self.batch.apply(on_rows, outputs, self.origin, *per_sample, samples=self.values)


def _in_data_units(value: Any, batch: Arrangement, name: str, omit: bool) -> Any:
    """Return a threshold, location or resolution as floats in the units of the data."""
    array = in_units_of(batch.dtype, as_array(value), name)
    if isinstance(value, str | float):
        finite_number(name, value, -np.inf)
    return as_numbers(array, omit=omit, name=name)


def _on_rows(
    function: Callable[..., Mapping[str, Any]],
    outputs: Outputs,
    rules: Rules,
    shape: tuple[int, ...] | None,
    x: Floats,
    origin: Floats,
    *per_sample: np.ndarray,
) -> dict[str, np.ndarray]:
    """Do the work of ``Observations.map`` for one block of rows ``x``."""
    if shape is None:  # The data are lazy, so this is the first chance to check their values.
        warn_of_codes(x)
    x, origin = np.ascontiguousarray(x), as_written(origin)
    selection = select(x, origin, rules, shape)
    rate = np.where(selection.total > 0, selection.n / np.maximum(selection.total, 1), np.nan)
    results = {
        name: x.astype(float)
        if output.witness
        else np.full((len(x), *output.shape(0)), output.fill, output.dtype)
        for name, output in outputs.items()
    }
    for group, indices, values in selection.groups():
        rows = Rows(origin[group], rate[group], rules.sign, rules.selects, values, values)
        if rules.resolution:
            rows = rows.rounded_to(rules.resolution, rules.support_min)
            origin[group] = rows.origin
        with rows.announced():
            computed = function(rows, *(a[group] for a in per_sample))
        for name, result in computed.items():
            if name in outputs and outputs[name].witness:
                selection.put_witness(results[name], group, indices, rows, result, rules)
            elif name in outputs:
                results[name][group] = result
    built_in = {"n": selection.n, "rate": rate, "origin": origin}
    return results | {name: built_in[name] for name in SELECTION if name in outputs}


def _is_mirrored(values: Any, model: Model, has_origin: bool) -> bool:
    """Return whether the lower tail is fitted as the upper tail of the negated data.

    It is, unless the model is for positive values, there is no threshold or location, and no value
    is negative. Such data are fitted as they are, and the fitted law's own lower tail is used. For
    lazy data, only the first chunk is checked for negative values.
    """
    if has_origin or model.family.support_min < 0:
        return True
    return bool(((values.blocks[(0,) * values.ndim] if is_lazy(values) else values) < 0).any())


def _values_a_year(rules: Rules, x: Floats) -> dict[str, Any]:
    assert rules.dates
    count = partial(Schedule.rate, of_peaks=isinstance(rules.events, Runs))
    return {"per_year": for_each_schedule(count, rules.dates, x, has_threshold=rules.selects)}
