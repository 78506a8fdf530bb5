"""Checking the tables and figures of a sweep against its cubes.

A sweep declares them in sections such as ``[figures.NAME]``, and every cube also gets a default
table and figure. Throughout, ``place`` is the key that an error message names, such as
``figures.NAME.overlay[0]``.

The variables and inner dimensions of a user's study are known only once it has run. So names that
might be among them are checked later, by ``present.layers``, when the output is made.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from efsbp.errors import InputError
from pipeline.grid.axes import Axes
from pipeline.grid.options import is_users
from pipeline.grid.selection import intersection, merged_axes, select
from pipeline.sweep.description import (
    AgainstKeys,
    ComparisonKeys,
    Cube,
    Declaration,
    FigureDeclaration,
    FigureKeys,
    Keys,
    Layer,
    OverlayKeys,
    TableDeclaration,
    TableKeys,
)
from pipeline.sweep.figure_kinds import figure_kind
from pipeline.sweep.keys import at_key, require_among, require_known, validated
from pipeline.sweep.measures import (
    COMPARED,
    MEASURES,
    OF_OUTPUTS,
    PAIRED,
    PAIRED_MSE,
    Comparison,
    is_above_threshold,
    parse_of,
    reference_on,
    share_fitted,
)
from pipeline.sweep.variables import VARIABLE, showable

PRINTED = {"table2": ("exact", "asymptotic"), "table3": ("simulated", "worst_case")}
"""The paper's tables, and the studies that each is compared with."""

_PRINTED_DIMENSIONS = ("model", "estimator", "xi", "n")
_DEVICE_NAMES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)

Sections = Mapping[str, Mapping[str, Any]]
_Roles = Mapping[str, Sequence[str]]
_LayerKeys = TableKeys | FigureKeys | OverlayKeys | AgainstKeys


def declare_tables(given: Sections, cubes: Mapping[str, Cube]) -> dict[str, TableDeclaration]:
    """Return the declared and the default tables, by file name without its suffix.

    A table that is declared with the name of a cube replaces that cube's default.
    """
    declared = [_table(name, keys, cubes) for name, keys in given.items()]
    defaults = [_table(name, {"cube": name}, cubes) for name in cubes if name not in given]
    return _by_file_name("tables", declared, defaults)


def declare_figures(given: Sections, cubes: Mapping[str, Cube]) -> dict[str, FigureDeclaration]:
    """Return the declared and the default figures, by file name without its suffix.

    A figure that is declared with the name of a cube replaces that cube's default.
    """
    declared = [_figure(name, keys, cubes) for name, keys in given.items()]
    defaults = [_figure(key, _usual_keys(cubes[key]), cubes) for key in cubes if key not in given]
    return _by_file_name("figures", declared, defaults)


def with_levels(
    cubes: Mapping[str, Cube], declarations: Sequence[Declaration[Any]]
) -> dict[str, Cube]:
    """Return the cubes, adding to ``levels`` each quantile whose errors a declaration shows."""
    levels = {name: set(cube.levels) for name, cube in cubes.items()}
    for layer in (layer for declaration in declarations for layer in declaration.layers):
        if layer.comparison and isinstance(layer.comparison.of, float):
            levels[layer.cube].add(layer.comparison.of)
    return {name: replace(cubes[name], levels=tuple(sorted(levels[name]))) for name in cubes}


def _usual_keys(cube: Cube) -> dict[str, Any]:
    """Return the keys of a cube's default figure, which its study gives.

    If the cube lacks the study's x axis or has one label on it, x is left to be chosen.
    """
    keys = {"cube": cube.name, **cube.study.figure}
    if "x" in keys and len(cube.axes.get(keys["x"], ())) <= 1:
        del keys["x"]
    return keys


def _by_file_name(
    stage: str, declared: Sequence[Declaration[Keys]], defaults: Sequence[Declaration[Keys]]
) -> dict[str, Declaration[Keys]]:
    """Give each declaration a safe file name, and refuse two that are equal apart from case."""
    by_stem: dict[str, Declaration[Keys]] = {}
    taken: dict[str, str] = {}
    for declaration in (*declared, *(replace(default, is_default=True) for default in defaults)):
        stem = re.sub(r"[^\w-]+", "-", declaration.name).strip("-")[:60] or "unnamed"
        if _DEVICE_NAMES.fullmatch(stem):  # Windows reserves these names.
            stem += "_"
        other = taken.setdefault(stem.casefold(), declaration.name)
        if other != declaration.name:
            raise InputError(
                f"{stage}: {other!r} and {declaration.name!r} would share a file name; rename one"
            )
        by_stem[stem] = declaration
    return by_stem


def _table(name: str, given: Mapping[str, Any], cubes: Mapping[str, Cube]) -> TableDeclaration:
    place = f"tables.{name}"
    keys = validated(TableKeys, given, place)
    if keys.printed:
        return Declaration(name, keys, _compared(place, keys, cubes))
    if len(keys.cube) > 1:
        raise InputError(f"{place}.cube: takes at most 1 name, not {list(keys.cube)}")
    cube = _cube(place, "".join(keys.cube), cubes)
    axes = _selected(place, cube.axes, keys.selection, [cube])
    layer = _layer(place, cube, keys, axes, extra=())
    _check_roles(place, roles_of(keys), axes, [cube])
    return Declaration(name, keys, (layer,))


def _compared(place: str, keys: TableKeys, cubes: Mapping[str, Cube]) -> tuple[Layer, ...]:
    """Return a layer for each cube that one of the paper's tables is compared with."""
    require_among(f"{place}.printed", "table of the paper", [keys.printed], PRINTED)
    with at_key(place):
        require_known(keys.model_fields_set, ("title", "cube", "printed", "label", "math"))
    studies = PRINTED[keys.printed]
    named = [_cube(place, name, cubes) for name in keys.cube]
    if sorted(cube.study.name for cube in named) != sorted(studies):
        raise InputError(
            f"{place}.cube: {keys.printed} needs a list of one cube each of the studies "
            + " and ".join(studies)
        )
    named.sort(key=lambda cube: studies.index(cube.study.name))
    return tuple(Layer(cube.name, (), cube.axes) for cube in named)


def _figure(name: str, given: Mapping[str, Any], cubes: Mapping[str, Cube]) -> FigureDeclaration:
    """Check a figure's section, and return its declaration.

    The layers are in this order: the main cube, the overlays of other cubes, any layers that the
    figure's kind adds, and the overlays of values printed in the paper.
    """
    place = f"figures.{name}"
    keys = validated(FigureKeys, given, place)
    kind = figure_kind(keys, _cube(place, keys.cube, cubes))
    overlays = {f"{place}.overlay[{i}]": part for i, part in enumerate(keys.overlay)}
    sections: dict[str, FigureKeys | OverlayKeys | AgainstKeys] = {place: keys}
    sections |= {key: part for key, part in overlays.items() if not part.printed}
    sections |= {f"{place}.{key}": getattr(keys, key) for key in kind.layer_keys}
    chosen = {key: _cube(key, part.cube, cubes) for key, part in sections.items()}
    kind.check(place, keys, chosen.values())
    with at_key(f"{place}.overlay"):
        whole = merged_axes(cube.axes for cube in chosen.values())
    axes = _selected(place, whole, keys.selection, chosen.values())
    layers = [
        _layer(key, cube, sections[key], axes, kind.variables) for key, cube in chosen.items()
    ]
    for layer in layers:
        if not all(layer.axes.values()):
            raise InputError(f"{place}.selection: leaves nothing of the cube {layer.cube}")
    layers += [_printed(key, part, layers[0]) for key, part in overlays.items() if part.printed]
    _check_roles(place, roles_of(keys), axes, chosen.values())
    return Declaration(name, keys, tuple(layers))


def _printed(place: str, keys: OverlayKeys, main: Layer) -> Layer:
    """Return the layer of an overlay of the paper's values, at the labels of the main layer."""
    with at_key(place):
        require_known(keys.model_fields_set, ["printed"])
    if keys.printed != "table3" or not main.axes.keys() >= set(_PRINTED_DIMENSIONS):
        raise InputError(
            f'{place}.printed: needs "table3", and a cube with the dimensions '
            + ", ".join(_PRINTED_DIMENSIONS)
        )
    return Layer(main.cube, (), {d: main.axes[d] for d in _PRINTED_DIMENSIONS}, keys.printed)


def _cube(place: str, name: str, cubes: Mapping[str, Cube]) -> Cube:
    if not name:
        raise InputError(f"{place}.cube: is missing. Choose from: {', '.join(cubes)}.")
    require_among(f"{place}.cube", "cube", [name], cubes)
    return cubes[name]


def _layer(place: str, cube: Cube, keys: _LayerKeys, axes: Axes, extra: Sequence[str]) -> Layer:
    """Check the variables that ``keys`` asks of a cube, and return its layer within ``axes``.

    ``extra`` names summaries of a cube of estimates that are allowed here besides the usual ones.
    """
    variables, axes = keys.variable, intersection(cube.axes, axes)
    if compared := COMPARED.get(cube.study.name):
        comparison, is_experiment = _comparison(place, cube, keys, axes), compared == "method"
        if not keys.reference and any(name.startswith(PAIRED) for name in variables):
            raise InputError(f"{place}.reference: is missing. Name the {compared} to compare with.")
        measures = (*MEASURES, *OF_OUTPUTS, *PAIRED) if is_experiment else (*MEASURES, *PAIRED_MSE)
        known = [name + end for end in ("", "_se") for name in measures]
        known += ["replicates", "valid_replicates", *extra]
        require_among(f"{place}.variable", "variable", variables, known)
        if keys.reference and not (variables or isinstance(keys, TableKeys)):
            variables = ("mean_difference" if is_experiment else "mse_ratio",)
        return Layer(cube.name, variables, axes, comparison=comparison)
    for key in sorted(keys.model_fields_set & ComparisonKeys.model_fields.keys()):
        raise InputError(
            f"{place}.{key}: needs a cube of the study {' or '.join(COMPARED)}, and {cube.name} is "
            f"of {cube.study.name}. Remove it."
        )
    # A user's study lists no variables: they are known only after it has run.
    if known := showable([variable.name for variable in cube.study.variables]):
        require_among(f"{place}.variable", "variable", variables, known)
    return Layer(cube.name, variables, axes)


def _comparison(place: str, cube: Cube, keys: ComparisonKeys, axes: Axes) -> Comparison:
    """Check the keys ``of``, ``log`` and ``reference`` against a cube that keeps its replicates."""
    with at_key(f"{place}.of"):
        of = parse_of(keys.of, cube.study.name)
        tops = axes.get("top", ()) if cube.study.draws_from_any_law else ()
        shares = [share_fitted(top, n) for top in tops for n in axes["n"]]
        if shares and isinstance(of, float) and not is_above_threshold(of, max(shares)):
            raise InputError(
                f"only the data above the level {1 - max(shares):g} are fitted, which says "
                f"nothing of the {of} quantile. Ask for a higher one, or raise `top`."
            )
        if shares and of in ("scale", "location"):
            raise InputError(f"with `top` there is no true {of}. Ask for the shape or a quantile.")
    if keys.reference:
        # Only its source tells the options of a user's estimator, so allow any extra axis.
        keywords = {
            label: tuple(cube.axes.keys() - cube.study.dimensions)
            for label in cube.axes.get("estimator", ())
            if is_users(label)
        }
        with at_key(f"{place}.reference"):
            reference_on(cube.axes, COMPARED[cube.study.name], keys.reference, keywords)
    return Comparison(of, keys.log, keys.reference)


def roles_of(keys: TableKeys | FigureKeys) -> dict[str, Sequence[str]]:
    """Return the dimensions that each layout key names, such as ``rows`` or ``colour``."""
    if isinstance(keys, TableKeys):
        return {"rows": keys.rows, "columns": keys.columns}
    panels = [dimension for dimension in keys.panels if dimension != VARIABLE]
    return {"x": [keys.x], "colour": [keys.colour], "panels": panels}


def _all_known(cubes: Collection[Cube]) -> bool:
    """Return whether no study is a user's own, so that no inner dimension can turn up."""
    return all(cube.study.variables or cube.study.name in COMPARED for cube in cubes)


def _selected(
    place: str, axes: Axes, selection: Mapping[str, Any], cubes: Collection[Cube]
) -> Axes:
    """Return the axes cut down to the selection.

    With a user's study, an unknown name may be an inner dimension, and is skipped for now.
    """
    if not _all_known(cubes):
        known = {dimension.casefold() for dimension in axes}
        selection = {name: selection[name] for name in selection if name.casefold() in known}
    with at_key(f"{place}.selection"):
        return select(axes, selection)


def _check_roles(place: str, roles: _Roles, axes: Axes, cubes: Collection[Cube]) -> None:
    """Refuse a layout that names an unknown dimension, or gives one dimension two roles."""
    used: set[str] = set()
    known = [*axes, VARIABLE] if "rows" in roles else list(axes)
    for role, dimensions in roles.items():
        named = {*filter(None, dimensions)}
        if _all_known(cubes):
            require_among(f"{place}.{role}", "dimension", named, known)
        if twice := used & named:
            raise InputError(f"{place}: {min(twice)} is laid out twice; keep one")
        used |= named
