"""The figure stage: PNG and PDF files of each figure, and an SVG image for the report."""

from base64 import b64encode
from importlib import import_module
from pathlib import Path
from typing import Any

from pipeline.analysis.memory import once
from pipeline.present.figures.chart import Chart
from pipeline.present.figures.drawing import draw
from pipeline.present.outputs import OutputFiles
from pipeline.present.text.labels import displaying
from pipeline.sweep.description import FigureDeclaration, Sweep
from pipeline.sweep.figure_kinds import figure_kind


def build(declaration: FigureDeclaration, sweep: Sweep, out: Path) -> Chart:
    """Return the figure's content, as its kind builds it. A run builds each figure only once."""
    kind = figure_kind(declaration.keys, sweep.cubes[declaration.keys.cube])
    chart_class: type[Chart] = getattr(import_module(kind.module), kind.class_name)
    with displaying(sweep.names):
        return once((build, id(declaration)), lambda: chart_class.build(declaration, sweep, out))


def render(output: OutputFiles, sweep: Sweep, out: Path) -> dict[str, bytes]:
    content = build(sweep.figures[output.name], sweep, out)
    formats = [path.rpartition(".")[2] for path in output.files]
    return dict(zip(output.files, draw(content, formats), strict=True))


def for_report(part: OutputFiles, sweep: Sweep, out: Path) -> dict[str, Any]:
    content = build(sweep.figures[part.name], sweep, out)
    (image,) = draw(content, ["svg"])
    subject = f"{content.y_label or content.title} against {content.x_label}."
    return {
        "title": content.title,
        "description": " ".join([subject, *content.notes]),
        "image": b64encode(image).decode(),
    }
