"""Prints a module that assigns each registered module to its contract, for mypy to check.

The registers name their modules as text, so that nothing is loaded before it is used.
``make lint`` hands this output to mypy, beside the source.
"""

from efsbp._core.estimator import PARTS, Estimator
from efsbp._registry.catalogue import METHODS, MODELS
from efsbp.estimators import user
from pipeline.studies.catalogue import STUDIES
from pipeline.studies.user_definition import user_study


def contracts():
    """Pairs of a module and the type that it must have."""
    for model in MODELS.values():
        yield model.law, "efsbp._core.model.Law"
        for solver in filter(None, (model.likelihood, model.moments)):
            yield solver, "efsbp._core.model.Solver"
    for parts in (user.PARTS, *(method.parts for method in METHODS.values())):
        for part in filter(parts.__contains__, PARTS):
            (contract,) = vars(Estimator)[part].__orig_class__.__args__
            yield parts[part], f"efsbp._core.estimator.{contract.__forward_arg__}"
    for study in (*STUDIES.values(), user_study("any:study", ())):
        settings = f"{study.settings.__module__}.{study.settings.__name__}"
        kind = f"Replicated[{settings}, typing.Any]" if study.replicated else f"Plain[{settings}]"
        yield study.module, f"pipeline.studies.definition.{kind}"


def source():
    pairs = sorted(set(contracts()))
    settings = [study.settings for study in (*STUDIES.values(), user_study("any:study", ()))]
    homes = ["typing", "efsbp._core.estimator", "efsbp._core.model", "pipeline.studies.definition"]
    modules = {*homes, *(module for module, _ in pairs), *(it.__module__ for it in settings)}
    lines = [f"import {module}" for module in sorted(modules)]
    lines += [f"check_{i}: {kind} = {module}" for i, (module, kind) in enumerate(pairs)]
    return "\n".join(lines)


if __name__ == "__main__":
    print(source())
