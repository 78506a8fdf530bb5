"""A figure of one quantity against another, in which each estimator is a point."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes as PlotAxes

from efsbp._registry.catalogue import METHODS
from efsbp._registry.labels import method_name, parse_estimator
from pipeline.analysis.loading import axes_of, by_full_label
from pipeline.analysis.quantities import Quantity, headline, quantity
from pipeline.grid.axes import Axes
from pipeline.grid.options import option_axes, options_of, stored_keywords
from pipeline.grid.selection import intersection, merged_axes
from pipeline.grid.values import in_reading_order, spell
from pipeline.present.figures.chart import Chart, Curve, Panel, legend_notes
from pipeline.present.figures.palette import COLOURS
from pipeline.present.figures.roles import typical
from pipeline.present.figures.tagging import tag_points
from pipeline.present.layers import OpenLayer, open_layers
from pipeline.present.text.labels import describe, display_name, joined, label_title
from pipeline.present.text.numbers import SURVIVORS_NOTE
from pipeline.present.text.summary_notes import value_notes
from pipeline.present.thinning import omissions
from pipeline.sweep.description import FigureDeclaration, Sweep

_MOST_PANELS = 4
_NOT_DRAWN = "Not drawn, for want of a value along x or of a colour"

ByLabel = tuple[tuple[str, ...], Quantity, list[str]]
"""Estimators' full labels, a quantity along them, and the notes on its bounds."""


@dataclass(frozen=True, kw_only=True)
class _TaggedCurve(Curve):
    """The variants of one method. ``tags`` has the text to write beside each point."""

    tags: Sequence[str]


class TradeOff(Chart):
    has_bars = True
    extra_right_margins = 5  # for the tags

    @classmethod
    def build(cls, declaration: FigureDeclaration, sweep: Sweep, out: Path) -> Chart:
        return _build(declaration, sweep, out)

    def finish_panel(self, axes: PlotAxes, panel: Panel) -> None:
        points = [
            (x, y, tag, COLOURS[c.colour])
            for c in panel.curves
            if isinstance(c, _TaggedCurve) and c.x is not None
            for x, y, tag in zip(c.x, panel.heights(c.values.value), c.tags, strict=True)
            if not np.isnan(y)
        ]
        axes.autoscale_view()
        tag_points(axes, points)


def _build(declaration: FigureDeclaration, sweep: Sweep, out: Path) -> Chart:
    """Give each quantity a panel, and each method a colour. The last layer runs along x."""
    keys, key = declaration.keys, f"figures.{declaration.name}"
    *above, along = open_layers(key, declaration, sweep, out)
    asked = merged_axes(map(_others, (*above, along)))
    shared = asked
    for source in (*above, along):
        shared = intersection(shared, source.layer.axes)
    held = {name: (typical(name, shared[name] or asked[name]),) for name in asked}

    labels, across, about_x = next(_quantities(along, held))
    factor = 100 if across.per_cent else 1
    x = {e: factor * it for e, it in zip(labels, across.value, strict=True) if np.isfinite(it)}
    methods: dict[str, list[str]] = {}
    for label in x:
        methods.setdefault(method_name(label), []).append(label)
    shown = list(methods)[: len(COLOURS)]
    families = [in_reading_order(methods[method]) for method in shown]
    heights = [found for layer in above for found in _quantities(layer, held)]
    panels = [
        Panel(values.heading, list(_curves(families, x, among, values)), values.per_cent, index)
        for index, (among, values, _) in enumerate(heights[:_MOST_PANELS])
    ]
    chart = TradeOff(
        title=keys.title or above[0].title,
        subtitle=describe({name: label for name, (label,) in held.items()}),
        x_label=across.heading,
        y_label=keys.y_label,
        x=np.unique([*x.values()]) if len({*x.values()}) > 1 else np.array([0, *x.values(), 1.0]),
        log_x=bool(keys.log_x),
        log_y=keys.log_y,
        panels=panels or [Panel("", [], per_cent=False)],
        colours=[_title(method, methods[method]) for method in shown],
    )
    drawn = {label for family in families for label in family}
    missed = {label: None for among, *_ in heights for label in among if label not in drawn}
    titles = [display_name("estimator", label) or parse_estimator(label).title for label in missed]
    flattered = [
        label_title("estimator", it)
        for it, share in zip(labels, across.failed, strict=True)
        if share and it in drawn
    ]
    notes = [
        *([f"Along x, for {joined(flattered)}, {SURVIVORS_NOTE}"] if flattered else []),
        *legend_notes(chart),
        *dict.fromkeys([*(it for *_, about in heights[:_MOST_PANELS] for it in about), *about_x]),
        *([f"{_NOT_DRAWN}: {joined(titles)}."] if titles else []),
        *omissions(asked, held, [values.name for _, values, _ in heights[_MOST_PANELS:]]),
    ]
    return replace(chart, notes=notes)


def _title(method: str, labels: Sequence[str]) -> str:
    """A display name serves for the whole method if that has one variant here."""
    given = display_name("estimator", method if labels[1:] else labels[0])
    return given or (METHODS[method].title if method in METHODS else method)


def _others(source: OpenLayer) -> Axes:
    """The dimensions that are held at one label."""
    axes = source.layer.axes
    spread = ("estimator", "seed", *option_axes(axes, stored_keywords(source.cube.attrs)))
    return {name: labels for name, labels in axes.items() if name not in spread}


def _quantities(source: OpenLayer, held: Axes) -> Iterator[ByLabel]:
    axes = {name: held.get(name, labels) for name, labels in source.layer.axes.items()}
    cells = by_full_label(source.cells(axes)).squeeze(list(_others(source)), drop=True)
    for name in source.layer.variables or headline(cells)[:1]:
        yield axes_of(cells)["estimator"], quantity(cells, name), value_notes(cells, [name], axes)


def _curves(
    families: Sequence[Sequence[str]], x: Mapping[str, float], among: Sequence[str], y: Quantity
) -> Iterator[Curve]:
    for colour, family in enumerate(families):
        options = _varying_options([label for label in family if label in among])
        names = list(next(iter(options.values()), ()))
        # A line would suggest an order, which only a single numeric option gives.
        ordered = len(names) == 1 and all(type(it[names[0]]) is Fraction for it in options.values())
        labels = sorted(options, key=lambda e: options[e][names[0]]) if ordered else list(options)
        if labels:
            yield _TaggedCurve(
                colour,
                0,
                np.array([x[label] for label in labels]),
                y.along([among.index(label) for label in labels]),
                tags=[_tag(options[label]) for label in labels],
                joined=ordered,
            )


def _varying_options(labels: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Of each variant of one method, the options in which the variants differ."""
    options = {label: _options(label) for label in labels}
    every = dict.fromkeys(name for given in options.values() for name in given)
    names = [name for name in every if len({it.get(name) for it in options.values()}) > 1]
    return {
        label: {name: options[label].get(name, "default") for name in names} for label in labels
    }


def _options(label: str) -> dict[str, Any]:
    """A user's numbers become fractions, as those of a built-in estimator are."""
    estimator = parse_estimator(label)
    return {name: estimator.options[name] for name in options_of(label)} | {
        name: Fraction(it) if type(it) in (int, float) and np.isfinite(float(it)) else str(it)
        for name, it in estimator.keywords.items()
    }


def _tag(options: Mapping[str, Any]) -> str:
    """One number comes with its name. Several, or a start, would take too much room with it."""
    numbers = {
        name: spell(round(float(it), 3) or float(it))
        for name, it in options.items()
        if type(it) is Fraction
    }
    if len(options) == len(numbers) == 1:
        return "=".join(*numbers.items())
    return ", ".join(numbers.get(name, str(value)) for name, value in options.items())
