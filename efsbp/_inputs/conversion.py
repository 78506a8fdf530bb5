"""Converting any container of numbers to a NumPy or Dask array of floats, with NaN if missing."""

import datetime
import sys
from functools import partial
from typing import Any

import numpy as np

from efsbp.errors import InputError


def is_instance(x: object, module: str, kind: str) -> bool:
    """Return whether ``x`` is a ``module.kind``, without importing the module.

    If the module is not loaded yet, ``x`` cannot be one of its objects.
    """
    return isinstance(x, getattr(sys.modules.get(module), kind, ()))


def is_lazy(x: object) -> bool:
    return is_instance(x, "dask.array", "Array")


def as_array(x: Any) -> Any:
    """Return ``x`` as a NumPy or Dask array, without converting its values to floats.

    Unlike ``np.asarray``, this keeps the mask of a masked array, or of a list of them.
    """
    if is_instance(x, "xarray", "DataArray"):
        x = x.data
    if is_lazy(x):
        return x
    if is_instance(x, "pandas", "DataFrame") and _has_nullable_numbers(x):
        is_single = all((dtype.kind, dtype.itemsize) == ("f", 4) for dtype in x.dtypes)
        return x.to_numpy(np.float32 if is_single else float, na_value=np.nan)
    if is_instance(x, "pandas", "Timedelta") or is_instance(x, "pandas", "Timestamp"):
        x = x.to_numpy()
    elif isinstance(x, datetime.timedelta):
        x = np.timedelta64(x)
    try:
        kinds = set(map(type, x)) if isinstance(x, list | tuple) else ()
        if any(issubclass(kind, list | tuple | np.ma.MaskedArray) for kind in kinds):
            items = [as_array(item) for item in x]
            if any(map(np.ma.is_masked, items)):
                return np.ma.stack(items)
        return np.asanyarray(x)
    except (TypeError, ValueError) as problem:
        raise InputError(f"a sample must be an array of real numbers: {problem}") from None


def _has_nullable_numbers(frame: Any) -> bool:
    """Return whether all columns are numeric, and some have a dtype that can hold ``pd.NA``."""
    dtypes = set(frame.dtypes)
    is_nullable = any(not isinstance(dtype, np.dtype) for dtype in dtypes)
    return is_nullable and all(dtype.kind in "biuf" for dtype in dtypes)


def as_numbers(array: Any, *, omit: bool = False, name: str = "the sample") -> Any:
    """Return the array as float64, or as float32 if it is that already.

    Dates and durations become counts of their own unit. Masked values become NaN with ``omit``, and
    raise an error without it.
    """
    dtype = np.float32 if array.dtype == np.float32 else np.float64
    if is_lazy(array):
        if array.dtype.kind not in "fiubmM" or np.isnan(array.shape).any():
            raise InputError("a Dask array must hold real numbers, in chunks of known sizes")
        convert = partial(as_numbers, omit=omit, name=name)
        return array.map_blocks(convert, meta=np.empty((0,) * array.ndim, dtype))
    missing, values = np.ma.getmask(array), np.asarray(array)
    if missing.any() and not omit:
        raise InputError(
            f"{name} has masked values; remove them first, with x.compressed(), or give "
            "`nan_policy='omit'` where that is a keyword"
        )
    if values.dtype.kind in "mM":
        missing = missing | np.isnat(values)
    elif values.dtype == object and (pandas := sys.modules.get("pandas")):
        values = np.where(pandas.isna(values), np.nan, values)
    elif values.dtype == np.float16:
        values = values.astype(str)  # Going through text recovers the decimals that were meant.
    try:
        if values.dtype.kind == "c":
            raise TypeError("they are complex")
        values = values.astype(dtype, copy=False)
    except (TypeError, ValueError) as problem:
        raise InputError(f"{name} must be an array of real numbers: {problem}") from None
    return np.where(missing, np.nan, values) if missing.any() else values


def in_units_of(data: np.dtype, array: Any, name: str) -> Any:
    """Convert dates or durations, such as a threshold, to numbers in the unit of dtype ``data``.

    Plain numbers are taken to be in that unit already.
    """
    if array.dtype.kind not in "mM":
        return array
    if array.dtype.kind != data.kind:
        kinds = {"m": "durations", "M": "dates"}
        raise InputError(
            f"the data are {kinds.get(data.kind, 'plain numbers')}, so {name} cannot be in "
            f"{kinds[array.dtype.kind]}. Give it in the data's own units."
        )
    zero, one = np.arange(2).astype(data)
    return (array - zero) / (one - zero)
