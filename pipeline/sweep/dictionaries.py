"""A sweep given as a dict, written out as the sweep file that means the same.

The store and the report then keep a file that can be run again, and both forms are read by the
same code.
"""

import json
import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from efsbp.definitions import Estimator, Model
from efsbp.errors import InputError


def as_toml(content: Mapping[str, Any]) -> str:
    """The text of the sweep file. A key whose value is None is left out.

    >>> print(as_toml({"cubes": {"law": {"n": range(5, 7), "axes": {"k": (1, 2.5)}}}}), end="")
    [cubes.law]
    n = [5, 6]
    axes = { k = [1, 2.5] }
    """
    return "\n".join(_section(content, ())).lstrip() + "\n"


def _section(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    """``grid`` gets a heading, and so does each cube, table and figure."""
    headed = path in ((), ("cubes",), ("tables",), ("figures",))
    below = {key: it for key, it in table.items() if headed and isinstance(it, Mapping)}
    pairs = _pairs({key: it for key, it in table.items() if key not in below}, path)
    if path and (pairs or not below):
        yield f"\n[{'.'.join(map(_key, path))}]"
    yield from pairs
    for key, inner in below.items():
        yield from _section(inner, (*path, key))


def _pairs(table: Mapping[str, Any], path: tuple[str, ...]) -> list[str]:
    given = ((key, value) for key, value in table.items() if value is not None)
    return [f"{_key(key)} = {_value(value, (*path, key))}" for key, value in given]


def _key(key: Any) -> str:
    if not isinstance(key, str):
        raise InputError(f"the keys of a sweep must be strings, not {key!r}")
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _quoted(key)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _value(value: Any, path: tuple[str, ...]) -> str:
    if hasattr(value, "__array__"):
        value = value.__array__().tolist()
    if isinstance(value, Estimator | Model):
        value = getattr(value, "function", None) or value.label
    if callable(value):
        value = _function_label(value, path)
    if isinstance(value, str | os.PathLike):
        return _quoted(os.fspath(value))
    if isinstance(value, bool | int | float):
        return str(value).lower()
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value, path))} }}"
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return f"[{', '.join(_value(item, path) for item in value)}]"
    raise InputError(
        f"{'.'.join(path)}: a sweep holds numbers, text, truth values, lists and dicts, "
        f"not {value!r}"
    )


def _function_label(function: Any, path: tuple[str, ...]) -> str:
    module, name = getattr(function, "__module__", ""), getattr(function, "__name__", "")
    if module == "__main__" or getattr(sys.modules.get(module), name, None) is not function:
        raise InputError(
            f"{'.'.join(path)}: the workers cannot import {name or function!r}, and a rerun could "
            "not tell whether it has changed. Define it at the top level of a .py file, and "
            "import it from there."
        )
    return f"{module}:{name}"
