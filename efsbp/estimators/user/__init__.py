"""A user's own estimator, labelled ``module:function``."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any, TypeVar

from efsbp._core.estimator import BLACK_BOX, Method, parts_in

PARTS = parts_in(__name__, breakdown=BLACK_BOX)

MAIN_COPY = "__main__"
"""The prefix of the modules that carry a notebook's or script's functions to the workers.

A worker finds ``__main__:hill`` in the module ``__main__hill``.
"""


def home_of(module: str, function: str) -> ModuleType:
    """Import and return the module that defines ``module:function``.

    A worker's ``__main__`` is not the user's script, so the copy that was sent takes its place.
    """
    has_copy = module == "__main__" and find_spec(MAIN_COPY + function)
    return import_module(MAIN_COPY + function if has_copy else module)


def method(module: str, function: str) -> Method:
    return Method(
        f"{module}:{function}", function, "a user's own estimator", PARTS, location="either"
    )


Function = TypeVar("Function", bound=Callable[..., Any])


def batched(function: Function) -> Function:
    """Mark an estimator of your own as one that fits many samples in one call.

    Parameters
    ----------
    function : callable
        It is called as ``function(x, model)``, where ``x`` has one sample a row. It returns what
        any estimator does, but each parameter as an array with one value a sample, and NaN where
        there is no estimate.

    Returns
    -------
    callable
        The same function.

    Examples
    --------
    >>> import efsbp
    >>> @efsbp.batched
    ... def exponential(x, model):
    ...     return x.mean(axis=1), 0.0
    >>> efsbp.fit([[1, 2, 3], [2, 4, 6]], "gpd", exponential).scale
    array([2., 4.])
    """
    vars(function)["_efsbp_batched"] = True
    return function


def is_batched(function: Callable[..., Any]) -> bool:
    """Return whether ``batched`` has marked the function, also inside a ``functools.partial``."""
    return getattr(function, "_efsbp_batched", False) or (
        isinstance(function, partial) and is_batched(function.func)
    )
