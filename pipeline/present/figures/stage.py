"""The figure stage."""

from base64 import b64encode
from pathlib import Path
from typing import Any

from pipeline.analysis.memory import once
from pipeline.present.figures import chart, trade_off
from pipeline.present.figures.drawing import draw
from pipeline.present.outputs import OutputFiles
from pipeline.present.text.labels import displaying
from pipeline.sweep.description import FigureDeclaration, Sweep


def build(declaration: FigureDeclaration, sweep: Sweep, out: Path) -> chart.Chart:
    builder = trade_off.build if declaration.keys.against else chart.build
    with displaying(sweep.names):
        return once((build, id(declaration)), lambda: builder(declaration, sweep, out))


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
