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
    """The ``keywords`` after ``x`` and ``model``, and whether ``**options`` takes any other."""

    keywords: tuple[str, ...]
    takes_any: bool


def signature_of(label: str, sources: Sources) -> Signature | None:
    """None where only running the code would tell, as for a function that another one made."""
    source, name = sources.function(method_name(label))
    return _of_name(name, source, sources, seen=())


def require_keywords(estimator: Estimator, sources: Sources) -> None:
    """Refuse an option in the label that the function is known not to take."""
    signature = signature_of(estimator.label, sources) if estimator.keywords else None
    for name in estimator.keywords:
        if signature and not signature.takes_any and name not in signature.keywords:
            raise unknown(f"option of {method_name(estimator.label)}", name, signature.keywords)


def axes_taken(
    label: str, dimensions: Sequence[str], sources: Sources, *, own_study: bool
) -> tuple[str, ...]:
    """Those of a cube's dimensions that this function of the user's gets as keywords.

    A built-in study has added axes only for its estimators. A user's study may have them for
    itself, so there ``**options`` gets only those that are named like a built-in option.
    """
    added = [name for name in dimensions if name not in AXES]
    options = option_axes(dimensions) if own_study else added
    if added and (signature := signature_of(label, sources)):
        taken = {*signature.keywords, *(options if signature.takes_any else ())}
        return tuple(name for name in added if name in taken)
    return ()


def _of_name(
    name: str, source: Source, sources: Sources, seen: tuple[tuple[str, str], ...]
) -> Signature | None:
    """From the last statement that binds the name, through imports, aliases and ``partial``."""
    if (source.name, name) in seen:
        return None
    seen = (*seen, (source.name, name))
    bindings = [it for it in syntax.parse(source.text).body if _binds(it, name)]
    node: ast.AST | None = bindings[-1] if bindings else None
    if isinstance(node, ast.ImportFrom):
        other = sources.get(source.absolute(node.level, node.module))
        original = next(it.name for it in node.names if (it.asname or it.name) == name)
        return _of_name(original, other, sources, seen) if other else None
    if isinstance(node, ast.Assign | ast.AnnAssign):
        node = node.value
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("partial", "functools.partial"):
        node = node.args[0] if len(node.args) == 1 else None
    if isinstance(node, ast.Name):
        return _of_name(node.id, source, sources, seen)
    if not isinstance(node, ast.FunctionDef | ast.Lambda):
        return None
    named = [*node.args.args[max(2 - len(node.args.posonlyargs), 0) :], *node.args.kwonlyargs]
    return Signature(tuple(it.arg for it in named), node.args.kwarg is not None)


def _binds(node: ast.AST, name: str) -> bool:
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return node.name == name
    if isinstance(node, ast.alias):
        return (node.asname or node.name) == name
    if isinstance(node, ast.Name):
        return node.id == name and isinstance(node.ctx, ast.Store)
    return any(_binds(child, name) for child in ast.iter_child_nodes(node))
