"""Array types, and the one place where a caller's numbers become a batch of samples."""

from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from efsbp.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_VALUES_IN_CACHE = 32_768


def as_rows(
    x: ArrayLike, *, at_least: int, above: float = -np.inf
) -> tuple[Floats, tuple[int, ...]]:
    """The samples along the last axis of ``x`` as rows, and the shape of the batch."""
    if np.ma.is_masked(x):
        raise InputError("the sample has masked values; remove them first, with x.compressed()")
    try:
        if np.iscomplexobj(x):
            raise TypeError("they are complex")
        values = np.asarray(x, dtype=np.float64)
    except (TypeError, ValueError) as problem:
        raise InputError(f"a sample must be an array of real numbers: {problem}") from None
    n = values.shape[-1] if values.ndim else 1
    if values.ndim == 0 or n < at_least:
        raise InputError(f"a sample needs at least {at_least} values along the last axis, not {n}")
    samples = np.ascontiguousarray(values.reshape(-1, n))
    # In chunks, so that the second look finds the values still in the cache.
    flat = samples.ravel()
    for start in range(0, flat.size, _VALUES_IN_CACHE):
        chunk = flat[start : start + _VALUES_IN_CACHE]
        if not (chunk.min() > above and chunk.max() < np.inf):
            _refuse(values, above)
    return samples, values.shape[:-1]


def _refuse(values: Floats, above: float) -> NoReturn:
    if not np.isfinite(values).all():
        raise InputError(
            f"the sample holds {_first_of(values, ~np.isfinite(values))}; "
            "remove missing and infinite values first"
        )
    raise InputError(
        f"the model needs values above {above:g}, but the sample holds "
        f"{_first_of(values, values <= above)}. Subtract the known location or threshold, "
        "and keep only the values above it."
    )


def _first_of(values: Floats, marked: NDArray[np.bool_]) -> str:
    """The first marked value and its place, for a message."""
    place = tuple(int(i) for i in np.argwhere(marked)[0])
    return f"{values[place]} at index {place[0] if len(place) == 1 else place}"


def as_batch(values: NDArray[Any], shape: tuple[int, ...]) -> Any:
    """One result a row in the shape of the batch: a plain Python value for a single sample."""
    return values.reshape(shape) if shape else values.item()


def sorted_chunks(samples: Floats) -> Iterator[tuple[slice, Floats]]:
    """The rows sorted, a few at a time, so that each is still in the cache when it is used."""
    step = max(_VALUES_IN_CACHE // samples.shape[1], 1)
    for start in range(0, len(samples), step):
        rows = slice(start, start + step)
        yield rows, np.sort(samples[rows])


def of_sorted_samples(statistic: Callable[[Floats], Floats], x: ArrayLike, *, at_least: int) -> Any:
    """A statistic of sorted rows, applied along the last axis of a caller's array."""
    samples, shape = as_rows(x, at_least=at_least)
    result = np.empty(len(samples))
    for rows, ordered in sorted_chunks(samples):
        result[rows] = statistic(ordered)
    return as_batch(result, shape)
