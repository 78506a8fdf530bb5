"""The *asked part* of a stored cube: the part that the sweep now asks for.

The store may hold more than that. If a label is removed from the sweep, its cells stay in the
store, with their variables and their replicates. Nothing that is computed or drawn may depend on
those leftovers. So a cube is always seen with only

- the labels that the sweep asks for, and
- the variables, and the number of replicates, that the results at those labels have.

The rule is applied in two places. During a run, ``Contents.structure_of`` applies it for the cubes
that need this one. The run then records an ``AskedPart`` for each cube, and ``AskedPart.of``
applies that for queries, tables and figures.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pipeline.store.arrays import Structure
from pipeline.store.hashes import Hashes
from pipeline.store.layout import Indices, label_array, positions

if TYPE_CHECKING:
    import xarray as xr

Mask = NDArray[np.bool_]


@dataclass
class Contents:
    """What a cube's cells hold, by flat index. A run updates it as it stores results.

    A cell is ``current`` if it has a result that is not stale. ``hashes`` are the hashes of the
    results; they are valid only for current cells, and only if another cube needs this one.

    ``returned`` has a mask for each variable of a user's study, which marks the cells whose result
    has that variable. It is None for a built-in study, which declares its ``structure`` in advance.
    """

    asked: Mask
    has_result: Mask
    current: Mask
    hashes: Hashes
    structure: Structure
    returned: dict[str, Mask] | None

    def note_results(
        self, cells: Indices, current: Mask, hashes: Hashes | None, returned: Mapping[str, Mask]
    ) -> None:
        """Record results that were just stored. Each array has one entry for each cell."""
        self.has_result[cells] = self.current[cells] = current
        if hashes is not None:
            self.hashes[cells] = hashes
        if self.returned is not None:
            for name, has in returned.items():
                self.returned.setdefault(name, np.zeros_like(self.asked))[cells] = has

    def structure_of(self, cells: Mask | Indices) -> Structure:
        """Return the structure that a fresh run of only these cells would give the cube."""
        if self.returned is None:
            return self.structure
        return self.structure.only(name for name, has in self.returned.items() if has[cells].any())

    @property
    def asked_structure(self) -> Structure:
        return self.structure_of(self.asked & self.current)

    @property
    def is_structure_final(self) -> bool:
        """Whether no asked cell can still bring a new variable."""
        return self.returned is None or bool(self.current[self.asked].all())


@dataclass(frozen=True)
class AskedPart:
    """The asked labels of a cube, and the ``variables`` and inner ``sizes`` of their results.

    ``variables`` and ``sizes`` are None while the cube is being computed.
    """

    axes: Mapping[str, list[Any]]
    variables: list[str] | None = None
    sizes: Mapping[str, int] | None = None

    def of(self, cube: "xr.Dataset") -> "xr.Dataset":
        """Select this part from an open cube, without loading any values."""
        stored = {str(axis): cube[axis].values.tolist() for axis in cube["status"].dims}
        if any(not {*labels} <= {*stored.get(axis, ())} for axis, labels in self.axes.items()):
            return cube  # The cube is about to be replaced by one of another kind.
        if self.variables is not None and self.sizes is not None:
            names = [str(name) for name in cube.data_vars if name in self.variables]
            cube = cube[[*names, "status"]].assign_attrs(variables=" ".join(names))
            used = {dim: slice(size) for dim, size in self.sizes.items()}
            cube = cube.isel(used, missing_dims="ignore")
        for axis, labels in self.axes.items():
            if len(labels) < len(stored[axis]):
                cube = cube.isel({axis: positions({axis: tuple(labels)}, {axis: stored[axis]})[0]})
                # Restore the asked labels: an axis that also has a fraction stores 1 as 1.0.
                cube = cube.assign_coords({axis: label_array(labels)})
        return cube


def as_attribute(parts: Mapping[str, AskedPart], sweep_text: str) -> dict[str, Any]:
    """Return the value of the root attribute ``asked``, which records these parts.

    It includes a hash of the sweep's text, so that a record left by another sweep is ignored.
    """
    cubes = {name: vars(parts[name]) for name in sorted(parts)}
    return {"sweep": _digest(sweep_text), "cubes": cubes}


def asked_parts(root_attributes: Mapping[str, Any]) -> dict[str, AskedPart]:
    """Return the parts that the last sweep recorded. Releases up to 0.3.0 recorded none."""
    record = root_attributes.get("asked", {})
    if record.get("sweep") != _digest(root_attributes.get("sweep", "")):
        return {}
    return {name: AskedPart(**part) for name, part in record["cubes"].items()}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
