"""A user's own estimator: ``function(x, model, **options)`` returns ``(scale, shape)``.

Where the model estimates the location, it returns ``(location, scale, shape)``. None in the place
of the scale, and then of the location too, says that the estimator gives none.
"""

import inspect
import reprlib
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from efsbp._core.estimates import Estimates
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._core.solving import judge
from efsbp._numerics.arrays import Floats
from efsbp.errors import InputError, UserFunctionError, unknown
from efsbp.estimators.user import home_of, is_batched


def _describe(error: BaseException) -> str:
    """The exception, and the first line of the user's code on the way to it."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [f for f in frames if "importlib" not in f.filename and f.name != home_of.__name__]
    place = f" ({Path(own[0].filename).name}, line {own[0].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def load(estimator: Estimator) -> Callable[..., Any]:
    """The function that the label names. It is looked up anew each time, so edits are seen."""
    if estimator.function is not None:
        return estimator.function
    module_name, name = estimator.options["module"], estimator.options["function"]
    try:
        module = home_of(module_name, name)
    except (Exception, SystemExit) as error:
        absent = error.name if isinstance(error, ModuleNotFoundError) else None
        if absent and f"{module_name}.".startswith(f"{absent}."):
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
    try:
        parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    except ValueError:  # A compiled function may have no signature. Calling it will tell.
        return
    data = [it.name for it in parameters if it.kind <= it.POSITIONAL_OR_KEYWORD][:2]
    named = (it for it in parameters if it.kind in (it.POSITIONAL_OR_KEYWORD, it.KEYWORD_ONLY))
    known = [it.name for it in named if it.name not in data]
    takes_any = any(it.kind is it.VAR_KEYWORD for it in parameters)
    for name in estimator.keywords:
        if name not in known and not takes_any:
            raise unknown(f"option of {estimator.method.name}", name, known)


@dataclass
class Watch:
    """While one is ``watching``, an exception only makes that sample's fit fail.

    ``errors`` then has its text by row. ``before`` is told each row before the function sees it.
    A function raises ``UserFunctionError`` itself for a fault that no sample is to blame for.
    """

    before: Callable[[int], None] = lambda row: None
    errors: dict[int, str] = field(default_factory=dict)


_WATCH: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(watch: Watch) -> Iterator[None]:
    token = _WATCH.set(watch)
    try:
        yield
    finally:
        _WATCH.reset(token)


def unmasked(returned: Any) -> np.ndarray:
    """What a user's function has returned, with NaN in the place of masked numbers."""
    values = np.asarray(returned)
    if np.ma.is_masked(returned) and values.dtype.kind in "fiu":
        return np.where(returned.mask, np.nan, values)
    return values


def _parameters(result: Any, estimator: Estimator, size: int, shape: tuple[int, ...]) -> list[Any]:
    """The result's ``size`` parts, each of this shape, or None where the function gives none."""
    if result is None or (isinstance(result, float) and np.isnan(result)):
        return [np.nan] * size
    if isinstance(result, tuple | list) or np.ndim(result) == len(shape) + 1:
        with suppress(ValueError):
            parts = [None if part is None else unmasked(part) for part in result]
            given = [part for part in parts if part is not None]
            if len(parts) == size and all(
                it.dtype.kind in "fiu" and it.shape in (shape, ()) for it in given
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
    found = np.full((2 + model.estimates_location, len(samples)), np.nan)
    absent = np.zeros(found.shape, bool)

    def call(rows: int | slice) -> None:
        x, first = samples[rows].copy(), rows if isinstance(rows, int) else rows.start
        if watch:
            watch.before(first)
        try:
            result = function(x, model.label, **keywords)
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
        for i, part in enumerate(_parameters(result, estimator, len(found), x.shape[:-1])):
            found[i, rows], absent[i, rows] = (1.0, True) if part is None else (part, False)

    if not is_batched(function):
        for row in range(len(samples)):
            call(row)
    elif len(samples):
        call(slice(0, len(samples)))
    # An estimate without a scale stands, but not one without a shape or with only a scale.
    found[-1, absent[-1] | (absent[0] & ~absent[-2])] = np.nan
    estimates = judge(found, model)
    estimates.scale[absent[-2]] = np.nan
    estimates.location[absent[0] & model.estimates_location] = np.nan
    return estimates
