"""What a module's source says, apart from its comments, docstrings and layout.

The digest is the same on every supported Python, so a store can move between them.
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
_REFLECTION = {"globals", "locals", "vars", "eval", "exec", "modules", "__getattr__"}
_PARSING = threading.Lock()
"""In Python 3.11, two threads that parse at once can raise SystemError."""


@dataclass(frozen=True)
class Outline:
    """``imports`` are (dots before the name, name); ``from a import b`` gives a and a.b.

    ``names`` are the identifiers and plain strings that occur in the module.
    """

    digest: str
    imports: tuple[tuple[int, str], ...]
    names: frozenset[str]


def parse(source: str) -> ast.Module:
    with _PARSING, warnings.catch_warnings(action="ignore"):
        return ast.parse(source)


@lru_cache(maxsize=1024)
def read(source: str, entry: str | None = None, *, messages: bool = True) -> Outline:
    """Read a module. With ``entry``, leave out the functions that this one cannot reach.

    Without ``messages``, the wording of the errors that it raises is left out too.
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
    names = frozenset(word[1:-1] for word in set(words) if word[0] == "'")
    return Outline(digest, tuple(imports), names)


def _drop_messages(statements: list[Any]) -> None:
    for node in statements:
        if isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call):
            node.exc.args = [it for it in node.exc.args if not _is_text(it)]
        for block in ("body", "orelse", "finalbody", "handlers", "cases"):
            _drop_messages(getattr(node, block, []))


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", None), str)


def _serialise(node: Any, words: list[str], imports: list[tuple[int, str]]) -> None:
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
        elif items := [
            it for it in value if type(it) not in _MAYBE_INERT or not _is_inert(it, node)
        ]:
            words += name, "["
            for item in items:
                _serialise(item, words, imports)
            words.append("]")
    words.append(")")


def _is_inert(node: Any, parent: ast.AST) -> bool:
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
    for node in body:
        if isinstance(node, ast.Import):
            yield from (
                f"{it.asname or it.name}.batched" for it in node.names if it.name == "efsbp"
            )
        elif isinstance(node, ast.ImportFrom) and (node.level, node.module) == (0, "efsbp"):
            yield from (it.asname or it.name for it in node.names if it.name == "batched")


def _reachable(body: list[ast.stmt], entry: str) -> list[ast.stmt]:
    """All statements but the functions that nothing kept mentions.

    A decorator may put its function anywhere, so that is kept, unless it is ``efsbp.batched``.
    """
    wanted, harmless = {entry}, set(_spellings_of_batched(body))
    functions = [s for s in body if isinstance(s, ast.FunctionDef)]
    spare = [s for s in functions if harmless.issuperset(map(ast.unparse, s.decorator_list))]
    fresh = [statement for statement in body if statement not in spare]
    while True:
        for statement in fresh:
            if not _is_inert(statement, ast.Module([], [])):
                wanted.update(_mentions(statement))
        if wanted & _REFLECTION:
            return body
        fresh = [s for s in spare if s.name in wanted or s.name in _REFLECTION]
        if not fresh:
            return [statement for statement in body if statement not in spare]
        spare = [statement for statement in spare if statement not in fresh]
