"""The figure stage."""

from pathlib import Path

from pipeline.present import chart
from pipeline.present.drawing import draw
from pipeline.present.outputs import Output
from pipeline.sweep.description import Sweep


def render(output: Output, sweep: Sweep, out: Path) -> dict[str, bytes]:
    content = chart.build(sweep.figures[output.name], sweep, out)
    formats = [path.rpartition(".")[2] for path in output.files]
    return dict(zip(output.files, draw(content, formats), strict=True))
