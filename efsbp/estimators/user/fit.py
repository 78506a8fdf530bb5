"""Calling a user's own estimator, and checking what it returns.

``function(x, model, **options)`` returns ``(scale, shape)``, or ``(location, scale, shape)`` where
the model estimates the location. An estimator of the shape alone returns None for the scale, and
may then do so for the location too. With a threshold, x holds the excesses. A function that has a
parameter ``threshold`` without a default gets the threshold there.

See docs/reference/estimators.md, "Your own".
"""

import reprlib
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from inspect import Parameter, signature
from pathlib import Path
from typing import Any

import numpy as np

from efsbp._core.estimates import Estimates
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._core.solving import judge
from efsbp._core.thresholds import excesses_over, thresholds_of
from efsbp._numerics.arrays import Floats
from efsbp.errors import InputError, UserFunctionError, unknown
from efsbp.estimators.user import home_of, is_batched


def _describe(error: BaseException) -> str:
    """Return the exception as text, with the first line of the user's code in its traceback."""
    stack = traceback.extract_tb(error.__traceback__)[1:]
    frames = [f for f in stack if "importlib" not in f.filename and f.name != home_of.__name__]
    place = f" ({Path(frames[0].filename).name}, line {frames[0].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def load(estimator: Estimator) -> Callable[..., Any]:
    """Return the user's function. A label is looked up on every call, so that edits are seen."""
    if estimator.function is not None:
        return estimator.function
    module_name, name = estimator.options["module"], estimator.options["function"]
    try:
        module = home_of(module_name, name)
    except (Exception, SystemExit) as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if missing and f"{module_name}.".startswith(f"{missing}."):
            raise InputError(
                f"cannot find the module of the estimator {estimator.label}. Install it, or put "
                f"{module_name.replace('.', '/')}.py beside the sweep file or the data file."
            ) from None
        raise InputError(f"importing {module_name} raised {_describe(error)}") from error
    function = getattr(module, name, None)
    if not callable(function):
        raise InputError(f"the module {module_name} has no function {name!r}; check its name")
    return function


def _require_keywords(function: Callable[..., Any], estimator: Estimator) -> None:
    """Raise an error if the estimator has an option that the function does not accept."""
    try:
        parameters = signature(function, follow_wrapped=False).parameters
    except ValueError:  # A compiled function may have no signature. Calling it will tell.
        return
    kinds = {name: parameter.kind for name, parameter in parameters.items()}
    # The first two positional parameters receive the sample and the model, and are not options.
    taken = [name for name, kind in kinds.items() if kind <= Parameter.POSITIONAL_OR_KEYWORD][:2]
    by_keyword = Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY
    known = [name for name, kind in kinds.items() if kind in by_keyword and name not in taken]
    for name in estimator.keywords:
        if name not in known and Parameter.VAR_KEYWORD not in kinds.values():
            raise unknown(f"option of {estimator.method.name}", name, known)


def _wants_threshold(function: Callable[..., Any]) -> bool:
    """Return whether the function has a parameter ``threshold`` that lacks a default."""
    with suppress(ValueError, KeyError):
        return signature(function).parameters["threshold"].default is Parameter.empty
    return False


@dataclass
class Watch:
    """Collects the exceptions of a user's function, so that one bad sample does not stop a study.

    Inside ``with watching(watch)``, an exception makes only that sample's estimate invalid, and
    ``errors`` gets its message under the row number. ``before`` is called with the row number (for
    a batch, the first) before each call of the function.

    ``UserFunctionError`` is never collected. A function raises it for a fault that does not depend
    on the sample.
    """

    before: Callable[[int], None] = lambda row: None
    errors: dict[int, str] = field(default_factory=dict)


_WATCH: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(watch: Watch) -> Iterator[None]:
    """Report to ``watch`` from every fit of a user's function inside the ``with`` block."""
    token = _WATCH.set(watch)
    try:
        yield
    finally:
        _WATCH.reset(token)


def unmasked(returned: Any) -> np.ndarray:
    """Return the result of a user's function as an array, with NaN for masked numbers."""
    values = np.asarray(returned)
    if np.ma.is_masked(returned) and values.dtype.kind in "fiu":
        return np.where(returned.mask, np.nan, values)
    return values


def _parameters(result: Any, estimator: Estimator, size: int, shape: tuple[int, ...]) -> list[Any]:
    """Check what the function returned, and split it into its ``size`` parameters.

    Each is a scalar, an array of this ``shape``, or None if the function does not estimate it. A
    result of None or NaN means that there is no estimate, and gives NaN for all.
    """
    if result is None or (isinstance(result, float) and np.isnan(result)):
        return [np.nan] * size
    if isinstance(result, tuple | list) or np.ndim(result) == len(shape) + 1:
        with suppress(ValueError):
            parts = [None if part is None else unmasked(part) for part in result]
            given = [part for part in parts if part is not None]
            if len(parts) == size and all(
                part.dtype.kind in "fiu" and part.shape in (shape, ()) for part in given
            ):
                return parts
    names = "(location, scale, shape)" if size == 3 else "(scale, shape)"
    kind = f"arrays of {shape[0]} numbers" if shape else "real numbers"
    raise UserFunctionError(
        f"the estimator {estimator.label} returned {reprlib.repr(result)}. It must return "
        f"{'three' if size == 3 else 'two'} {kind}, {names}, or None where the estimate does not "
        "exist."
    )


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    function, keywords, watch = load(estimator), estimator.keywords, _WATCH.get()
    if keywords:
        _require_keywords(function, estimator)
    gets_threshold = "threshold" not in keywords and _wants_threshold(function)
    thresholds = thresholds_of(samples) if gets_threshold else None
    values = np.full((2 + model.estimates_location, len(samples)), np.nan)
    # Where the function returns None for a parameter, 1.0 stands in, so that ``judge`` accepts it.
    absent = np.zeros(values.shape, bool)

    def call(rows: int | slice) -> None:
        """Call the function on one row or one batch, and store the result."""
        x, first = samples[rows].copy(), rows if isinstance(rows, int) else rows.start
        if watch:
            watch.before(first)
        threshold = {} if thresholds is None else {"threshold": thresholds[rows].copy()}
        try:
            result = function(x, model.label, **keywords, **threshold)
        except (Exception, SystemExit) as error:
            text = (
                f"the estimator {estimator.label} raised {_describe(error)}. It is called as "
                "function(x, model), and should return None where the estimate does not exist."
            )
            if not watch or isinstance(error, UserFunctionError):
                raise UserFunctionError(text) from error
            if x.ndim == 1 or len(x) == 1:
                watch.errors[first] = text
            else:  # Halving a batch finds the samples at fault in few calls.
                call(slice(first, first + len(x) // 2))
                call(slice(first + len(x) // 2, first + len(x)))
            return
        for i, part in enumerate(_parameters(result, estimator, len(values), x.shape[:-1])):
            values[i, rows], absent[i, rows] = (1.0, True) if part is None else (part, False)

    # A fit that the function itself makes must not inherit the thresholds of these samples.
    with excesses_over(np.zeros(len(samples)), samples):
        if not is_batched(function):
            for row in range(len(samples)):
                call(row)
        elif len(samples):
            call(slice(0, len(samples)))
    # An estimate may lack its scale. It is invalid without a shape, or with a scale but no
    # location.
    values[-1, absent[-1] | (absent[0] & ~absent[-2])] = np.nan
    estimates = judge(values, model)
    estimates.scale[absent[-2]] = np.nan
    estimates.location[absent[0] & model.estimates_location] = np.nan
    return estimates
