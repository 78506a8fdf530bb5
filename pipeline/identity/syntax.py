"""Hashing a module by its syntax tree, so that comments, docstrings and layout do not count.

The hash is the same on every supported Python, so a store can move between them.
"""

import ast
import hashlib
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

_IGNORED_FIELDS = {"ctx", "kind", "type_comment", "type_ignores"}
_MAYBE_INERT = {ast.Expr, ast.If, ast.Constant, ast.Pass}
"""The only kinds of node for which ``_is_inert`` can be true. Testing this first saves time."""
_REFLECTION = {"globals", "locals", "vars", "eval", "exec", "modules", "__getattr__"}
"""Names through which code can reach a function without mentioning it."""
_PARSING = threading.Lock()
"""In Python 3.11, two threads that parse at once can raise SystemError."""


@dataclass(frozen=True)
class Outline:
    """A module's hash, with the imports and the names in it.

    Each of the ``imports`` is a pair: the number of leading dots, and the name. ``from a import b``
    gives both a and a.b, since b may be a module. ``names`` are the identifiers and the plain
    strings that occur in the module.
    """

    digest: str
    imports: tuple[tuple[int, str], ...]
    names: frozenset[str]


def parse(source: str) -> ast.Module:
    with _PARSING, warnings.catch_warnings(action="ignore"):
        return ast.parse(source)


@lru_cache(maxsize=1024)
def read(source: str, entry: str | None = None, *, messages: bool = True) -> Outline:
    """Return the outline of a module's source.

    With ``entry``, leave out the functions that the function of that name cannot reach. Without
    ``messages``, also leave out the wording of the errors that the module raises.
    """
    tree = parse(source)
    if entry:
        tree.body = _reachable(tree.body, entry)
    if not messages and "raise " in source:
        _drop_messages(tree.body)
    words: list[str] = []
    imports: list[tuple[int, str]] = []
    _serialise(tree, words, imports)
    digest = hashlib.sha256(" ".join(words).encode()).hexdigest()
    # Identifiers and strings are the words in quotes, since ``_serialise`` quotes only those.
    names = frozenset(word[1:-1] for word in set(words) if word[0] == "'")
    return Outline(digest, tuple(imports), names)


def _drop_messages(statements: list[Any]) -> None:
    """Remove the string arguments from each ``raise Error(...)``, in place."""
    for node in statements:
        if isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call):
            node.exc.args = [argument for argument in node.exc.args if not _is_text(argument)]
        for block in ("body", "orelse", "finalbody", "handlers", "cases"):
            _drop_messages(getattr(node, block, []))


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", None), str)


def _serialise(node: Any, words: list[str], imports: list[tuple[int, str]]) -> None:
    """Append the tree to ``words`` as a flat list of tokens, and its imports to ``imports``."""
    kind = type(node)
    if kind is ast.Constant or not isinstance(node, ast.AST):
        words.append(ascii(getattr(node, "value", node)))
        return
    if kind is ast.Import or kind is ast.ImportFrom:
        imports.extend(_imported(node))
    words.append(kind.__name__ + "(")
    for name in node._fields:
        value = getattr(node, name, None)
        # Later Pythons add fields, which are empty in code that earlier ones can read.
        if value is None or name in _IGNORED_FIELDS:
            continue
        if type(value) is not list:
            words.append(name)
            _serialise(value, words, imports)
        elif parts := [
            part for part in value if type(part) not in _MAYBE_INERT or not _is_inert(part, node)
        ]:
            words += name, "["
            for part in parts:
                _serialise(part, words, imports)
            words.append("]")
    words.append(")")


def _is_inert(node: Any, parent: ast.AST) -> bool:
    """Return whether the node has no effect when the module is imported.

    That holds for docstrings, ``pass``, empty pieces of f-strings, and the top-level blocks under
    ``if TYPE_CHECKING`` and ``if __name__ == "__main__"``.
    """
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Constant)
    if isinstance(node, ast.If) and not node.orelse:
        never = ("TYPE_CHECKING", "typing.TYPE_CHECKING", "__name__ == '__main__'")
        return isinstance(parent, ast.Module) and ast.unparse(node.test) in never
    if isinstance(parent, ast.JoinedStr):
        return isinstance(node, ast.Constant) and node.value == ""
    return isinstance(node, ast.Pass)


def _imported(node: Any) -> Iterator[tuple[int, str]]:
    if isinstance(node, ast.Import):
        yield from ((0, alias.name) for alias in node.names)
        return
    yield node.level, node.module or ""
    for alias in node.names:
        yield node.level, f"{node.module}.{alias.name}" if node.module else alias.name


def _mentions(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement):
        if isinstance(node, ast.Name):
            yield node.id
        elif isinstance(node, ast.Attribute):
            yield node.attr


def _spellings_of_batched(body: list[ast.stmt]) -> Iterator[str]:
    """Yield the names by which the module's imports let it refer to ``efsbp.batched``."""
    for node in body:
        if isinstance(node, ast.Import):
            aliases = (alias for alias in node.names if alias.name == "efsbp")
            yield from (f"{alias.asname or alias.name}.batched" for alias in aliases)
        elif isinstance(node, ast.ImportFrom) and (node.level, node.module) == (0, "efsbp"):
            aliases = (alias for alias in node.names if alias.name == "batched")
            yield from (alias.asname or alias.name for alias in aliases)


def _reachable(body: list[ast.stmt], entry: str) -> list[ast.stmt]:
    """Return the module's statements without the functions that ``entry`` cannot reach.

    Every statement that is not a function is kept, and so is each function that a kept statement
    mentions. A decorator may register its function anywhere, so a decorated function is always
    kept, unless the decorator is ``efsbp.batched``, which only marks it. If kept code uses
    reflection, such as ``globals()``, everything is kept.
    """
    wanted, harmless = {entry}, set(_spellings_of_batched(body))
    functions = [s for s in body if isinstance(s, ast.FunctionDef)]
    unreached = [s for s in functions if harmless.issuperset(map(ast.unparse, s.decorator_list))]
    reached = [statement for statement in body if statement not in unreached]
    while True:
        for statement in reached:
            if not _is_inert(statement, ast.Module([], [])):
                wanted.update(_mentions(statement))
        if wanted & _REFLECTION:
            return body
        reached = [s for s in unreached if s.name in wanted or s.name in _REFLECTION]
        if not reached:
            return [statement for statement in body if statement not in unreached]
        unreached = [statement for statement in unreached if statement not in reached]
