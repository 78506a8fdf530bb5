"""``efsbp list``: the names that a sweep file can use."""

from collections.abc import Collection, Mapping

from efsbp._core.estimator import Method
from efsbp._registry.catalogue import METHODS, MODELS

_USER_DEFINED = "module:function"


def command() -> None:
    """List the models, estimators, studies and bundled sweeps."""
    from pipeline.studies.catalogue import STUDIES
    from pipeline.sweep.toml_files import bundled_sweeps, read_toml

    models = {label: [model.title] for label, model in MODELS.items()}
    estimators = {name: _about(method) for name, method in METHODS.items()}
    estimators[_USER_DEFINED] = ["your own: function(x, model) returns ([location,] scale, shape)"]
    studies = {
        name: [
            study.summary,
            *_detail_line("axes", study.dimensions),
            *_detail_line("settings", study.settings.model_fields),
        ]
        for name, study in STUDIES.items()
    }
    studies[_USER_DEFINED] = ["your own: function(cell, rng) returns named numbers"]
    sweeps = {
        name: [read_toml(path)[1].get("title", "")] for name, path in bundled_sweeps().items()
    }
    sections = {
        "Models": models,
        "Estimators": estimators,
        "Studies": studies,
        "Bundled sweeps": sweeps,
    }
    print("\n\n".join(_section(heading, entries) for heading, entries in sections.items()))


def _about(method: Method) -> list[str]:
    options = [f"{option.name}={option.default}" for option in method.options]
    return [method.summary, *_detail_line("options", options)]


def _detail_line(kind: str, names: Collection[str]) -> list[str]:
    return [f"{kind}: {', '.join(names)}"] if names else []


def _section(heading: str, entries: Mapping[str, list[str]]) -> str:
    lines = [heading]
    for name, about in entries.items():
        lines += [f"  {'' if row else name:<16} {text}" for row, text in enumerate(about)]
    return "\n".join(lines)
