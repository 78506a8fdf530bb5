"""The figure stage: PNG and PDF files of each figure, and an SVG image for the report."""

from base64 import b64encode
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from matplotlib.mathtext import MathTextParser

from efsbp.errors import InputError
from pipeline.analysis.memory import once
from pipeline.present.figures.chart import Chart
from pipeline.present.figures.drawing import draw, math_text
from pipeline.present.outputs import OutputFiles
from pipeline.present.text.formulas import MARK, converted, marked, marked_names
from pipeline.present.text.labels import displaying
from pipeline.sweep.description import FigureDeclaration, Sweep
from pipeline.sweep.figure_kinds import figure_kind


def build(declaration: FigureDeclaration, sweep: Sweep, out: Path) -> Chart:
    """Return the figure's content, as its kind builds it. A run builds each figure only once."""
    return once((build, id(declaration)), lambda: _chart(declaration, sweep, out))


def _chart(declaration: FigureDeclaration, sweep: Sweep, out: Path) -> Chart:
    keys = declaration.keys
    kind = figure_kind(keys, sweep.cubes[keys.cube])
    chart_class: type[Chart] = getattr(import_module(kind.module), kind.class_name)
    own = {"title": marked(keys.title or "", keys.math), "y_label": marked(keys.y_label, keys.math)}
    names = marked_names(sweep.names, keys.math)
    with displaying(names):
        chart = chart_class.build(
            replace(declaration, keys=keys.model_copy(update=own)), sweep, out
        )
    chart = replace(chart, width=keys.width, notes=chart.notes if keys.notes else ())
    if keys.title is False:
        chart = replace(chart, title="", subtitle="")
    texts = {f"figures.{declaration.name}.{key}": text for key, text in own.items()}
    texts |= {f'names."{label}"': name for given in names.values() for label, name in given.items()}
    _require_valid_math(chart, texts)
    return chart


def _require_valid_math(chart: Chart, texts: dict[str, str]) -> None:
    """Refuse a formula that the chart shows and Matplotlib cannot draw. ``texts`` is by key."""
    shown = [chart.title, chart.subtitle, chart.y_label, *chart.categories, *chart.colours]
    shown += [*chart.notes, *(panel.title for panel in chart.panels)]
    for key, text in texts.items():
        if MARK in text and any(text in part for part in shown):
            try:
                MathTextParser("path").parse(math_text(text))
            except (ValueError, RecursionError) as error:
                reason = str(error).strip().splitlines()[-1].partition("Exception: ")[2]
                raise InputError(
                    f"{key}: Matplotlib cannot draw the math in {converted(text)} "
                    f"({reason.partition('  (at char')[0] or 'not valid'}). Correct it and run "
                    "again: the results are stored. For a dollar sign, write \\$."
                ) from None


def render(output: OutputFiles, sweep: Sweep, out: Path) -> dict[str, bytes]:
    content = build(sweep.figures[output.name], sweep, out)
    formats = [path.rpartition(".")[2] for path in output.files]
    return dict(zip(output.files, draw(content, formats), strict=True))


def for_report(part: OutputFiles, sweep: Sweep, out: Path) -> dict[str, Any]:
    content = build(sweep.figures[part.name], sweep, out)
    (image,) = draw(content, ["svg"])
    title = content.title or part.name
    subject = f"{content.y_label or title} against {content.x_label}."
    return {
        "title": converted(title),
        "description": converted(" ".join([subject, *content.notes])),
        "image": b64encode(image).decode(),
    }
