"""Variables that hold an array in each cell.

Such a variable has the cube's dimensions, and after them *inner* dimensions of its own. All cells
of a cube agree on the sizes and the coordinates of those.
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
"""The units in which dates and durations are stored. The finest that can hold them is taken."""


class Coordinate(NamedTuple):
    """Labels along inner dimensions: numbers, truth values, text, dates or durations."""

    dims: tuple[str, ...]
    values: NDArray[Any]

    def equals(self, other: "Coordinate") -> bool:
        ours, theirs = self.values, other.values
        if self.dims != other.dims or ours.shape != theirs.shape:
            return False
        comparable = ours.dtype == theirs.dtype or {ours.dtype.kind, theirs.dtype.kind} == {*"if"}
        return comparable and bool(((ours == theirs) | (ours != ours) & (theirs != theirs)).all())


@dataclass(frozen=True, eq=False)
class Structure:
    """The variables of a cube or of one result. ``dims`` has each one's inner dimensions, of which
    a plain number has none.
    """

    dims: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    sizes: Mapping[str, int] = field(default_factory=dict)
    coords: Mapping[str, Coordinate] = field(default_factory=dict)

    @property
    def arrays(self) -> list[str]:
        return [name for name, dims in self.dims.items() if dims]

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in self.dims.get(name, ()))

    @property
    def values_a_cell(self) -> int:
        return sum(prod(self.shape(name)) for name in self.dims)

    def coords_of(self, name: str) -> dict[str, Coordinate]:
        return {key: it for key, it in self.coords.items() if {*it.dims} <= {*self.dims[name]}}

    def only(self, names: Iterable[str]) -> "Structure":
        """Return the structure of these variables alone."""
        wanted = set(names)
        dims = {name: inner for name, inner in self.dims.items() if name in wanted}
        sizes = {dim: self.sizes[dim] for inner in dims.values() for dim in inner}
        coords = {key: coord for name in dims for key, coord in self.coords_of(name).items()}
        return Structure(dims, sizes, coords)

    def __or__(self, other: "Structure") -> "Structure":
        """Both together. They must not disagree."""
        parts = zip(vars(other).values(), vars(self).values(), strict=True)
        return Structure(*({**theirs, **ours} for theirs, ours in parts))

    def disagreement(self, other: "Structure") -> str | None:
        """Why ``other`` cannot be stored beside this, as "it has ..., and elsewhere ..."."""
        for name in other.dims.keys() & self.dims.keys():
            if other.dims[name] != self.dims[name]:
                here, there = (_in_words(it.dims[name]) for it in (other, self))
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
        """64 bits for all of a variable but its values."""
        digest = hashlib.blake2b(repr((name, self.dims[name], self.shape(name))).encode())
        for key, (dims, values) in sorted(self.coords_of(name).items()):
            is_text = values.dtype == object
            digest.update(repr((key, dims, values.tolist() if is_text else "")).encode())
            digest.update(b"" if is_text else values.tobytes())
        return int.from_bytes(digest.digest()[:8])


def _in_words(dims: tuple[str, ...]) -> str:
    return f"an array over {', '.join(dims)}" if dims else "one number"


def put_padded(target: NDArray[np.float64], values: NDArray[np.float64]) -> None:
    """A cell may hold fewer replicates than its cube has room for. The rest are NaN."""
    target[...] = np.nan
    target[tuple(map(slice, values.shape))] = values


def encode(values: NDArray[Any]) -> tuple[NDArray[Any], dict[str, str]]:
    """Labels as zarr holds them, with the attributes by which xarray knows dates and durations."""
    if values.dtype.kind not in "Mm":
        return values, {}
    unit = np.datetime_data(values.dtype)[0]
    attributes = {"units": _UNITS[unit], "dtype": str(values.dtype)}
    if values.dtype.kind == "M":
        attributes |= {"units": f"{_UNITS[unit]} since 1970-01-01"}
        attributes |= {"calendar": "proleptic_gregorian"}
    return values.view(np.int64), attributes


def decode(values: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    if "units" in attributes:
        return values.view(attributes.get("dtype", "datetime64[ns]"))
    return values.astype(object) if values.dtype.kind == "T" else values
