"""Telling whether the product's code is as released, or has been edited locally.

``make seal`` writes ``sealed.json``. It has a hash of each module that computes values, and the
entries of the registers, such as which module fits which estimator. Anything that differs from it
is a local edit, and outdates the cells whose code can reach it.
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
    "pipeline.studies.experiment_settings",
    "pipeline.studies.settings",
    "pipeline.studies.user_definition",
}
"""Modules that only describe models, estimators and studies, and are left out of fingerprints.

Whatever in them affects a built-in cell enters its fingerprint as data, such as a setting.
"""


def with_starts(estimator: Estimator | None) -> list[Estimator]:
    """Return the estimator and the estimators that it starts from, or nothing for None."""
    return estimator.with_starts if estimator else []


def method_of(estimator: Estimator) -> str:
    return OWN if estimator.method.is_users else estimator.method.name


def roots_of(study: Study, model: Model | None, estimator: Estimator | None) -> list[str]:
    """Return the modules from which imports reach all of the product's code for such a cell."""
    roots = [study.module, *(estimator.modules(study.parts) if estimator else ())]
    if model:
        roots.append(model.law)
    if model and "fit" in study.parts:
        solvers = {"mle": model.likelihood, "pwm": model.moments}
        roots += filter(None, (solvers.get(used.method.name) for used in with_starts(estimator)))
    return roots


def code_of_cell(
    study: Study, model: Model | None, estimator: Estimator | None, sources: Sources
) -> dict[str, str]:
    """Return the hashes of the product's modules for such a cell, and its register entries.

    The keys are those of ``sealed.json``.
    """
    code = _digests(roots_of(study, model, estimator), DESCRIPTIVE, sources)
    if ":" not in study.name:
        code[f"the study {study.name}"] = " ".join([study.module, *study.parts])
    if model:
        entry = [model.law, model.likelihood, model.moments, model.estimates_location]
        code[f"the model {model.label}"] = " ".join(map(str, entry))
    for used in with_starts(estimator):
        for part in filter(used.parts.__contains__, study.parts):
            code[f"the part {part} of {method_of(used)}"] = used.parts[part]
    return code


def code_for_callers(imported: Iterable[str], sources: Sources, *, calls: bool) -> dict[str, str]:
    """Return the hashes of the product's modules that a user's code can reach.

    These are the ``imported`` modules and what they import. Code that ``calls`` efsbp can reach all
    of it, including the catalogue, since labels are looked up there and take their defaults from
    it.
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
    """Return the entries of ``code`` that differ from the seal."""
    return {name: digest for name, digest in code.items() if sealed().get(name) != digest}
