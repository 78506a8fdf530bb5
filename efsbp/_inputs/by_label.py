"""Matching a threshold for each sample to the data, by the labels that both carry."""

from collections.abc import Hashable
from typing import Any

from efsbp._inputs.conversion import is_instance
from efsbp.errors import InputError


def in_order_of_samples(value: Any, x: Any, axis: int, name: str) -> Any:
    """``value`` laid out like ``x`` without its ``axis``. Without labels, position decides.

    Each library's own rule holds: pandas looks its labels up, and xarray requires the same ones.
    """
    if not (_is_labelled(value) and _is_labelled(x) and value.ndim and x.ndim > 1):
        return value
    sizes, indexes = _labels(x)
    del sizes[list(sizes)[axis]]
    if is_instance(value, "xarray", "DataArray") and is_instance(x, "xarray", "DataArray"):
        for dim in value.indexes.keys() & indexes.keys():
            if not value.indexes[dim].equals(indexes[dim]):
                raise InputError(
                    f"the labels of {name} along {dim!r} are not those of the data. "
                    "Select the data's, as with `.reindex_like(x)`."
                )
    elif value.ndim == len(sizes) or set(_labels(value)[0]) <= set(sizes):
        value = _looked_up(value, list(sizes), indexes, name)
    if is_instance(value, "xarray", "DataArray") and set(value.dims) <= set(sizes):
        try:
            return value.variable.set_dims(sizes).data
        except ValueError as problem:
            raise InputError(f"{name} must have one value for each sample: {problem}") from None
    own_sizes, own_indexes = _labels(value)
    if own_indexes or not set(own_sizes).isdisjoint(sizes):
        raise InputError(
            f"{name} has the dimensions {tuple(own_sizes)}, but there is one sample for each of "
            f"{tuple(sizes)}. Rename its dimensions, or give its `.values` in the data's order."
        )
    return value


def _is_labelled(x: Any) -> bool:
    kinds = (("xarray", "DataArray"), ("pandas", "Series"), ("pandas", "DataFrame"))
    return any(is_instance(x, *kind) for kind in kinds)


def _labels(x: Any) -> tuple[dict[Hashable, int], dict[Hashable, Any]]:
    """The size of each dimension, and the pandas index of those that have one."""
    if is_instance(x, "xarray", "DataArray"):
        return dict(x.sizes), {dim: x.indexes[dim] for dim in x.dims if dim in x.indexes}
    indexes = {index.name or f"dim_{i}": index for i, index in enumerate(x.axes)}
    return {dim: len(index) for dim, index in indexes.items()}, indexes


def _looked_up(value: Any, dims: list[Hashable], indexes: dict[Hashable, Any], name: str) -> Any:
    """A DataArray of the values at the data's labels. Unnamed axes follow the data's order."""
    import xarray as xr

    sizes, own = _labels(value)
    result = xr.DataArray(value.values, dims=list(sizes) if set(sizes) <= set(dims) else dims)
    for dim, own_dim in zip(result.dims, sizes, strict=True):
        if dim not in indexes or own_dim not in own:
            continue
        if own[own_dim].equals(indexes[dim]):
            continue
        if not own[own_dim].is_unique:
            raise InputError(f"{name} has a label twice; keep one value for each")
        places = own[own_dim].get_indexer(indexes[dim])
        if (places >= 0).all():
            result = result.isel({dim: places})
        elif not is_instance(own[own_dim], "pandas", "RangeIndex"):  # which only counts its rows
            raise InputError(
                f"{name} has no value for {indexes[dim].tolist()[places.argmin()]!r}. Give one for "
                "each label of the data, or its `.values` in the data's order."
            )
    return result
