"""Checking that the values which a notebook's function uses survive pickling unchanged."""

import copyreg
import re
from collections.abc import Callable
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np

_WORD = re.compile(r"[\w.+-]+")
_ADDRESS = re.compile(r"0x[0-9a-fA-F]+")


def mended_reduction(value: Any) -> tuple[Any, ...] | None:
    """Return a ``__reduce__`` tuple for a value that would unpickle as another class, or None.

    Pickle creates an object by calling ``__new__`` without arguments. For example, SciPy's
    ``Normal.__new__`` then returns a ``StandardNormal``, which ignores the mean and the standard
    deviation that pickle sets next.
    """
    kind: Any = type(value)
    if isinstance(value, type) or not hasattr(kind.__new__, "__code__"):
        return None
    with suppress(Exception):  # Pickle itself will meet and report any such error.
        make, arguments, *state = value.__reduce_ex__(4)
        is_usual = make is copyreg.__newobj__ and arguments == (kind,)  # type: ignore[attr-defined]
        if is_usual and type(kind.__new__(kind)) is not kind:
            return object.__new__, (kind,), *state
    return None


def difference(original: Any, copy: Any, is_library: Callable[[str], bool]) -> str | None:
    """Return how an unpickled copy differs from the original, or None if it does not.

    Pickling may rightly drop caches and handles. So only an object's visible state is compared: its
    class, its ``repr``, and for a user's class its public numbers, strings and arrays.
    """
    kind, copied = type(original), type(copy)
    if kind.__qualname__ != copied.__qualname__:
        return f"a {kind.__qualname__} would arrive with the type {copied.__qualname__}"
    if _words(original) != _words(copy):
        return f"{original!r:.80} would arrive as {copy!r:.80}"
    attributes = {} if is_library(kind.__module__) else getattr(original, "__dict__", {})
    for name, value in attributes.items():
        is_data = isinstance(value, Number | str | np.ndarray) and not name.startswith("_")
        if is_data and _words(value) != _words(getattr(copy, name, None)):
            return f"a {kind.__qualname__} would arrive with another {name}"
    return None


def _words(value: Any) -> list[str]:
    """Return the words of the ``repr``, without addresses. Sort them, as a set's order may vary."""
    with suppress(Exception):
        return sorted(_WORD.findall(_ADDRESS.sub("", repr(value))))
    return []
