"""Aligning an array of thresholds or locations with the samples, by pandas or xarray labels."""

from collections.abc import Hashable
from typing import Any

from efsbp._inputs.conversion import is_instance
from efsbp.errors import InputError


def in_order_of_samples(value: Any, x: Any, axis: int, name: str) -> Any:
    """Return ``value`` arranged like ``x`` without its ``axis``: one entry for each sample.

    If either has no labels, ``value`` is returned as it is, and is matched by position. Otherwise
    each library's usual rule applies: pandas labels are looked up, and two DataArrays must have
    equal labels. ``name`` is the argument's name, for messages.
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
    value_sizes, value_indexes = _labels(value)
    if value_indexes or not set(value_sizes).isdisjoint(sizes):
        raise InputError(
            f"{name} has the dimensions {tuple(value_sizes)}, but there is one sample for each of "
            f"{tuple(sizes)}. Rename its dimensions, or give its `.values` in the data's order."
        )
    return value


def _is_labelled(x: Any) -> bool:
    kinds = (("xarray", "DataArray"), ("pandas", "Series"), ("pandas", "DataFrame"))
    return any(is_instance(x, *kind) for kind in kinds)


def _labels(x: Any) -> tuple[dict[Hashable, int], dict[Hashable, Any]]:
    """Return the size of each dimension, and the pandas index of each dimension that has one."""
    if is_instance(x, "xarray", "DataArray"):
        return dict(x.sizes), {dim: x.indexes[dim] for dim in x.dims if dim in x.indexes}
    indexes = {index.name or f"dim_{i}": index for i, index in enumerate(x.axes)}
    return {dim: len(index) for dim, index in indexes.items()}, indexes


def _looked_up(value: Any, dims: list[Hashable], indexes: dict[Hashable, Any], name: str) -> Any:
    """Return ``value`` as a DataArray, reordered to follow the data's ``indexes``.

    If the axes of ``value`` are not named like the data's ``dims``, they are taken in that order.
    """
    import xarray as xr

    sizes, value_indexes = _labels(value)
    result = xr.DataArray(value.values, dims=list(sizes) if set(sizes) <= set(dims) else dims)
    for dim, value_dim in zip(result.dims, sizes, strict=True):
        if dim not in indexes or value_dim not in value_indexes:
            continue
        if (labels := value_indexes[value_dim]).equals(indexes[dim]):
            continue
        if not labels.is_unique:
            raise InputError(f"{name} has a label twice; keep one value for each")
        places = labels.get_indexer(indexes[dim])
        if (places >= 0).all():
            result = result.isel({dim: places})
        elif not is_instance(labels, "pandas", "RangeIndex"):  # Row numbers match by position.
            raise InputError(
                f"{name} has no value for {indexes[dim].tolist()[places.argmin()]!r}. Give one for "
                "each label of the data, or its `.values` in the data's order."
            )
    return result
