"""Convert a sweep that is given as a dict into the text of an equivalent sweep file.

The store and the report then keep a file that can be run again, and both forms are read by the
same code. TOML has no null, so the file spells None as ``{ __none__ = true }``.
"""

import json
import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from typing import Any

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from efsbp._registry.labels import method_name
from efsbp.errors import InputError
from pipeline.studies.catalogue import STUDIES

_FUNCTION_KEYS = ("study", "estimator", "data", "law", "generate", "method", "truth")
_NONE = {"__none__": True}


def as_toml(content: Mapping[str, Any]) -> str:
    """Return the text of the sweep file. A key whose None means "not given" is left out.

    >>> print(as_toml({"cubes": {"law": {"n": range(5, 7), "axes": {"k": (1, 2.5)}}}}), end="")
    [cubes.law]
    n = [5, 6]
    axes = { k = [1, 2.5] }
    """
    return "\n".join(_section(content, ())).lstrip() + "\n"


def with_none(content: Any) -> Any:
    """Return parsed TOML with each ``{ __none__ = true }`` replaced by None."""
    if isinstance(content, list):
        return [with_none(item) for item in content]
    if isinstance(content, dict):
        return None if content == _NONE else {key: with_none(content[key]) for key in content}
    return content


def _section(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    """Yield the lines of the table at ``path``, and then those of its subsections.

    ``grid`` and each cube, table and figure get a ``[heading]``. Deeper tables are written inline.
    """
    headed = path in ((), ("cubes",), ("tables",), ("figures",))
    below = {key: value for key, value in table.items() if headed and isinstance(value, Mapping)}
    pairs = _pairs({key: value for key, value in table.items() if key not in below}, path)
    if path and (pairs or not below):
        yield f"\n[{'.'.join(map(_key, path))}]"
    yield from pairs
    for key, inner in below.items():
        yield from _section(inner, (*path, key))


def _pairs(table: Mapping[str, Any], path: tuple[str, ...]) -> list[str]:
    return [
        f"{_key(key)} = {_value(value, (*path, key))}"
        for key, value in table.items()
        if value is not None or _none_is_a_value(table, path, key)
    ]


def _none_is_a_value(table: Mapping[str, Any], path: tuple[str, ...], key: str) -> bool:
    """Return whether a None at this key is written out, instead of being taken as "not given".

    None is a value as a parameter of a user's function, and where it switches off a cube's setting
    or timeout. An axis that is None is written out too, so that parsing the file rejects it.
    """
    if path[:1] == ("cubes",) and len(path) == 2:
        study = STUDIES.get(str(table.get("study")).strip().lower())
        setting = study.settings.model_fields.get(key) if study else None
        return key == "timeout" or (setting is not None and setting.default is None)
    return path[-1:] == ("axes",) or (path[:1], path[2:3]) == (("cubes",), ("parameters",))


def _key(key: Any) -> str:
    if not isinstance(key, str):
        raise InputError(f"the keys of a sweep must be strings, not {key!r}")
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _quoted(key)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _value(value: Any, path: tuple[str, ...]) -> str:
    """Return a Python value as TOML. Models, estimators and functions become their labels."""
    if value is None:
        value = _NONE
    if isinstance(value, Estimator) and value.function is not None:
        options = value.label.removeprefix(method_name(value.label))
        value = _function_label(value.function, path) + options
    if isinstance(value, Estimator | Model):
        value = value.label
    if callable(value):
        value = _function_label(value, path)
    if hasattr(value, "__array__"):
        return _value(_as_lists(value, path), path)
    if isinstance(value, Enum) and isinstance(value, int | float):
        value = value.value
    if isinstance(value, str | os.PathLike):
        return _quoted(os.fspath(value))
    if isinstance(value, bool | int | float):
        return str(value).lower()
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value, path))} }}"
    if isinstance(value, Sequence) and not isinstance(value, bytes | bytearray):
        return f"[{', '.join(_value(item, path) for item in value)}]"
    raise InputError(
        f"{'.'.join(path)}: a sweep holds numbers, text, truth values, lists and dicts, "
        f"not {value!r}"
    )


def _as_lists(value: Any, path: tuple[str, ...]) -> Any:
    """Convert an array to nested lists, with None for a masked value.

    An array is rejected if lists would lose something of it, such as units or column names.
    """
    array = value if hasattr(value, "filled") else value.__array__()
    labelled = any(hasattr(type(value), name) for name in ("columns", "unit", "units"))
    if labelled or array.dtype.kind not in "biufUTO" or array.dtype.char == "g":
        raise InputError(
            f"{'.'.join(path)}: a sweep holds no dates, durations, units, named columns or other "
            f"such types, as this {type(value).__name__} has. Give plain numbers or text."
        )
    return array.tolist()


def _function_label(function: Any, path: tuple[str, ...]) -> str:
    """Return ``module:name`` for a function.

    The name must refer to this very function object, so that two functions never share a label.
    """
    module, name = getattr(function, "__module__", ""), getattr(function, "__name__", "")
    is_named = getattr(sys.modules.get(module), name, None) is function
    if is_named and module != "__main__":
        return f"{module}:{name}"
    if path[-1] not in _FUNCTION_KEYS or "parameters" in path[2:]:
        raise InputError(
            f"{'.'.join(path)}: a function of a notebook or script can only be a study, an "
            "estimator, `data`, `law`, or an experiment's `generate`, `method` or `truth`. "
            f"Let your function call {name or function!r} by its name."
        )
    if is_named:
        return f"__main__:{name}"
    for alias, value in vars(sys.modules["__main__"]).items():
        if value is function and not alias.startswith("_"):  # IPython's _ is the last output
            return f"__main__:{alias}"
    raise InputError(
        f"{'.'.join(path)}: {name or function!r} has no name of its own to label its cells. Define "
        "it, or assign it to a name, at the top level of your notebook, script or module. If you "
        "have defined it again since you made this dict, make the dict again."
    )
