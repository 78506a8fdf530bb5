"""A user's own estimator: ``function(x, model, **options)`` returns ``(scale, shape)``.

Where the model estimates the location, it returns ``(location, scale, shape)``.
"""

import inspect
import reprlib
import traceback
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from efsbp._core.estimates import Estimates
from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._core.solving import judge
from efsbp._numerics.arrays import Floats
from efsbp.errors import InputError, UserFunctionError, unknown


def _describe(error: BaseException) -> str:
    """The exception, and the first line of the user's code on the way to it."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [f for f in frames if "importlib" not in f.filename]
    place = f" ({Path(own[0].filename).name}, line {own[0].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def load(estimator: Estimator) -> Callable[..., Any]:
    """The function that the label names. It is looked up anew each time, so edits are seen."""
    if estimator.function is not None:
        return estimator.function
    module_name, name = estimator.options["module"], estimator.options["function"]
    try:
        module = import_module(module_name)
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


def _estimate(result: Any, estimator: Estimator, size: int) -> Floats:
    if result is None or (isinstance(result, float) and np.isnan(result)):
        return np.full(size, np.nan)
    if isinstance(result, tuple | list) or np.ndim(result) == 1:
        parts = [np.nan if part is None else part for part in result]
        if len(parts) == size and all(np.isscalar(p) or np.shape(p) == () for p in parts):
            values = np.array(parts)
            if values.dtype.kind in "fiu":
                return values
    wanted = {2: "two real numbers, (scale, shape)", 3: "three numbers, (location, scale, shape)"}
    raise UserFunctionError(
        f"the estimator {estimator.label} returned {reprlib.repr(result)}. It must return "
        f"{wanted[size]}, or None where the estimate does not exist."
    )


def fit(samples: Floats, model: Model, estimator: Estimator, near: float) -> Estimates:
    function, keywords = load(estimator), estimator.keywords
    if keywords:
        _require_keywords(function, estimator)
    estimates = np.empty((len(samples), 2 + model.estimates_location))
    for row, sample in enumerate(samples):
        try:
            result = function(sample.copy(), model.label, **keywords)
        except (Exception, SystemExit) as error:
            raise UserFunctionError(
                f"the estimator {estimator.label} raised {_describe(error)}. It is called as "
                "function(x, model), and should return None where the estimate does not exist."
            ) from error
        estimates[row] = _estimate(result, estimator, estimates.shape[1])
    return judge(estimates.T, model)
