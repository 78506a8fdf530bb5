"""Checking what a study returns, and making the Datasets that it is given."""

import re
import reprlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from efsbp._inputs.conversion import is_instance
from efsbp._inputs.decimals import as_written
from efsbp.errors import InputError
from pipeline.execution.protocol import MAX_RESULT, MAX_VARIABLES, Arrays, Given
from pipeline.grid.axes import AXES
from pipeline.grid.values import any_label
from pipeline.store.arrays import TIME_UNITS, Coordinate, Structure
from pipeline.store.layout import label_array
from pipeline.store.marks import RETURNED_NAN
from pipeline.store.status import BOOKKEEPING, FLAGS

_NAME = re.compile(r"[^\W_][\w-]{0,59}")
_LABELS = {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}
"""The dtype in which labels are stored, by their NumPy kind."""


def split_result(result: Any) -> tuple[dict[Any, float], dict[Any, Any]]:
    """Split a study's result into its plain numbers and its DataArrays, each by name."""
    if not isinstance(result, Mapping):
        raise InputError(
            f"the study returned {reprlib.repr(result)}, not named numbers like {{'bias': 0.1}} "
            "or named arrays like {'curve': xarray.DataArray(...)}"
        )
    numbers, arrays = {}, {}
    for name, value in result.items():
        if isinstance(value, float | Real):
            numbers[name] = float(value)
        elif is_instance(value, "xarray", "DataArray") and value.ndim:
            arrays[name] = value
        else:
            numbers[name] = _number(name, value)
    return numbers, arrays


def _number(name: Any, value: Any) -> float:
    """Convert None to NaN and a zero-dimensional array to a float. Refuse anything else."""
    if value is None:
        return np.nan
    shape = getattr(value, "shape", None)
    if shape == () and np.asarray(value).dtype.kind in "biuf":
        return float(value)
    problem = f"the study returned {reprlib.repr(value)} for {name!r}, not one real number"
    if shape or isinstance(value, list | tuple | range):
        problem += (
            ". An array needs names for its dimensions: return an xarray.DataArray, such as "
            "xarray.DataArray(values, coords={'p': levels})"
        )
    raise InputError(problem)


def check_names(
    names: Collection[Any], others: int, dimensions: Iterable[str], source: str = "the study"
) -> None:
    """Raise an error if a returned name is invalid or reserved, or there are too many.

    ``others`` counts the names returned before. The names in ``dimensions`` are taken.
    ``source`` is what returned the names, for the message.
    """
    if len(names) + others > MAX_VARIABLES:
        raise InputError(f"{source} returned more than {MAX_VARIABLES} different names")
    for name in names:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(f"{source} returned the name {name!r}; use letters, digits, - and _")
        if name.lower() in (*BOOKKEEPING, *map(str.lower, dimensions)):
            raise InputError(f"{source} returned the name {name!r}, which is taken; use another")


def as_arrays(arrays: Mapping[Any, Any], numbers: Iterable[str], axes: Iterable[str]) -> Arrays:
    """Check these DataArrays and convert them to NumPy, so that the launcher needs no xarray."""
    if (size := sum(array.size for array in arrays.values())) > MAX_RESULT:
        raise InputError(
            f"the study returned {size:,} values, and one cell may hold {MAX_RESULT:,}. "
            "Make one of the arrays' dimensions an axis of the cube."
        )
    structure = Structure()
    for name, array in arrays.items():
        addition = _structure_of(name, array, axes)
        if problem := structure.disagreement(addition):
            raise InputError(
                f"the study's arrays cannot be stored together: in {name!r}, {problem}. "
                "Give those that differ other names."
            )
        structure |= addition
    inner = {*structure.sizes, *structure.coords}
    check_names({*arrays, *inner}, 0, axes)
    check_names(inner | set(arrays), 0, numbers)
    values = {name: np.array(array.values, np.float64) for name, array in arrays.items()}
    for array in values.values():
        array[np.isnan(array)] = RETURNED_NAN
    return Arrays(structure, values)


def _structure_of(name: str, array: Any, axes: Iterable[str]) -> Structure:
    """Return the structure of one DataArray, after checking that it can be stored."""
    if array.dtype.kind not in "biuf" or not array.size:
        what = f"values of the type {array.dtype}" if array.size else "no value"
        raise InputError(f"the array {name!r} holds {what}. Return real numbers, or NaN for none.")
    for dim in set(array.dims).intersection(axes):
        raise InputError(
            f"the array {name!r} has the dimension {dim!r}, which is an axis of the cube. "
            "Rename it, or remove that axis."
        )
    for dim in array.dims:
        if dim in array.indexes and not array.indexes[dim].is_unique:
            raise InputError(f"the array {name!r} has a label twice along {dim!r}. Keep one.")
    # A coordinate without a dimension is left over from selecting, and may differ between cells.
    coords = {key: coord for key, coord in array.coords.variables.items() if coord.ndim}
    return Structure(
        {name: array.dims},
        dict(array.sizes),
        {key: Coordinate(coord.dims, _labels(key, coord.values)) for key, coord in coords.items()},
    )


def _labels(name: Any, values: NDArray[Any]) -> NDArray[Any]:
    """Convert a coordinate's values to a type that the store can hold."""
    if values.dtype == np.float32:
        return as_written(values)  # so that the label 0.1 can be selected as 0.1
    if values.dtype.kind in _LABELS:
        return values.astype(_LABELS[values.dtype.kind])
    if values.dtype.kind in "Mm":
        return _times(name, values)
    if not all(isinstance(label, str) for label in values.flat):
        raise InputError(
            f"the labels of {name!r} are like {reprlib.repr(values.flat[0])}. Use numbers, text, "
            "truth values, or NumPy's dates or durations, and all of one kind."
        )
    return np.array([str(label) for label in values.flat], object).reshape(values.shape)


def _times(name: Any, values: NDArray[Any]) -> NDArray[Any]:
    """Return dates or durations in the finest unit that holds them. Nanoseconds end in 2262."""
    for unit in TIME_UNITS:
        with suppress(OverflowError):
            converted = values.astype(f"{values.dtype.kind}8[{unit}]")
            if np.array_equal(converted.astype(values.dtype).view(np.int64), values.view(np.int64)):
                return converted
    raise InputError(f"the times in {name!r} span too much for their precision. Round them.")


def as_dataset(given: Given, place: int, labels: Mapping[str, Sequence[Any]]) -> Any:
    """Return one cell's slice of a needed cube, as a copy that the study is free to change."""
    import xarray as xr

    row = given.which[place]
    structure = given.structures[row]
    variables = {
        name: ((*given.over, *structure.dims.get(name, ())), given.values[name][row].copy())
        for name in (*structure.dims, "status")
    }
    # A whole number is an int, as in the cell's own labels, even if it is stored among floats.
    coords: dict[str, Any] = {
        axis: labels[axis][place] if axis in AXES else any_label(labels[axis][place])
        for axis in given.shared
    }
    for axis, along in given.over.items():
        coords[axis] = label_array(along)
    coords |= {name: (dims, values.copy()) for name, (dims, values) in structure.coords.items()}
    dataset = xr.Dataset(variables, coords)
    dataset.variables["status"].attrs.update(FLAGS)
    return dataset
