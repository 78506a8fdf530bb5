"""The files that a sweep produces from its cubes, and what each depends on.

This module imports no slow library, so that a run with nothing to remake stays fast.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pipeline.sweep.description import Declaration, Sweep
from pipeline.sweep.figure_kinds import figure_kind
from pipeline.sweep.measures import Comparison

_HERE = Path(__file__).parent
SUFFIXES = {"tables": ("csv", "md", "tex"), "figures": ("png", "pdf")}
PAGE = tuple(
    _HERE / "report" / "page" / name for name in ("report.html", "report.css", "explorer.js")
)


@dataclass(frozen=True)
class OutputFiles:
    """One output: files that ``render(output, sweep, out)`` in ``module`` makes together.

    They depend on the content of ``cubes``, on ``declaration``, on the files in ``resources`` and
    on code, and on nothing else. That code is ``module``, the modules in ``loads``, and all that
    these import. ``loads`` lists what ``module`` imports by name as it runs, which no import
    statement shows: for a figure, the module of its kind.

    The report's ``render`` is also given the content of its ``parts``. Each part is made by
    ``for_report(part, sweep, out)`` in its own module, and states its dependencies in the same way.
    """

    stage: str
    name: str
    files: tuple[str, ...]
    cubes: tuple[str, ...]
    declaration: dict[str, Any]
    module: str
    resources: tuple[Path, ...] = ()
    parts: tuple["OutputFiles", ...] = ()
    loads: tuple[str, ...] = ()


def plan(sweep: Sweep) -> list[OutputFiles]:
    """Return every output of the sweep: the tables, the figures, and last the report."""
    parts = [_output("tables", name, table, sweep) for name, table in sweep.tables.items()]
    for name, figure in sweep.figures.items():
        kind = figure_kind(figure.keys, sweep.cubes[figure.keys.cube])
        parts.append(replace(_output("figures", name, figure, sweep), loads=(kind.module,)))
    report = OutputFiles(
        "report",
        "report",
        ("report.html",),
        tuple(sweep.cubes),
        {"title": sweep.title or sweep.name, "text": sweep.text},
        "pipeline.present.report.stage",
        (*PAGE, *dict.fromkeys(path for part in parts for path in part.resources)),
        (*parts, *_own_parts(sweep)),
    )
    return [*parts, report]


def comparisons_of(cube: str, sweep: Sweep) -> list[Comparison]:
    """Return the distinct comparisons that the tables and figures show of a cube of estimates."""
    declarations: list[Declaration[Any]] = [*sweep.tables.values(), *sweep.figures.values()]
    layers = (layer for output in declarations for layer in output.layers if layer.cube == cube)
    return list(dict.fromkeys(layer.comparison for layer in layers if layer.comparison))


def files_of(stage: str, name: str) -> tuple[str, ...]:
    """Return the paths of a table's or figure's files, relative to the folder of results."""
    return tuple(f"{stage}/{name}.{suffix}" for suffix in SUFFIXES[stage])


def printed_file(name: str) -> Path:
    """Return the path of the CSV file with the values printed in one of the paper's tables."""
    return _HERE / "printed" / f"{name}.csv"


def _own_parts(sweep: Sweep) -> Iterator[OutputFiles]:
    """Yield the report's parts other than tables and figures: one per cube, and an overview."""
    module = "pipeline.present.report.parts"
    grids = {name: [cube.study.name, *cube.axes.items()] for name, cube in sweep.cubes.items()}
    for name, grid in grids.items():
        shown = {"grid": grid, "names": sweep.names, "errors": repr(comparisons_of(name, sweep))}
        yield OutputFiles("cubes", name, (), (name,), shown, module)
    together = {"grids": list(grids.values()), "names": sweep.names}
    yield OutputFiles("overview", "sweep", (), tuple(sweep.cubes), together, module)


def _output(stage: str, name: str, declaration: Declaration[Any], sweep: Sweep) -> OutputFiles:
    # The paper's values are named by a table's keys, but by a figure's layers.
    printed = [declaration.keys] if stage == "tables" else declaration.layers
    layers = [
        vars(layer) | {"axes": dict(layer.axes), "comparison": repr(layer.comparison)}
        for layer in declaration.layers
    ]
    return OutputFiles(
        stage,
        name,
        files_of(stage, name),
        tuple(dict.fromkeys(layer.cube for layer in declaration.layers)),
        vars(declaration)
        | {"keys": declaration.keys.model_dump(), "layers": layers, "names": sweep.names},
        f"pipeline.present.{stage}.stage",
        tuple(printed_file(source.printed) for source in printed if source.printed),
    )
