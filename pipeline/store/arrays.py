"""Variables that hold an array in each cell.

Such a variable has the cube's dimensions, followed by *inner* dimensions of its own. For example,
if each cell of a cube over (xi, n) returns a curve over p, the variable is stored over (xi, n, p).
All cells of a cube must agree on the sizes and the coordinates of the inner dimensions.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_UNITS = {"ns": "nanoseconds", "us": "microseconds", "s": "seconds"}
TIME_UNITS = tuple(_UNITS)
"""The units for storing dates and durations. The finest one that can hold the values is used."""


class Coordinate(NamedTuple):
    """Labels along inner dimensions: numbers, booleans, text, dates or durations."""

    dims: tuple[str, ...]
    values: NDArray[Any]

    def equals(self, other: "Coordinate") -> bool:
        """Return whether the labels are the same. NaN equals NaN, and 1 equals 1.0."""
        ours, theirs = self.values, other.values
        if self.dims != other.dims or ours.shape != theirs.shape:
            return False
        comparable = ours.dtype == theirs.dtype or {ours.dtype.kind, theirs.dtype.kind} == {*"if"}
        return comparable and bool(((ours == theirs) | (ours != ours) & (theirs != theirs)).all())


@dataclass(frozen=True, eq=False)
class Structure:
    """The variables of a cube or of one result, without their values.

    ``dims`` gives the inner dimensions of each variable; a plain number has none. ``sizes`` and
    ``coords`` give the lengths and the labels of those dimensions.
    """

    dims: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    sizes: Mapping[str, int] = field(default_factory=dict)
    coords: Mapping[str, Coordinate] = field(default_factory=dict)

    @property
    def arrays(self) -> list[str]:
        """The names of the variables that are not plain numbers."""
        return [name for name, dims in self.dims.items() if dims]

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in self.dims.get(name, ()))

    @property
    def values_a_cell(self) -> int:
        return sum(prod(self.shape(name)) for name in self.dims)

    def coords_of(self, name: str) -> dict[str, Coordinate]:
        """Return the coordinates that lie along this variable's inner dimensions."""
        coords = self.coords.items()
        return {key: coord for key, coord in coords if {*coord.dims} <= {*self.dims[name]}}

    def only(self, names: Iterable[str]) -> "Structure":
        """Return the structure of these variables alone."""
        wanted = set(names)
        dims = {name: inner for name, inner in self.dims.items() if name in wanted}
        sizes = {dim: self.sizes[dim] for inner in dims.values() for dim in inner}
        coords = {key: coord for name in dims for key, coord in self.coords_of(name).items()}
        return Structure(dims, sizes, coords)

    def __or__(self, other: "Structure") -> "Structure":
        """Return the union of two structures, which must not disagree."""
        parts = zip(vars(other).values(), vars(self).values(), strict=True)
        return Structure(*({**theirs, **ours} for theirs, ours in parts))

    def disagreement(self, other: "Structure") -> str | None:
        """Return why ``other`` cannot be stored in one cube with this, or None if it can.

        The text describes ``other`` first, and refers to this structure as "elsewhere".
        """
        for name in other.dims.keys() & self.dims.keys():
            if other.dims[name] != self.dims[name]:
                here, there = (_in_words(side.dims[name]) for side in (other, self))
                return f"{name!r} is {here}, and elsewhere {there}"
        for dim in other.sizes.keys() & self.sizes.keys():
            if (size := other.sizes[dim]) != self.sizes[dim]:
                return f"the dimension {dim!r} has {size} labels, and elsewhere {self.sizes[dim]}"
        for name in {*other.coords, *other.sizes} & {*self.coords, *self.sizes}:
            ours, theirs = self.coords.get(name), other.coords.get(name)
            if ours is not theirs and not (ours and theirs and ours.equals(theirs)):
                return f"the labels of {name!r} differ from those elsewhere"
        both = self | other
        for name in both.dims.keys() & {*both.sizes, *both.coords}:
            return f"{name!r} names a variable, and also a dimension or a coordinate"
        return None

    def digest(self, name: str) -> int:
        """Return a 64-bit hash of a variable's name, inner dimensions, shape and labels."""
        digest = hashlib.blake2b(repr((name, self.dims[name], self.shape(name))).encode())
        for key, (dims, values) in sorted(self.coords_of(name).items()):
            is_text = values.dtype == object
            digest.update(repr((key, dims, values.tolist() if is_text else "")).encode())
            digest.update(b"" if is_text else values.tobytes())
        return int.from_bytes(digest.digest()[:8])


def _in_words(dims: tuple[str, ...]) -> str:
    return f"an array over {', '.join(dims)}" if dims else "one number"


def put_padded(target: NDArray[np.float64], values: NDArray[np.float64]) -> None:
    """Copy ``values`` into the start of ``target``, and fill the rest with NaN.

    A cell may hold fewer replicates than its cube has room for.
    """
    target[...] = np.nan
    target[tuple(map(slice, values.shape))] = values


def encode(values: NDArray[Any]) -> tuple[NDArray[Any], dict[str, str]]:
    """Return labels as zarr stores them, with the attributes that xarray needs to decode them.

    Dates and durations become integers. Other labels stay as they are.
    """
    if values.dtype.kind not in "Mm":
        return values, {}
    unit = np.datetime_data(values.dtype)[0]
    attributes = {"units": _UNITS[unit], "dtype": str(values.dtype)}
    if values.dtype.kind == "M":
        attributes |= {"units": f"{_UNITS[unit]} since 1970-01-01"}
        attributes |= {"calendar": "proleptic_gregorian"}
    return values.view(np.int64), attributes


def decode(values: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """Undo ``encode``. Text becomes an array of Python strings."""
    if "units" in attributes:
        return values.view(attributes.get("dtype", "datetime64[ns]"))
    return values.astype(object) if values.dtype.kind == "T" else values
