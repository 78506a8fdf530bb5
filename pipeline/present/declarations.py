"""The tables and figures of a sweep: those that it declares, checked, and the default ones.

A default is a declaration that names its cube and nothing else.
"""

import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from efsbp.errors import InputError, unknown
from pipeline.grid.axes import Axes
from pipeline.grid.selection import intersection, select, union
from pipeline.sweep.description import Cube, Sweep
from pipeline.sweep.keys import at_key, require_known
from pipeline.sweep.variables import VARIABLE, showable

PRINTED = {"table2": ("exact", "asymptotic"), "table3": ("simulated", "worst_case")}
"""The paper's tables, and the studies that each is compared with."""

_PRINTED_DIMENSIONS = ("model", "estimator", "xi", "n")
_TABLE_KEYS = ("title", "cube", "variable", "selection", "rows", "columns", "printed")
_PRINTED_KEYS = ("title", "cube", "printed")
_OVERLAY_KEYS = ("cube", "variable", "printed")
_FIGURE_KEYS = (
    *("title", "cube", "variable", "selection", "x", "colour", "panels"),
    *("overlay", "log_x", "log_y", "share_y", "y_label"),
)
_DEVICE_NAMES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


@dataclass(frozen=True)
class Layer:
    """Part of a cube. With no ``variables``, the main ones are shown.

    With ``printed``, it holds the values of that table of the paper at these labels instead.
    """

    cube: str
    variables: tuple[str, ...]
    axes: Axes
    printed: str = ""


@dataclass(frozen=True)
class TableDeclaration:
    name: str
    title: str
    layers: tuple[Layer, ...]
    rows: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    printed: str = ""
    is_default: bool = False


@dataclass(frozen=True)
class FigureDeclaration:
    name: str
    title: str
    layers: tuple[Layer, ...]
    x: str = ""
    colour: str = ""
    panels: tuple[str, ...] = ()
    log_x: bool | None = None
    log_y: bool | None = None
    share_y: bool = True
    y_label: str = ""
    is_default: bool = False


_Declaration = TypeVar("_Declaration", TableDeclaration, FigureDeclaration)


def tables_of(sweep: Sweep) -> dict[str, TableDeclaration]:
    """By file name."""
    declared = [_table(name, raw, sweep) for name, raw in sweep.tables.items()]
    return _by_file_name("tables", declared + _defaults(TableDeclaration, sweep, sweep.tables))


def figures_of(sweep: Sweep) -> dict[str, FigureDeclaration]:
    """By file name."""
    declared = [_figure(name, raw, sweep) for name, raw in sweep.figures.items()]
    return _by_file_name("figures", declared + _defaults(FigureDeclaration, sweep, sweep.figures))


def _defaults(
    kind: type[_Declaration], sweep: Sweep, declared: Container[str]
) -> list[_Declaration]:
    """One for each cube, unless a declaration has its name."""
    cubes = [cube for name, cube in sweep.cubes.items() if name not in declared]
    return [kind(c.name, "", (Layer(c.name, (), c.axes),), is_default=True) for c in cubes]


def _by_file_name(stage: str, declarations: Sequence[_Declaration]) -> dict[str, _Declaration]:
    found = {}
    taken: dict[str, str] = {}
    for declaration in declarations:
        stem = re.sub(r"[^\w-]+", "-", declaration.name).strip("-")[:60] or "unnamed"
        stem += "_" * bool(_DEVICE_NAMES.fullmatch(stem))
        other = taken.setdefault(stem.casefold(), declaration.name)
        if other != declaration.name:
            raise InputError(
                f"{stage}: {other!r} and {declaration.name!r} would share a file name; rename one"
            )
        found[stem] = declaration
    return found


@dataclass(frozen=True)
class _Section:
    """One table of the sweep file, whose errors name the key."""

    key: str
    raw: Any

    def allow(self, keys: Sequence[str]) -> None:
        with at_key(self.key):
            if not isinstance(self.raw, Mapping):
                raise InputError(f"must be a table of keys, not {self.raw!r}")
            require_known(self.raw, keys)

    def value(self, key: str, kind: Any, expected: str, default: Any) -> Any:
        if key in self.raw and not isinstance(self.raw[key], kind):
            raise InputError(f"{self.key}.{key}: must be {expected}, not {self.raw[key]!r}")
        return self.raw.get(key, default)

    def text(self, key: str) -> str:
        return str(self.value(key, str, "text in quotes", ""))

    def switch(self, key: str) -> bool | None:
        switch: bool | None = self.value(key, bool, "true or false", None)
        return switch

    def names(
        self, key: str, kind: str, known: Sequence[str] | None, most: int | None = None
    ) -> tuple[str, ...]:
        given = self.raw.get(key, [])
        names = given if isinstance(given, list) else [given]
        with at_key(f"{self.key}.{key}"):
            if most is not None and len(names) > most:
                raise InputError(f"takes at most {most}, not {len(names)} names")
            for name in names:
                if not isinstance(name, str):
                    raise InputError(f"must be a name in quotes, not {name!r}")
                if known is not None and name not in known:
                    raise unknown(kind, name, known)
        return tuple(dict.fromkeys(names))

    def cubes(self, sweep: Sweep, most: int) -> list[Cube]:
        if not (names := self.names("cube", "cube", list(sweep.cubes), most)):
            raise InputError(f"{self.key}.cube: is missing. Choose from: {', '.join(sweep.cubes)}.")
        return [sweep.cubes[name] for name in names]

    def variables(self, cube: Cube) -> tuple[str, ...]:
        # A user's own study names its variables only by running.
        known = showable([variable.name for variable in cube.study.variables]) or None
        return self.names("variable", "variable", known)

    def selected(self, axes: Axes) -> Axes:
        selection = self.value("selection", Mapping, 'a table such as { model = "gpd" }', {})
        with at_key(f"{self.key}.selection"):
            return select(axes, selection)

    def used_once(self, dimensions: Sequence[str]) -> None:
        for dimension in filter(None, dimensions):
            if dimensions.count(dimension) > 1:
                raise InputError(f"{self.key}: {dimension} is laid out twice; keep one")


def _table(name: str, raw: Any, sweep: Sweep) -> TableDeclaration:
    section = _Section(f"tables.{name}", raw)
    section.allow(_TABLE_KEYS)
    if printed := section.names("printed", "table of the paper", list(PRINTED), 1):
        return _printed_table(name, printed[0], section, sweep)
    (cube,) = section.cubes(sweep, 1)
    layer = Layer(cube.name, section.variables(cube), section.selected(cube.axes))
    rows = section.names("rows", "dimension", [*cube.axes, VARIABLE])
    columns = section.names("columns", "dimension", [*cube.axes, VARIABLE])
    section.used_once(rows + columns)
    return TableDeclaration(name, section.text("title"), (layer,), rows, columns)


def _printed_table(name: str, printed: str, section: _Section, sweep: Sweep) -> TableDeclaration:
    section.allow(_PRINTED_KEYS)
    studies = PRINTED[printed]
    cubes = {cube.study.name: cube for cube in section.cubes(sweep, len(studies))}
    if set(cubes) != set(studies):
        raise InputError(
            f"{section.key}.cube: {printed} needs a list of one cube each of the studies "
            + " and ".join(studies)
        )
    layers = tuple(Layer(cubes[study].name, (), cubes[study].axes) for study in studies)
    return TableDeclaration(name, section.text("title"), layers, printed=printed)


def _layers(section: _Section, sweep: Sweep) -> list[Layer]:
    overlays = section.value("overlay", list, 'a list such as [{ cube = "limit" }]', [])
    parts = [_Section(f"{section.key}.overlay[{i}]", part) for i, part in enumerate(overlays)]
    for part in parts:
        part.allow(_OVERLAY_KEYS)
    stored = [section, *(part for part in parts if "printed" not in part.raw)]
    cubes = [part.cubes(sweep, 1)[0] for part in stored]
    axes = section.selected(union(cube.axes for cube in cubes))
    layers = []
    for part, cube in zip(stored, cubes, strict=True):
        layers.append(Layer(cube.name, part.variables(cube), intersection(cube.axes, axes)))
        if not all(layers[-1].axes.values()):
            raise InputError(f"{section.key}.selection: leaves nothing of the cube {cube.name}")
    return layers + [_printed_layer(part, layers[0]) for part in parts if "printed" in part.raw]


def _printed_layer(section: _Section, main: Layer) -> Layer:
    section.allow(["printed"])
    name = "".join(section.names("printed", "table to draw", ["table3"], 1))
    if not (name and main.axes.keys() >= set(_PRINTED_DIMENSIONS)):
        raise InputError(
            f'{section.key}.printed: needs "table3", and a cube with the dimensions '
            + ", ".join(_PRINTED_DIMENSIONS)
        )
    return Layer(main.cube, (), {d: main.axes[d] for d in _PRINTED_DIMENSIONS}, name)


def _figure(name: str, raw: Any, sweep: Sweep) -> FigureDeclaration:
    section = _Section(f"figures.{name}", raw)
    section.allow(_FIGURE_KEYS)
    layers = _layers(section, sweep)
    axes = union(layer.axes for layer in layers)
    x = "".join(section.names("x", "dimension", list(axes), 1))
    colour = "".join(section.names("colour", "dimension", list(axes), 1))
    panels = section.names("panels", "dimension", list(axes), 2)
    section.used_once((x, colour, *panels))
    return FigureDeclaration(
        name,
        section.text("title"),
        tuple(layers),
        x,
        colour,
        panels,
        section.switch("log_x"),
        section.switch("log_y"),
        section.switch("share_y") is not False,
        section.text("y_label"),
    )
