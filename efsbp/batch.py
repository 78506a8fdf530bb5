"""How a caller's samples are laid out, and giving results the same layout.

A function of plain rows is applied to NumPy input at once, and to Dask input chunk by chunk when
the result is asked for. xarray and Dask are imported only once their arrays have been handed over.
"""

import sys
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from efsbp.arrays import as_floats
from efsbp.errors import InputError, unknown


@dataclass(frozen=True)
class Output:
    """One result for each sample. ``fill`` gives its type, and stands in where there is none.

    ``dims`` are the result's own dimensions, each with its labels. A ``witness`` has one value
    for each observation instead.
    """

    fill: float | int | bool | str = np.nan
    dims: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    witness: bool = False

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(object if isinstance(self.fill, str) else type(self.fill))

    def shape(self, n: int) -> tuple[int, ...]:
        return (n,) if self.witness else tuple(map(len, self.dims.values()))


WITNESS = Output(witness=True)

Outputs = Mapping[str, Output]
OfRows = Callable[..., Mapping[str, Any]]


def _is(x: object, module: str, kind: str) -> bool:
    return isinstance(x, getattr(sys.modules.get(module), kind, ()))


def _is_lazy(x: object) -> bool:
    return _is(x, "dask.array", "Array")


def _on_block(function: OfRows, outputs: Outputs, has_samples: bool, *arrays: np.ndarray) -> Any:
    shape = np.shape(arrays[0])[: -1 if has_samples else None]
    flat = [np.reshape(a, (np.prod(shape, dtype=int), *np.shape(a)[len(shape) :])) for a in arrays]
    found = function(*flat)
    results = [np.asarray(found[name], output.dtype) for name, output in outputs.items()]
    shaped = tuple(each.reshape((*shape, *each.shape[1:])) for each in results)
    return shaped if len(shaped) > 1 else shaped[0]


@dataclass(frozen=True)
class Arrangement:
    """``shape`` is the input's without the ``axis`` of the observations, which has ``n`` places.

    ``dims`` and ``coords`` are those of a DataArray whose labels the results are to carry.
    """

    shape: tuple[int, ...]
    axis: int
    n: int
    dims: tuple[Hashable, ...] | None = None
    coords: Mapping[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, x: Any, axis: int | None, dim: Hashable | None) -> tuple["Arrangement", Any]:
        """The layout of ``x``, and its values with the observations along the last axis."""
        axis = _chosen_axis(x, axis, dim)
        labelled = axis is not None and _is(x, "xarray", "DataArray")
        values = x.data if labelled else x
        if axis is None or not _is_lazy(values):
            values = as_floats(values)
        elif values.dtype.kind not in "fiub" or np.isnan(values.shape).any():
            raise InputError("a Dask array must hold real numbers, in chunks of known sizes")
        if values.ndim == 0:
            raise InputError("a sample needs at least 3 values along the last axis, not 1")
        axis = -1 if axis is None else axis
        if not -values.ndim <= axis < values.ndim:
            raise InputError(f"`axis` is {axis}, but the data have {values.ndim} dimensions")
        axis %= values.ndim
        values = np.moveaxis(values, axis, -1)
        if _is_lazy(values) and values.numblocks[-1] > 1:
            values = values.rechunk(("auto",) * (values.ndim - 1) + (-1,))
        labels = (x.dims, dict(x.coords.variables)) if labelled else ()
        return cls(values.shape[:-1], axis, values.shape[-1], *labels), values

    @property
    def other_dims(self) -> tuple[Hashable, ...]:
        return tuple(name for i, name in enumerate(self.dims or ()) if i != self.axis)

    def aligned(self, value: Any, name: str = "a value") -> Any:
        """A number, or one for each sample, as a plain or Dask array of the batch's shape."""
        try:
            if self.dims and _is(value, "xarray", "DataArray"):
                for dim in set(value.indexes) & set(self.coords):
                    if not value[dim].variable.equals(self.coords[dim]):
                        raise ValueError(f"its labels along {dim!r} are not those of the data")
                sizes = dict(zip(self.other_dims, self.shape, strict=True))
                value = value.variable.set_dims(sizes).data
            return np.broadcast_to(value if _is_lazy(value) else np.asarray(value), self.shape)
        except ValueError as problem:
            raise InputError(
                f"{name} must be one number, or one for each sample: {problem}"
            ) from None

    def apply(
        self, function: OfRows, outputs: Outputs, *each: Any, samples: Any = None
    ) -> dict[str, Any]:
        """``function([samples,] *each)`` on rows. ``each`` are results with one value a sample."""
        arrays = [*([] if samples is None else [samples]), *map(self.aligned, each)]
        on_block = partial(_on_block, function, outputs, samples is not None)
        if any(map(_is_lazy, arrays)):
            found = self._lazily(on_block, outputs, arrays, samples is not None)
        else:
            found = on_block(*arrays)
        found = found if len(outputs) > 1 else [found]
        return {
            name: self._present(name, output, values)
            for (name, output), values in zip(outputs.items(), found, strict=True)
        }

    def _lazily(
        self, on_block: Callable[..., Any], outputs: Outputs, arrays: list[Any], has_samples: bool
    ) -> Any:
        import dask.array as da

        chunks = next(filter(_is_lazy, arrays)).chunks[: len(self.shape)]
        arrays = [da.asarray(a).rechunk(chunks + (-1,) * (a.ndim - len(chunks))) for a in arrays]
        sizes = {
            f"d{i}_{j}": size
            for i, output in enumerate(outputs.values())
            for j, size in enumerate(output.shape(self.n))
        }
        given = ["(n)" if has_samples else "()", *["()"] * (len(arrays) - 1)]
        made = [",".join(d for d in sizes if d.startswith(f"d{i}_")) for i in range(len(outputs))]
        signature = f"{','.join(given)}->({'),('.join(made)})"
        meta = tuple(np.empty(0, output.dtype) for output in outputs.values())
        return da.apply_gufunc(
            on_block, signature, *arrays, output_sizes=sizes, meta=meta if meta[1:] else meta[0]
        )

    def _present(self, name: str, output: Output, values: Any) -> Any:
        if output.witness:
            values = np.moveaxis(values, -1, self.axis)
        if self.dims is None:
            return values if values.ndim or _is_lazy(values) else values.item()
        import xarray as xr

        if output.witness:
            return xr.DataArray(values, self.coords, self.dims, name)
        if taken := set(output.dims) & set(self.other_dims):
            raise InputError(f"the result needs the dimension {taken.pop()!r}; rename the data's")
        kept = {k: v for k, v in self.coords.items() if self.dims[self.axis] not in v.dims}
        own = {dim: list(labels) for dim, labels in output.dims.items()}
        return xr.DataArray(values, {**kept, **own}, (*self.other_dims, *own), name)


def _chosen_axis(x: Any, axis: int | None, dim: Hashable | None) -> int | None:
    if _is(x, "xarray", "Dataset"):
        raise InputError(f"choose one variable of the Dataset: {', '.join(map(str, x.data_vars))}")
    if axis is not None and (isinstance(axis, bool) or not isinstance(axis, Integral)):
        raise InputError(f"`axis` must be a whole number, not {axis!r}; `dim` takes a name")
    array = _is(x, "xarray", "DataArray")
    if dim is not None:
        if not array:
            raise InputError("`dim` names a dimension of an xarray.DataArray; give `axis` instead")
        if dim not in x.dims:
            raise unknown("dimension", str(dim), map(str, x.dims))
        if axis not in (None, -1, x.get_axis_num(dim)):
            raise InputError("give `axis` or `dim`, not both")
        return x.get_axis_num(dim)
    if axis is None and array and x.ndim > 1:
        _warn(f"along the last dimension, {x.dims[-1]!r}. Choose one of {x.dims} with `dim`.")
    elif axis is None and _is(x, "pandas", "DataFrame"):
        _warn("along each row. Give `axis=0` for one result a column, or `axis=1` for this.")
    return axis


def _warn(choice: str) -> None:
    # Past this module, `Observations.of` and the public function, to the caller's own line.
    warnings.warn(f"the samples are taken {choice}", UserWarning, stacklevel=6)
