"""Array types, and the one place where a caller's numbers become a batch of samples."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from efsbp.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def as_rows(x: ArrayLike, *, at_least: int) -> tuple[Floats, tuple[int, ...]]:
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
    if not np.isfinite(values).all():
        raise InputError(
            f"the sample holds {first_of(values, ~np.isfinite(values))}; "
            "remove missing and infinite values first"
        )
    return values.reshape(-1, n), values.shape[:-1]


def first_of(values: Floats, marked: NDArray[np.bool_]) -> str:
    """The first marked value and its place, for a message."""
    place = tuple(int(i) for i in np.argwhere(marked)[0])
    return f"{values[place]} at index {place[0] if len(place) == 1 else place}"


def as_batch(values: NDArray[Any], shape: tuple[int, ...]) -> Any:
    """One result a row in the shape of the batch: a plain Python value for a single sample."""
    return values.reshape(shape) if shape else values.item()
