"""Finding the folders that a user's module adds to ``sys.path``, without running the module.

An example is ``sys.path.insert(0, str(Path(__file__).parent / "lib"))``. An expression is evaluated
only if it consists of constants, ``__file__`` and the usual functions on paths.
"""

import ast
import os
import pathlib
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pipeline.identity.syntax import parse

_ADDING = re.compile(r"sys\.path\.(insert|append)|addsitedir")
_MODULES = {"os": os, "os.path": os.path, "pathlib": pathlib}
_HARMLESS = frozenset(
    {
        *("path", "join", "dirname", "abspath", "realpath", "normpath", "expanduser", "pardir"),
        *("Path", "parent", "parents", "resolve", "absolute", "joinpath", "with_name", "as_posix"),
        *("fspath", "home", "cwd", "getcwd", "getenv", "environ", "get"),
    }
)
"""The attributes and imported names that such an expression may use."""
_PLAIN = (
    *(ast.Constant, ast.Name, ast.Load, ast.Call, ast.Subscript),
    *(ast.BinOp, ast.Add, ast.Div, ast.JoinedStr, ast.FormattedValue),
)
"""The other kinds of syntax that it may contain."""


def added_folders(text: str, file: str) -> Iterator[pathlib.Path]:
    """Yield the folders that the module with this text and path adds, as far as can be told."""
    if not _ADDING.search(text):
        return
    known: dict[str, Any] = {"__file__": file, "str": str}
    for node in sorted(ast.walk(parse(text)), key=lambda node: getattr(node, "lineno", 0)):
        with suppress(Exception):  # not a path, or not one that can be known from here
            match node:
                case ast.Import(names):
                    for alias in filter(lambda alias: alias.name in _MODULES, names):
                        name = alias.name if alias.asname else alias.name.partition(".")[0]
                        known[alias.asname or name] = _MODULES[name]
                case ast.ImportFrom(str(module), names):
                    for alias in filter(lambda alias: alias.name in _HARMLESS, names):
                        known[alias.asname or alias.name] = getattr(_MODULES[module], alias.name)
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value):
                    try:
                        known[name] = _value(value, known)
                    except Exception:
                        del known[name]
                case ast.Call(function, [*_, folder]) if _ADDING.search(ast.unparse(function)):
                    yield pathlib.Path(os.path.abspath(_value(folder, known)))


def _value(expression: Any, known: dict[str, Any]) -> Any:
    """Evaluate an expression with the ``known`` names, unless it may do more than name a path."""
    for node in ast.walk(expression):
        if not (isinstance(node, _PLAIN) or getattr(node, "attr", None) in _HARMLESS):
            raise ValueError("this might do more than name a path")
    code = compile(ast.Expression(expression), "<path>", "eval")
    return eval(code, {"__builtins__": {}}, known)
