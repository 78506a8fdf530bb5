"""The kind of figure that plots one quantity against another, with a point for each estimator.

A sweep asks for it with the key ``against``. A *method* is an estimator without its options, and
its *variants* are its full labels, such as ``medkmad(k=2)`` and ``medkmad(k=10)``. The variants of
a method share a colour, and each is tagged with the options in which they differ.
"""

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
"""Estimators' full labels, a quantity along them, and the notes on that quantity."""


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
    asked = merged_axes(map(_fixed_axes, (*above, along)))
    shared = asked
    for source in (*above, along):
        shared = intersection(shared, source.layer.axes)
    fixed = {name: (typical(name, shared[name] or asked[name]),) for name in asked}

    labels, across, about_x = next(_quantities(along, fixed))
    factor = 100 if across.per_cent else 1
    x = {e: factor * v for e, v in zip(labels, across.value, strict=True) if np.isfinite(v)}
    methods: dict[str, list[str]] = {}
    for label in x:
        methods.setdefault(method_name(label), []).append(label)
    shown = list(methods)[: len(COLOURS)]
    variants = [in_reading_order(methods[method]) for method in shown]
    heights = [height for layer in above for height in _quantities(layer, fixed)]
    panels = [
        Panel(values.heading, list(_curves(variants, x, among, values)), values.per_cent, index)
        for index, (among, values, _) in enumerate(heights[:_MOST_PANELS])
    ]
    chart = TradeOff(
        title=keys.title or above[0].title,
        subtitle=describe({name: label for name, (label,) in fixed.items()}),
        x_label=across.heading,
        y_label=keys.y_label,
        x=np.unique([*x.values()]) if len({*x.values()}) > 1 else np.array([0, *x.values(), 1.0]),
        log_x=bool(keys.log_x),
        log_y=keys.log_y,
        panels=panels or [Panel("", [], per_cent=False)],
        colours=[_title(method, methods[method]) for method in shown],
    )
    drawn = {label for group in variants for label in group}
    missed = {label: None for among, *_ in heights for label in among if label not in drawn}
    titles = [display_name("estimator", label) or parse_estimator(label).title for label in missed]
    flattered = [
        label_title("estimator", label)
        for label, share in zip(labels, across.failed, strict=True)
        if share and label in drawn
    ]
    about_y = [note for *_, about in heights[:_MOST_PANELS] for note in about]
    notes = [
        *([f"Along x, for {joined(flattered)}, {SURVIVORS_NOTE}"] if flattered else []),
        *legend_notes(chart),
        *dict.fromkeys([*about_y, *about_x]),
        *([f"{_NOT_DRAWN}: {joined(titles)}."] if titles else []),
        *omissions(asked, fixed, [values.name for _, values, _ in heights[_MOST_PANELS:]]),
    ]
    return replace(chart, notes=notes)


def _title(method: str, labels: Sequence[str]) -> str:
    """Return a method's name in the legend.

    If only one variant is drawn, the display name is looked up for that variant.
    """
    given = display_name("estimator", method if labels[1:] else labels[0])
    return given or (METHODS[method].title if method in METHODS else method)


def _fixed_axes(source: OpenLayer) -> Axes:
    """Return the axes to fix at one label: all but the estimator, its options and the seed."""
    axes = source.layer.axes
    spread = ("estimator", "seed", *option_axes(axes, stored_keywords(source.cube.attrs)))
    return {name: labels for name, labels in axes.items() if name not in spread}


def _quantities(source: OpenLayer, fixed: Axes) -> Iterator[ByLabel]:
    """Yield each quantity of a layer for all its estimators, at the ``fixed`` labels."""
    axes = {name: fixed.get(name, labels) for name, labels in source.layer.axes.items()}
    cells = by_full_label(source.cells(axes)).squeeze(list(_fixed_axes(source)), drop=True)
    for name in source.layer.variables or headline(cells)[:1]:
        yield axes_of(cells)["estimator"], quantity(cells, name), value_notes(cells, [name], axes)


def _curves(
    variants: Sequence[Sequence[str]], x: Mapping[str, float], among: Sequence[str], y: Quantity
) -> Iterator[Curve]:
    """Yield a curve for each method, through those variants that are ``among`` the labels of y."""
    for colour, group in enumerate(variants):
        options = _varying_options([label for label in group if label in among])
        names = list(next(iter(options.values()), ()))
        # A line would suggest an order, which only a single numeric option gives.
        ordered = len(names) == 1 and all(type(options[e][names[0]]) is Fraction for e in options)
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
    """Return, for each variant of one method, its values of the options that differ among them."""
    options = {label: _options(label) for label in labels}
    every = dict.fromkeys(name for given in options.values() for name in given)
    names = [name for name in every if len({options[label].get(name) for label in labels}) > 1]
    return {
        label: {name: options[label].get(name, "default") for name in names} for label in labels
    }


def _options(label: str) -> dict[str, Any]:
    """Return an estimator's options. A user's numbers become fractions, like the built-in ones."""
    estimator = parse_estimator(label)
    return {name: estimator.options[name] for name in options_of(label)} | {
        name: Fraction(arg) if type(arg) in (int, float) and np.isfinite(float(arg)) else str(arg)
        for name, arg in estimator.keywords.items()
    }


def _tag(options: Mapping[str, Any]) -> str:
    """Return the text beside a point, such as ``k=10``.

    Only a single number keeps its option's name. Anything else would take too much room with it.
    """
    numbers = {
        name: spell(round(float(value), 3) or float(value))
        for name, value in options.items()
        if type(value) is Fraction
    }
    if len(options) == len(numbers) == 1:
        return "=".join(*numbers.items())
    return ", ".join(numbers.get(name, str(value)) for name, value in options.items())
