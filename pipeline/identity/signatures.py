"""The options of a user's estimator, read from its source without running any of it."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass

from efsbp._core.estimator import Estimator
from efsbp._registry.labels import method_name
from efsbp.errors import unknown
from pipeline.grid.axes import AXES
from pipeline.grid.options import option_axes
from pipeline.identity import syntax
from pipeline.identity.sources import Source, Sources


@dataclass(frozen=True)
class Signature:
    """The ``keywords`` that follow ``x`` and ``model``, and whether there is a ``**options``."""

    keywords: tuple[str, ...]
    takes_any: bool


def signature_of(label: str, sources: Sources) -> Signature | None:
    """Return the signature of the user's function with this label.

    Return None if only running the code would tell, as for a function that another function made.
    """
    source, name = sources.function(method_name(label))
    return _resolve(name, source, sources, seen=())


def require_keywords(estimator: Estimator, sources: Sources) -> None:
    """Raise an error if the label has an option that the function is known not to take."""
    signature = signature_of(estimator.label, sources) if estimator.keywords else None
    for name in estimator.keywords:
        if signature and not signature.takes_any and name not in signature.keywords:
            raise unknown(f"option of {method_name(estimator.label)}", name, signature.keywords)


def axes_taken(
    label: str, dimensions: Sequence[str], sources: Sources, *, own_study: bool
) -> tuple[str, ...]:
    """Return the cube's dimensions that this user's function gets as keyword arguments.

    Only *added* axes qualify: those that are not built in. A function gets the ones that it names
    as parameters. With ``**options`` it gets all of them if the study is built in, since they can
    then only be meant for the estimators. A user's study may have added axes for its own use, so
    there ``**options`` gets only those that are named like a built-in option.
    """
    added = [name for name in dimensions if name not in AXES]
    options = option_axes(dimensions) if own_study else added
    if added and (signature := signature_of(label, sources)):
        taken = {*signature.keywords, *(options if signature.takes_any else ())}
        return tuple(name for name in added if name in taken)
    return ()


def _resolve(
    name: str, source: Source, sources: Sources, seen: tuple[tuple[str, str], ...]
) -> Signature | None:
    """Return the signature of a module's ``name``, from the last statement that binds it.

    Imports, aliases and ``partial`` are followed. ``seen`` guards against a cycle.
    """
    if (source.name, name) in seen:
        return None
    seen = (*seen, (source.name, name))
    last_first = reversed(syntax.parse(source.text).body)
    node: ast.AST | None = next((stmt for stmt in last_first if _binds(stmt, name)), None)
    if isinstance(node, ast.ImportFrom):
        other = sources.get(source.absolute(node.level, node.module))
        original = next(alias.name for alias in node.names if (alias.asname or alias.name) == name)
        return _resolve(original, other, sources, seen) if other else None
    if isinstance(node, ast.Assign | ast.AnnAssign):
        node = node.value
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("partial", "functools.partial"):
        node = node.args[0] if len(node.args) == 1 else None
    if isinstance(node, ast.Name):
        return _resolve(node.id, source, sources, seen)
    if not isinstance(node, ast.FunctionDef | ast.Lambda):
        return None
    named = [*node.args.args[max(2 - len(node.args.posonlyargs), 0) :], *node.args.kwonlyargs]
    return Signature(tuple(param.arg for param in named), node.args.kwarg is not None)


def _binds(node: ast.AST, name: str) -> bool:
    """Return whether this statement defines, imports or assigns the name."""
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return node.name == name
    if isinstance(node, ast.alias):
        return (node.asname or node.name) == name
    if isinstance(node, ast.Name):
        return node.id == name and isinstance(node.ctx, ast.Store)
    return any(_binds(child, name) for child in ast.iter_child_nodes(node))
