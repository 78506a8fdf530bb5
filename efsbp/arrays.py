"""Array types, and the one place where a caller's numbers become a batch of samples."""

from collections.abc import Iterator
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from efsbp.conversion import as_array, as_numbers
from efsbp.decimals import rows_as_written
from efsbp.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

VALUES_IN_CACHE = 32_768


def finite_number(name: str, value: Any, above: float) -> float:
    if not (isinstance(value, Real) and above < float(value) < np.inf):
        bound = f" above {above:g}" if np.isfinite(above) else ""
        raise InputError(f"{name} must be a finite number{bound}, not {value!r}")
    return float(value)


def as_floats(x: ArrayLike) -> Floats:
    return np.asarray(as_numbers(as_array(x)), np.float64)


def as_rows(x: ArrayLike, *, at_least: int) -> tuple[Floats, tuple[int, ...]]:
    """The samples along the last axis of ``x`` as rows, and the shape of the batch."""
    values = np.asarray(as_numbers(as_array(x)))
    n = values.shape[-1] if values.ndim else 1
    if values.ndim == 0 or n < at_least:
        raise InputError(f"a sample needs at least {at_least} values along the last axis, not {n}")
    samples, shape = np.ascontiguousarray(values.reshape(-1, n)), values.shape[:-1]
    samples = rows_as_written(samples)
    if not lies_above(samples, -np.inf):
        complaint = "the sample holds {}; remove missing and infinite values first"
        refuse(complaint, samples, ~np.isfinite(samples), shape)
    return samples, shape


def lies_above(samples: Floats, bound: float) -> bool:
    """Whether all values are finite and above ``bound``."""
    # In chunks, so that the second look finds the values still in the cache.
    flat = samples.ravel()
    chunks = (flat[i : i + VALUES_IN_CACHE] for i in range(0, flat.size, VALUES_IN_CACHE))
    return all(chunk.min() > bound and chunk.max() < np.inf for chunk in chunks)


def refuse(
    complaint: str, samples: Floats, marked: NDArray[np.bool_], shape: tuple[int, ...] | None
) -> NoReturn:
    """Complain of the first marked value, with its place in a batch of this shape if known."""
    row, column = np.argwhere(marked)[0]
    value = str(samples[row, column])
    if shape is not None:
        place = tuple(int(i) for i in (*np.unravel_index(row, shape), column))
        value += f" at index {place if shape else column}"
    raise InputError(complaint.format(value))


def as_batch(values: NDArray[Any], shape: tuple[int, ...]) -> Any:
    """One result a row in the shape of the batch: a plain Python value for a single sample."""
    return values.reshape(shape) if shape else values.item()


def row_chunks(rows: int, n: int) -> Iterator[slice]:
    """Rows of n values, so few at a time that the temporary arrays of a formula stay cached."""
    step = max(VALUES_IN_CACHE // 4 // n, 1)
    return (slice(start, start + step) for start in range(0, max(rows, 1), step))
