"""Checking a caller's numbers and arrays, with errors that name the value at fault."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from efsbp._inputs.conversion import as_array, as_numbers
from efsbp._inputs.decimals import rows_as_written
from efsbp._numerics.arrays import VALUES_IN_CACHE, Floats
from efsbp._numerics.sorting import sorted_chunks
from efsbp.errors import InputError


def finite_number(name: str, value: Any, above: float) -> float:
    """Return the argument ``name`` as a float. It must be finite and greater than ``above``."""
    if not (isinstance(value, Real) and above < float(value) < np.inf):
        bound = f" above {above:g}" if np.isfinite(above) else ""
        raise InputError(f"{name} must be a finite number{bound}, not {value!r}")
    return float(value)


def count_of(name: str, value: Any) -> int:
    """Return the argument ``name`` as an int. It must be a whole number from 0 up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        raise InputError(
            f"`{name}` is a number of values, so it must be a whole number from 0 up, not {value!r}"
        )
    return int(value)


def probability_of(name: str, value: Any) -> float:
    """Return the argument ``name`` as a float. It must lie strictly between 0 and 1."""
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise InputError(f"`{name}` must lie strictly between 0 and 1, not {value!r}")
    return float(value)


def as_floats(x: ArrayLike) -> Floats:
    return np.asarray(as_numbers(as_array(x)), np.float64)


def as_rows(x: ArrayLike, *, at_least: int) -> tuple[Floats, tuple[int, ...]]:
    """Return the samples along the last axis of ``x`` as finite rows, and the batch's shape."""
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
    """Return whether all values are finite and above ``bound``."""
    # In chunks, so that `max` finds the values still in the CPU cache after `min`.
    flat = samples.ravel()
    chunks = (flat[i : i + VALUES_IN_CACHE] for i in range(0, flat.size, VALUES_IN_CACHE))
    return all(chunk.min() > bound and chunk.max() < np.inf for chunk in chunks)


def refuse(
    complaint: str, samples: Floats, marked: NDArray[np.bool_], shape: tuple[int, ...] | None
) -> NoReturn:
    """Raise an InputError about the first ``marked`` value, which fills the {} in ``complaint``.

    If the ``shape`` of the batch is known, the message also gives the value's index in the input.
    """
    row, column = np.argwhere(marked)[0]
    value = str(samples[row, column])
    if shape is not None:
        place = tuple(int(i) for i in (*np.unravel_index(row, shape), column))
        value += f" at index {place if shape else column}"
    raise InputError(complaint.format(value))


def of_sorted_samples(statistic: Callable[[Floats], Floats], x: ArrayLike, *, at_least: int) -> Any:
    """Apply a ``statistic`` of sorted rows along the last axis of a caller's array.

    The result is a plain float for a single sample.
    """
    samples, shape = as_rows(x, at_least=at_least)
    result = np.empty(len(samples))
    for rows, ordered in sorted_chunks(samples):
        result[rows] = statistic(ordered)
    return result.reshape(shape) if shape else result.item()
