"""Telling a local edit of the product from a release.

``sealed.json`` has a digest of each computing module as released, and what the registers name.
Whatever differs from it has been edited here, and outdates the cells that it can reach.
"""

import json
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

from efsbp._core.estimator import Estimator
from efsbp._core.model import Model
from pipeline.identity.origin import OWN
from pipeline.identity.sources import Sources, product_modules
from pipeline.studies.definition import Study

SEAL = Path(__file__).with_name("sealed.json")

_INERT = frozenset(
    {
        "efsbp.errors",
        "efsbp._numerics.file_locks",
        "efsbp._numerics.kernel_cache",
        "efsbp._numerics.uncompiled",
        "pipeline",
    }
)
"""Modules that no value depends on."""

DESCRIPTIVE = _INERT | {
    "efsbp",
    "efsbp._registry.catalogue",
    "efsbp._registry.labels",
    "pipeline.grid",
    "pipeline.grid.options",
    "pipeline.studies.catalogue",
    "pipeline.studies.definition",
    "pipeline.studies.settings",
    "pipeline.studies.user_definition",
}
"""Modules that only describe. What in them matters to a built-in cell enters it as data."""


def with_starts(estimator: Estimator | None) -> list[Estimator]:
    return estimator.with_starts if estimator else []


def method_of(estimator: Estimator) -> str:
    return OWN if estimator.method.is_users else estimator.method.name


def roots_of(study: Study, model: Model | None, estimator: Estimator | None) -> list[str]:
    """The modules from which imports lead to all of the product's code behind such a cell."""
    roots = [study.module, *(estimator.modules(study.parts) if estimator else ())]
    if model:
        roots.append(model.law)
    if model and "fit" in study.parts:
        solvers = {"mle": model.likelihood, "pwm": model.moments}
        roots += filter(None, (solvers.get(it.method.name) for it in with_starts(estimator)))
    return roots


def code_of_cell(
    study: Study, model: Model | None, estimator: Estimator | None, sources: Sources
) -> dict[str, str]:
    """The product's code behind such a cell, and the entries of the registers that lead to it."""
    code = _digests(roots_of(study, model, estimator), DESCRIPTIVE, sources)
    if ":" not in study.name:
        code[f"the study {study.name}"] = " ".join([study.module, *study.parts])
    if model:
        entry = [model.law, model.likelihood, model.moments, model.estimates_location]
        code[f"the model {model.label}"] = " ".join(map(str, entry))
    for each in with_starts(estimator):
        for part in filter(each.parts.__contains__, study.parts):
            code[f"the part {part} of {method_of(each)}"] = each.parts[part]
    return code


def code_for_callers(imported: Iterable[str], sources: Sources, *, calls: bool) -> dict[str, str]:
    """The product's code that a user's can reach. One that ``calls`` efsbp reaches all of that,
    since labels are looked up in the catalogue and take their defaults from it.
    """
    everything = _digests(product_modules("efsbp"), _INERT, sources) if calls else {}
    return _digests(imported, DESCRIPTIVE, sources) | everything


def _digests(roots: Iterable[str], skip: frozenset[str], sources: Sources) -> dict[str, str]:
    modules = sources.closure(roots, skip.__contains__)
    return {name: source.outline().digest[:16] for name, source in modules.items()}


@cache
def sealed() -> dict[str, str]:
    return json.loads(SEAL.read_bytes())


def edited(code: Mapping[str, str]) -> dict[str, str]:
    return {name: digest for name, digest in code.items() if sealed().get(name) != digest}
