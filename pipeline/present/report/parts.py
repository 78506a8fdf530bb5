"""The report's parts other than the sweep's tables and figures, as data that JSON can hold."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from pipeline.present.layers import opened
from pipeline.present.outputs import OutputFiles
from pipeline.present.report.explorer import explorer_data
from pipeline.present.report.findings import findings, recommendations
from pipeline.present.report.health import health
from pipeline.present.text.labels import displaying
from pipeline.sweep.description import Sweep


def for_report(part: OutputFiles, sweep: Sweep, out: Path) -> dict[str, Any]:
    with displaying(sweep.names):
        return _of_cube(part.name, sweep, out) if part.stage == "cubes" else _overview(sweep, out)


def _of_cube(name: str, sweep: Sweep, out: Path) -> dict[str, Any]:
    cube = opened(out, name)
    return {
        "findings": list(map(asdict, findings(name, cube, sweep))),
        "explorer": explorer_data(name, cube, sweep.cubes[name].axes),
        "settings": cube.attrs["settings"],
    }


def _overview(sweep: Sweep, out: Path) -> dict[str, Any]:
    cubes = {name: (opened(out, name), cube.axes) for name, cube in sweep.cubes.items()}
    return {
        "recommendations": list(map(asdict, recommendations(sweep, cubes))),
        "health": asdict(health(cubes, out)),
    }
