"""Checking that the values of a notebook's function arrive at a worker as they are here."""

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
    """Return how to pickle a value whose class would unpickle as another, or else None.

    Pickle makes an object by calling ``__new__`` without arguments. SciPy's ``Normal.__new__`` then
    returns a ``StandardNormal``, which ignores the mean and the deviation that it is given next.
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
    """Say how an unpickled copy differs from the original, if it does.

    Pickling may rightly drop caches and handles. So only what an object shows of itself is
    compared: its class, its ``repr``, and for a user's class its public numbers, texts and arrays.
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
    """The words of its ``repr``. They are sorted, because a set's order may change."""
    with suppress(Exception):
        return sorted(_WORD.findall(_ADDRESS.sub("", repr(value))))
    return []
