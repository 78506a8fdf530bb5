"""The report stage: one page that holds everything it shows."""

from base64 import b64encode
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pipeline.present.figures import stage as figures
from pipeline.present.figures.drawing import draw
from pipeline.present.outputs import PAGE, OutputFiles
from pipeline.present.report.explorer import explorer_data
from pipeline.present.report.findings import findings
from pipeline.present.report.graph import needs_graph
from pipeline.present.report.health import health
from pipeline.present.tables import stage as tables
from pipeline.present.text.labels import displaying
from pipeline.store.reading import open_cube, provenance
from pipeline.sweep.description import FigureDeclaration, Sweep


def render(output: OutputFiles, sweep: Sweep, out: Path) -> dict[str, bytes]:
    with displaying(sweep.names):
        return {output.files[0]: _page(sweep, out).encode()}


def _page(sweep: Sweep, out: Path) -> str:
    cubes = {name: (open_cube(out, name), cube.axes) for name, cube in sweep.cubes.items()}
    environment = Environment(
        loader=FileSystemLoader(PAGE[0].parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(PAGE[0].name).render(
        sweep=sweep,
        findings=findings(sweep, cubes),
        explorer=explorer_data(cubes),
        figures=[_figure(name, figure, sweep, out) for name, figure in sweep.figures.items()],
        tables=[
            {"table": tables.build(table, sweep, out), "name": name, "open": not table.is_default}
            for name, table in sweep.tables.items()
        ],
        graph=needs_graph(sweep),
        health=health(cubes, out),
        provenance=provenance(out),
        settings={name: cube.attrs["settings"] for name, (cube, _) in cubes.items()},
    )


def _figure(name: str, declaration: FigureDeclaration, sweep: Sweep, out: Path) -> dict[str, Any]:
    content = figures.build(declaration, sweep, out)
    (image,) = draw(content, ["svg"])
    subject = f"{content.y_label or content.title} against {content.x_label}."
    return {
        "name": name,
        "title": content.title,
        "description": " ".join([subject, *content.notes]),
        "image": b64encode(image).decode(),
        "open": not declaration.is_default or all(it.is_default for it in sweep.figures.values()),
    }
