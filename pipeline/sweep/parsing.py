"""Parse a sweep file into a checked ``Sweep``. Every error names the key at fault.

A cube inherits each key of ``[grid]`` that its study can use, unless it has that key itself. In
this module ``given`` is what the user wrote, and ``section`` is its place in the file, such as
``cubes.law``. See docs/reference/sweep-files.md for the format.
"""

import os
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import replace
from math import inf, prod
from pathlib import Path
from typing import Any, Literal, get_origin

from efsbp.errors import InputError, unknown
from pipeline.grid.axes import AXES, METHOD, Axes
from pipeline.grid.expansion import MAX_CELLS, parse_axis
from pipeline.identity.sources import Sources
from pipeline.progress import say
from pipeline.studies.catalogue import STUDIES
from pipeline.studies.definition import Study
from pipeline.studies.experiment_settings import EXPERIMENT, OWN_NAMES
from pipeline.studies.observed_settings import ObservedSettings
from pipeline.studies.user_definition import user_study
from pipeline.sweep.description import OUTPUT_STAGES, Cube, Sweep
from pipeline.sweep.dictionaries import as_toml, with_none
from pipeline.sweep.dimensions import added_axes, combined, options_among
from pipeline.sweep.input_files import files_of
from pipeline.sweep.keys import at_key, require_known, validated
from pipeline.sweep.names import display_names
from pipeline.sweep.needs import with_needs
from pipeline.sweep.outputs import declare_figures, declare_tables, with_levels
from pipeline.sweep.sampling import named_levels, require_enough_values, with_sampling_axes
from pipeline.sweep.toml_files import find_sweep, read_toml

_CUBE_NAME = re.compile(r"[^\W_][\w-]{0,59}")
_SETTINGS = sorted({key for study in STUDIES.values() for key in study.settings.model_fields})
_ANY_CUBE = ("axes", "inputs", "timeout")
_DRAWING = ("data", "top", "replaced")
_SAMPLING = (*_DRAWING, "levels")
_GRID_KEYS = (*AXES, "method", *_SETTINGS, *_SAMPLING, *_ANY_CUBE)


def load_sweep(given: str | os.PathLike[str] | Mapping[str, Any]) -> Sweep:
    """Load a sweep from a path, from the name of a bundled sweep, or from a dict."""
    if isinstance(given, Mapping):
        text = as_toml(given)
        return _sweep("sweep", text, with_none(tomllib.loads(text)), Path.cwd())
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"a sweep is a file, the name of a bundled one, or a dict; not {given!r}")
    path = find_sweep(given)
    text, content = read_toml(path)
    with at_key(str(path)):
        return _sweep(path.stem, text, with_none(content), path.absolute().parent)


def _sweep(name: str, text: str, content: Mapping[str, Any], folder: Path) -> Sweep:
    require_known(content, ("title", "grid", "cubes", "tables", "figures", "names"))
    title = content.get("title", name)
    if not isinstance(title, str):
        raise InputError(f"title: expected text in quotes, not {title!r}")
    cubes = _cubes(_sections(content, "cubes"), _grid(_table(content, "grid")), folder)
    tables = declare_tables(_sections(content, "tables"), cubes)
    figures = declare_figures(_sections(content, "figures"), cubes)
    cubes = with_levels(cubes, [*tables.values(), *figures.values()])
    names = display_names(_table(content, "names"), cubes.values())
    return Sweep(name, title, cubes, tables, figures, text, folder, names)


def _table(content: Mapping[str, Any], key: str, prefix: str = "") -> dict[str, Any]:
    table = content.get(key, {})
    if not isinstance(table, dict):
        example = f"{prefix}NAME" if prefix else key
        raise InputError(f"{prefix}{key}: expected a section, headed like [{example}]")
    return table


def _sections(content: Mapping[str, Any], key: str) -> dict[str, dict[str, Any]]:
    group = _table(content, key)
    return {name: _table(group, name, f"{key}.") for name in group}


def _grid(given: Mapping[str, Any]) -> dict[str, Any]:
    with at_key("grid"):
        require_known(given, _GRID_KEYS)
    return _with_labels(given, "grid")


def _with_labels(given: Mapping[str, Any], section: str) -> dict[str, Any]:
    """Return the section with the values of its axes expanded into labels.

    A built-in axis that is written under ``axes`` is moved up, to be a key of the section.
    """
    parsed = dict(given)
    for name in filter(given.__contains__, AXES):
        with at_key(f"{section}.{name}"):
            parsed[name] = parse_axis(name, given[name])
    if "axes" in given:
        parsed["axes"] = added_axes(given["axes"], f"{section}.axes", AXES)
        for name in AXES.keys() & parsed["axes"]:
            if name in given:
                raise InputError(f"{section}.axes.{name}: the axis is given twice. Keep one.")
            parsed[name] = parsed["axes"].pop(name)
    return parsed


def _cubes(
    sections: Mapping[str, Mapping[str, Any]], grid: Mapping[str, Any], folder: Path
) -> dict[str, Cube]:
    """Parse every cube, and make the checks that involve more than one."""
    if not sections:
        raise InputError('there are no cubes. Add one, such as [cubes.law] with study = "exact".')
    taken = set(OUTPUT_STAGES)
    for name in sections:
        if not _CUBE_NAME.fullmatch(name):
            raise InputError(
                f"cubes: the name {name!r} will not do for a folder. "
                "Use up to 60 letters, digits, - and _, starting with a letter or digit."
            )
        if name.casefold() in taken:
            raise InputError(f"cubes.{name}: another stage has this name. Choose another.")
        taken.add(name.casefold())
    parsed = {name: _with_labels(given, f"cubes.{name}") for name, given in sections.items()}
    cubes = {name: _cube(name, given, grid, folder) for name, given in parsed.items()}
    cubes = with_needs(cubes, parsed, Sources(folder))
    for axis in grid.get("axes", ()):
        if not any(axis in cube.axes for cube in cubes.values()):
            raise InputError(
                f"grid.axes.{axis}: no cube has a use for it. A built-in study takes only the "
                "options of its estimators, which `efsbp list` shows."
            )
    if "replicates" in grid:
        _check_replicates_are_used(cubes.values())
    sizes = {name: prod(map(len, cube.axes.values())) for name, cube in cubes.items()}
    if sum(sizes.values()) > MAX_CELLS:
        raise InputError(
            f"cubes.{max(sizes, key=sizes.__getitem__)}: the sweep has {sum(sizes.values()):,} "
            f"cells, past the limit of {MAX_CELLS:,}. Thin out an axis, or split the sweep."
        )
    return cubes


def _cube(name: str, given: Mapping[str, Any], grid: Mapping[str, Any], folder: Path) -> Cube:
    """Parse one cube from its own keys, ``given``, and those that it inherits from ``grid``."""
    section = f"cubes.{name}"
    if "study" not in given:
        with at_key(section):
            require_known(given, ["study", *_GRID_KEYS, "dimensions", "parameters", "needs"])
        raise InputError(f"{section}.study: missing. Choose from: {', '.join(STUDIES)}.")
    with at_key(f"{section}.study"):
        study, fixed, extra_keys = _study(given, grid)
    fields = {key: field for key, field in study.settings.model_fields.items() if key not in fixed}
    usable = [*study.dimensions, *fields, *(_DRAWING if study.draws_from_any_law else ())]
    usable += ["levels"] if study.name == "estimates" else []
    with at_key(section):
        for key in given:
            if key in [*AXES, "method", *_SETTINGS, *_SAMPLING] and key not in usable:
                repeats = key == "replicates" and not study.variables
                remedy = (
                    'To repeat a function, use study = "experiment"' if repeats else "Remove it"
                )
                raise InputError(f"the study {study.name} has no use for {key!r}. {remedy}.")
        require_known(given, ["study", *usable, *extra_keys, *_ANY_CUBE, "needs"])
    values = {**grid, **given}
    if study.draws_from_any_law:
        study = with_sampling_axes(study, given, values, section)
        fields = {key: field for key, field in fields.items() if key not in study.dimensions}
    if study.name == EXPERIMENT:
        values["method"] = _methods(values, section)
    if study.name == "observed" and values.get("block") and "threshold" not in given:
        study = replace(study, dimensions=("model", "estimator"))
    axes = _axes(study, values, section, Sources(folder), inherited="axes" not in given)
    chosen = {key: _tidy(values[key], fields[key].annotation) for key in fields if key in values}
    settings = validated(study.settings, chosen | fixed, section, grid.keys() - given.keys())
    with at_key(f"{section if 'inputs' in given else 'grid'}.inputs"):
        inputs = _inputs(values.get("inputs", []), folder)
    with at_key(f"{section if 'timeout' in given else 'grid'}.timeout"):
        timeout = _timeout(values.get("timeout"))
    with at_key(section):
        inputs = tuple(dict.fromkeys([*inputs, *settings.read_inputs(folder)]))
        if study.draws_from_any_law:
            require_enough_values(axes)
        if isinstance(settings, ObservedSettings):
            settings.check_record(axes.get("threshold", ()))
    with at_key(f"{section if 'levels' in given else 'grid'}.levels"):
        levels = named_levels(values.get("levels", []))
    return Cube(name, study, axes, settings, inputs, timeout, levels=levels)


def _axes(
    study: Study, values: Mapping[str, Any], section: str, sources: Sources, *, inherited: bool
) -> Axes:
    """Return the labels of each of the cube's dimensions.

    ``inherited`` means that the key ``axes`` comes from ``[grid]``. A built-in study then ignores
    the added axes that none of its estimators takes, instead of rejecting them.
    """
    axes = {}
    for name in study.dimensions:
        if name not in values and AXES[name].default is None:
            raise InputError(
                f"{section}.{name}: missing. The study {study.name} needs it, here or in [grid]."
            )
        axes[name] = values[name] if name in values else (AXES[name].default,)
    added = values.get("axes", {})
    with at_key(section if inherited else f"{section}.axes"):
        if added and inherited and study.variables:
            added = {name: added[name] for name in options_among(axes, sources) if name in added}
        return combined(axes, added, study, sources)


def _methods(values: Mapping[str, Any], section: str) -> tuple[str, ...]:
    """Return the labels of an experiment's methods, and check that its other axes leave room."""
    for name in values.get("axes", ()):
        if name.casefold() in ("method", *OWN_NAMES):
            raise InputError(
                f"{section}.axes.{name}: an experiment uses this name itself. Give it as a key of "
                "the cube, or choose another name."
            )
    with at_key(f"{section}.method"):
        if not (given := values.get("method")):
            raise InputError('missing. Name your methods, like ["mine:student", "mine:welch"].')
        labels = map(METHOD.parse, given if isinstance(given, list) else [given])
        return tuple(dict.fromkeys(labels))


def _check_replicates_are_used(cubes: Collection[Cube]) -> None:
    """Refuse ``replicates`` in ``[grid]`` if it would be ignored, and a result be wrong for it."""
    if any(cube.study.replicated for cube in cubes):
        return
    if own := [cube.study.name for cube in cubes if not cube.study.variables]:
        raise InputError(
            f"grid.replicates: no cube has a use for it, and {own[0]} would be called only once "
            'in each cell. To repeat a function of your own, use study = "experiment": see '
            '"Experiments" in the manual. Otherwise remove the key.'
        )
    say('Warning: grid.replicates: no cube has a use for it. Studies such as "experiment" have.')


def _inputs(given: Any, folder: Path) -> tuple[Path, ...]:
    """Return the paths in the key ``inputs``, each of which must match at least one file."""
    paths = []
    for name in given if isinstance(given, list) else [given]:
        if not isinstance(name, str) or not name:
            raise InputError(f"expected the name of a file or folder in quotes, not {name!r}")
        path = folder / os.path.expanduser(name)
        if not files_of(path):
            if os.path.isdir(path):
                fault = f"the folder {name} holds no file"
            elif re.search(r"[*?[]", name):
                fault = f"no file matches {name}"
            else:
                fault = f"there is no file {name}"
            raise InputError(
                f"{fault}. It was looked for at {path}. Correct it, or remove it from the list."
            )
        # Inputs are sorted and stored by name. The sweep's own folder may be renamed, so it is
        # given as the pattern "**".
        paths.append(path / "**" if path == folder else path)
    return tuple(dict.fromkeys(paths))


def _timeout(given: Any) -> float | None:
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, int | float) or not 0 < given < inf:
        raise InputError(f"expected a number of seconds above 0, not {given!r}")
    return float(given)


def _study(
    given: Mapping[str, Any], grid: Mapping[str, Any]
) -> tuple[Study, dict[str, Any], list[str]]:
    """Return the cube's study, the settings that its label fixes, and the extra keys it allows."""
    if not isinstance(given["study"], str):
        raise InputError(f"expected a name in quotes, not {given['study']!r}")
    label = "".join(given["study"].split())
    offered = [axis for axis in AXES if axis in given or axis in grid]
    added = given.get("axes", grid.get("axes", {}))
    if label.lower() == EXPERIMENT:
        study = STUDIES[EXPERIMENT]
        chosen = _dimensions(given.get("dimensions", offered), [*added, *study.dimensions])
        dimensions = (*(axis for axis in chosen if axis != "seed"), *study.dimensions)
        return replace(study, dimensions=dimensions), {}, ["dimensions"]
    if ":" in label:
        study = user_study(label, _dimensions(given.get("dimensions", offered), added))
        return study, {"function": label}, ["dimensions"]
    if label.lower() not in STUDIES:
        raise unknown("study", label, STUDIES)
    return STUDIES[label.lower()], {}, []


def _dimensions(given: Any, added: Collection[str]) -> tuple[str, ...]:
    """Return the built-in axes of a user's study. The ``added`` axes are always its own too."""
    if not isinstance(given, list) or not (given or added):
        raise InputError(
            f"your study needs a list of dimensions, from {', '.join(AXES)}, or axes of your own"
        )
    for name in map(str, given):
        if name not in AXES and name not in added:
            raise unknown("dimension", name, [*AXES, *added])
    return tuple(axis for axis in AXES if axis in given)


def _tidy(value: Any, annotation: Any) -> Any:
    """Accept a float such as 1e4 for an int setting, and any letter case for a choice."""
    if annotation is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if get_origin(annotation) is Literal and isinstance(value, str):
        return value.strip().lower()
    return value
