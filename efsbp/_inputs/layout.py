"""The layout of a caller's samples, and giving results the same layout.

For example, data with the dimensions (station, time) and ``dim="time"`` become one row for each
station, and each result becomes a DataArray along ``station``.

``Arrangement.apply`` calls a function of plain rows. For NumPy input it does so at once. For Dask
input it does so chunk by chunk, when the result is computed. xarray and Dask are imported only if
the caller has passed their arrays.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from efsbp._inputs.conversion import as_array, as_numbers, is_instance, is_lazy
from efsbp._numerics.arrays import Floats, Ints
from efsbp.errors import InputError, unknown, warn

if TYPE_CHECKING:
    import xarray as xr

# Results with one value for each sample: a scalar for one sample, or else an array like the input.
Reals: TypeAlias = "float | Floats | xr.DataArray"
Counts: TypeAlias = "int | Ints | xr.DataArray"
Flags: TypeAlias = "bool | NDArray[np.bool_] | xr.DataArray"
Words: TypeAlias = "str | NDArray[Any] | xr.DataArray"


@dataclass(frozen=True)
class Output:
    """The description of one result that a function returns for each sample.

    ``fill`` is the value for a sample that has no result, and also sets the dtype. Use None for
    results that are arbitrary Python objects.

    The result is a scalar for each sample, unless ``dims`` gives it dimensions of its own, each
    with its labels. If it is a ``witness``, it has one value for each observation, like the data.
    """

    fill: float | int | bool | str | None = np.nan
    dims: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    witness: bool = False

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(object if isinstance(self.fill, str | None) else type(self.fill))

    def shape(self, n: int) -> tuple[int, ...]:
        """Return the shape of the result for one sample of ``n`` observations."""
        return (n,) if self.witness else tuple(map(len, self.dims.values()))


WITNESS = Output(witness=True)

Outputs = Mapping[str, Output]
OfRows = Callable[..., Mapping[str, Any]]

_TABLES = ("pandas", "DataFrame"), ("polars", "DataFrame"), ("pyarrow", "Table")


def _on_block(function: OfRows, outputs: Outputs, has_samples: bool, *arrays: np.ndarray) -> Any:
    """Call ``function`` with the batch dimensions flattened to rows, and restore them afterwards.

    As a NumPy gufunc does, this returns a tuple of arrays, or one array if there is one output.
    """
    shape = np.shape(arrays[0])[: -1 if has_samples else None]
    flat = [np.reshape(a, (np.prod(shape, dtype=int), *np.shape(a)[len(shape) :])) for a in arrays]
    by_name = function(*flat)
    results = [np.asarray(by_name[name], output.dtype) for name, output in outputs.items()]
    shaped = tuple(result.reshape((*shape, *result.shape[1:])) for result in results)
    return shaped if len(shaped) > 1 else shaped[0]


@dataclass(frozen=True)
class Arrangement:
    """How the samples are arranged in the caller's array.

    The observations run along ``axis``, which has length ``n``. ``shape`` is the *batch shape*: the
    input's shape without that axis. ``dtype`` is the input's dtype before conversion. ``dims`` and
    ``coords`` are those of the input, if the results are to be DataArrays.
    """

    shape: tuple[int, ...]
    axis: int
    n: int
    dtype: np.dtype
    dims: tuple[Hashable, ...] | None = None
    coords: Mapping[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls, x: Any, axis: int | None, dim: Hashable | None, *, omit: bool
    ) -> tuple["Arrangement", Any]:
        """Return the arrangement of ``x``, and its numbers with the observations last."""
        axis = _chosen_axis(x, axis, dim)
        labelled = axis is not None and is_instance(x, "xarray", "DataArray")
        array = as_array(x)
        values = as_numbers(array, omit=omit)
        if axis is None:
            values, axis = np.asarray(values), -1
        if values.ndim == 0:
            raise InputError("a sample needs at least 3 values along the last axis, not 1")
        if not -values.ndim <= axis < values.ndim:
            raise InputError(f"`axis` is {axis}, but the data have {values.ndim} dimensions")
        axis %= values.ndim
        values = np.moveaxis(values, axis, -1)
        if is_lazy(values) and values.numblocks[-1] > 1:
            values = values.rechunk(("auto",) * (values.ndim - 1) + (-1,))
        labels = (x.dims, dict(x.coords.variables)) if labelled else ()
        return cls(values.shape[:-1], axis, values.shape[-1], array.dtype, *labels), values

    @property
    def other_dims(self) -> tuple[Hashable, ...]:
        return tuple(name for i, name in enumerate(self.dims or ()) if i != self.axis)

    @property
    def other_coords(self) -> dict[Hashable, Any]:
        """The coordinates that do not run along the observations."""
        others = set(self.other_dims)
        return {name: coord for name, coord in self.coords.items() if others >= set(coord.dims)}

    def result_name(self, name: str) -> str:
        """Return ``name``, or ``fit_<name>`` if the data have a dimension or coordinate so named.

        For example, the data may have a dimension ``location`` of stations.
        """
        return f"fit_{name}" if name in (*self.other_dims, *self.other_coords) else name

    def aligned(self, value: Any, name: str = "a value") -> Any:
        """Broadcast a number, or an array with one entry for each sample, to the batch shape."""
        try:
            return np.broadcast_to(as_array(value), self.shape)
        except ValueError as problem:
            raise InputError(
                f"{name} must be one number, or one for each sample: {problem}"
            ) from None

    def apply(
        self, function: OfRows, outputs: Outputs, *per_sample: Any, samples: Any = None
    ) -> dict[str, Any]:
        """Call ``function(samples, *per_sample)`` on rows, and lay out its results like the data.

        Each of ``per_sample`` has one value for each sample. If ``samples`` is None, it is left out
        of the call. The function returns a dict with an array for each of the ``outputs``.
        """
        arrays = [*([] if samples is None else [samples]), *map(self.aligned, per_sample)]
        on_block = partial(_on_block, function, outputs, samples is not None)
        if any(map(is_lazy, arrays)):
            results = self._lazily(on_block, outputs, arrays, samples is not None)
        else:
            results = on_block(*arrays)
        results = results if len(outputs) > 1 else [results]
        return {
            name: self._present(name, output, values)
            for (name, output), values in zip(outputs.items(), results, strict=True)
        }

    def _lazily(
        self, on_block: Callable[..., Any], outputs: Outputs, arrays: list[Any], has_samples: bool
    ) -> Any:
        """Apply ``on_block`` to each chunk of the batch, as a Dask gufunc."""
        import dask.array as da

        chunks = next(filter(is_lazy, arrays)).chunks[: len(self.shape)]
        arrays = [da.asarray(a).rechunk(chunks + (-1,) * (a.ndim - len(chunks))) for a in arrays]
        sizes = {
            f"d{i}_{j}": size
            for i, output in enumerate(outputs.values())
            for j, size in enumerate(output.shape(self.n))
        }
        # The gufunc's core dimensions, as in "(n),()->(),(d1_0)": those given, then those made.
        given = ["(n)" if has_samples else "()", *["()"] * (len(arrays) - 1)]
        made = [",".join(d for d in sizes if d.startswith(f"d{i}_")) for i in range(len(outputs))]
        signature = f"{','.join(given)}->({'),('.join(made)})"
        meta = tuple(np.empty(0, output.dtype) for output in outputs.values())
        return da.apply_gufunc(
            on_block, signature, *arrays, output_sizes=sizes, meta=meta if meta[1:] else meta[0]
        )

    def _present(self, name: str, output: Output, values: Any) -> Any:
        """Return one result as the caller gets it: a scalar, an array or a labelled DataArray."""
        if output.witness:
            values = np.moveaxis(values, -1, self.axis)
        if self.dims is None:
            return values if values.ndim or is_lazy(values) else values.item()
        import xarray as xr

        if output.witness:
            return xr.DataArray(values, self.coords, self.dims, name)
        if taken := set(output.dims) & set(self.other_dims):
            raise InputError(f"the result needs the dimension {taken.pop()!r}; rename the data's")
        added: dict[Hashable, Any] = {dim: list(labels) for dim, labels in output.dims.items()}
        coords, dims = {**self.other_coords, **added}, (*self.other_dims, *added)
        return xr.DataArray(values, coords, dims, self.result_name(name))


def _chosen_axis(x: Any, axis: int | None, dim: Hashable | None) -> int | None:
    """Return the axis of the observations, from ``axis`` or ``dim``; None if neither is given.

    Without either, warn if the default (the last axis) may not be what the caller means.
    """
    if is_instance(x, "xarray", "Dataset"):
        raise InputError(f"choose one variable of the Dataset: {', '.join(map(str, x.data_vars))}")
    if axis is not None and (isinstance(axis, bool) or not isinstance(axis, Integral)):
        raise InputError(f"`axis` must be a whole number, not {axis!r}; `dim` takes a name")
    is_data_array = is_instance(x, "xarray", "DataArray")
    if dim is not None:
        if not is_data_array:
            raise InputError("`dim` names a dimension of an xarray.DataArray; give `axis` instead")
        if dim not in x.dims:
            raise unknown("dimension", str(dim), map(str, x.dims))
        if axis not in (None, -1, x.get_axis_num(dim)):
            raise InputError("give `axis` or `dim`, not both")
        return x.get_axis_num(dim)
    if axis is None and is_data_array and x.ndim > 1:
        _warn(f"along the last dimension, {x.dims[-1]!r}. Choose one of {x.dims} with `dim`.")
    elif axis is None and any(is_instance(x, *table) for table in _TABLES):
        _warn("along each row. Give `axis=0` for one result a column, or `axis=1` for this.")
    return axis


def _warn(choice: str) -> None:
    warn(f"the samples are taken {choice}")
