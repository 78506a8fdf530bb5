"""The fingerprint of a cell: 32 bits for its settings, above 32 for the code that computes it."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

from efsbp.catalogue import USER_PARTS
from efsbp.labels import parse_estimator, parse_model
from pipeline.identity import syntax
from pipeline.identity.sources import Source, Sources, is_product, product_modules
from pipeline.studies.user_definition import UserSettings
from pipeline.sweep.description import Cube

CODE_BITS = 32

DESCRIPTIVE = frozenset(
    {
        "efsbp",
        "efsbp.catalogue",
        "efsbp.errors",
        "efsbp.labels",
        "pipeline",
        "pipeline.grid",
        "pipeline.grid.options",
        "pipeline.studies.catalogue",
        "pipeline.studies.definition",
        "pipeline.studies.settings",
        "pipeline.studies.user_definition",
    }
)
"""Modules that only describe. What in them matters to a cell enters its fingerprint as data."""


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()


def code_digests(modules: Iterable[Source]) -> dict[str, str]:
    return {source.name: syntax.read(source.text).digest for source in modules}


def fingerprint(cube: Cube, model: str | None, estimator: str | None, sources: Sources) -> int:
    """The fingerprint that a cell with these labels gets if it is computed now."""
    settings: dict[str, Any] = {
        "settings": cube.settings.for_cells(estimator),
        "variables": [variable.name for variable in cube.study.variables],
    }
    if model:
        settings["model"] = (parse_model(model).family_module, parse_model(model).shape_min)
    if estimator:
        parsed = parse_estimator(estimator)
        settings["estimator"] = (dict(parsed.options), parsed.modules(cube.study.parts))
    code = [
        code_digests(sources.closure(_roots(cube, model, estimator), DESCRIPTIVE).values()),
        [_function_digests(label, sources) for label in _functions(cube, estimator)],
    ]
    return _bits(settings) << CODE_BITS | _bits(code)


def require_user_code(cube: Cube, sources: Sources) -> None:
    """Refuse a function of the user's that is missing, or whose code cannot be read."""
    own = [label for label in cube.estimators if parse_estimator(label).parts is USER_PARTS]
    for label in [*_functions(cube, None), *own]:
        _function_digests(label, sources)


def modules_of(cube: Cube, sources: Sources) -> dict[str, Source]:
    """Every module that a worker may load for the cube's cells."""
    roots = [name for model in cube.axes.get("model", ()) for name in _roots(cube, model, None)]
    for estimator in cube.estimators or (None,):
        roots += _roots(cube, None, estimator)
        for label in _functions(cube, estimator):
            roots += [sources.function(label)[0].name, *_function_digests(label, sources)]
    return sources.closure(roots)


def _bits(data: Any) -> int:
    return int(digest(data), 16) % 2**CODE_BITS


def _roots(cube: Cube, model: str | None, estimator: str | None) -> list[str]:
    return [
        cube.study.module,
        *([parse_model(model).family_module] if model else []),
        *(parse_estimator(estimator).modules(cube.study.parts) if estimator else []),
    ]


def _functions(cube: Cube, estimator: str | None) -> list[str]:
    """The labels of the user's own functions that such a cell may call."""
    labels = [cube.settings.function] if isinstance(cube.settings, UserSettings) else []
    if estimator and (parsed := parse_estimator(estimator)).parts is USER_PARTS:
        return [*labels, estimator] if labels or parsed.modules(cube.study.parts) else []
    return labels


def _function_digests(label: str, sources: Sources) -> dict[str, str]:
    """The code behind one of the user's functions, without the other functions of its file."""
    source, name = sources.function(label)
    others = sources.closure(source.imports(name), DESCRIPTIVE)
    digests = {source.name: syntax.read(source.text, name).digest} | code_digests(others.values())
    imports = source.imports(name)
    imports += [
        each for other in others.values() if not is_product(other.name) for each in other.imports()
    ]
    # The package looks up kernels and estimators by name, so any of them may be reached.
    if any(each.partition(".")[0] == "efsbp" and "efsbp.errors" not in each for each in imports):
        digests |= code_digests(sources.closure(product_modules("efsbp"), DESCRIPTIVE).values())
    return digests
