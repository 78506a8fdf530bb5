"""What a figure shows, before it is drawn: panels of curves, with a title and notes.

``Chart`` holds that content, and is the base class of every kind of figure. ``build`` makes the
usual layout, with one dimension of the cubes along x, one in colours and up to two in panels.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import product
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from efsbp._numerics.arrays import Floats
from pipeline.analysis.loading import axes_of
from pipeline.analysis.quantities import Quantity, headline, main_names, quantity
from pipeline.grid.axes import axis_named
from pipeline.grid.selection import intersection
from pipeline.grid.values import is_numeric
from pipeline.present.figures.roles import Roles, assign_roles
from pipeline.present.layers import OpenLayer, open_layers
from pipeline.present.text.labels import describe, label_title, named
from pipeline.present.text.numbers import SURVIVORS_NOTE, UNRELIABLE_NOTE
from pipeline.present.text.summary_notes import value_notes
from pipeline.present.thinning import omissions
from pipeline.store.status import Status
from pipeline.sweep.description import PAGE_WIDTH, FigureDeclaration, Sweep
from pipeline.sweep.measures import COMPARED, PAIRED
from pipeline.sweep.variables import VARIABLE

_MOST_STYLES = 4
_BASELINES = {**dict.fromkeys(("bias", *PAIRED), 0.0), "mse_ratio": 1.0}


@dataclass(frozen=True)
class Curve:
    """One quantity along x. Without ``x`` it is a single value, drawn as a level line.

    ``colour`` and ``style`` are indices into the chart's ``colours`` and ``styles``. In a chart
    with error bars and no categories, a line runs through the points only if they are ``joined``.
    ``baseline`` is the value that stands for no error or no difference, and gets a grey line.
    """

    colour: int
    style: int
    x: Floats | None
    values: Quantity
    joined: bool = True
    baseline: float | None = None

    @property
    def upper_bound_only(self) -> bool:
        """Whether any point has an upper bound but no lower one."""
        return bool((np.isnan(self.values.low) & ~np.isnan(self.values.high)).any())

    @property
    def open_above(self) -> np.ndarray:
        """The mask of the points that have a lower bound only."""
        return np.isfinite(self.values.low) & ~np.isfinite(self.values.high)


@dataclass(frozen=True)
class Panel:
    """One plot of a figure. Panels with the same ``y_axis`` number may share their scale."""

    title: str
    curves: Sequence[Curve]
    per_cent: bool
    y_axis: int = 0

    def heights(self, values: Floats) -> Floats:
        """Return the values as they are plotted: in the panel's unit, with NaN for infinity."""
        return np.where(np.isfinite(values), values, np.nan) * (100 if self.per_cent else 1)


@dataclass(frozen=True)
class Chart:
    """The content of a figure. Used as it is, this class is the kind that shows curves.

    Another kind is a subclass. It overrides ``build`` if it has a layout of its own, and
    otherwise whichever it needs of the members from ``always_categorical`` to ``finish_panel``.

    ``x`` has every position along the x axis, in ascending order. If x is not continuous, the
    positions are 0, 1, … and ``categories`` names them. With ``dates``, they are days since 1970.
    ``colours`` and ``styles`` are the names in the legend. ``columns`` is the number of panels in
    a row. If ``log_y`` is None, each panel chooses its scale from its values. ``width`` is in
    inches.
    """

    title: str
    subtitle: str
    x_label: str
    y_label: str
    x: Floats
    panels: Sequence[Panel]
    categories: Sequence[str] = ()
    log_x: bool = False
    log_y: bool | None = None
    share_y: bool = True
    columns: int = 1
    colours: Sequence[str] = ()
    styles: Sequence[str] = ("",)
    notes: Sequence[str] = ()
    dates: bool = False
    width: float = PAGE_WIDTH

    always_categorical: ClassVar[bool] = False
    """Whether the usual layout takes the labels along x as categories even if they are numbers."""

    extra_right_margins: ClassVar[int] = 0
    """The room to add at the right of a linear x axis, as a multiple of its usual margin."""

    @classmethod
    def build(cls, declaration: FigureDeclaration, sweep: Sweep, out: Path) -> "Chart":
        """Read a figure's cells from the store in ``out``, and lay them out."""
        return build(declaration, sweep, out, cls)

    @staticmethod
    def extend_curve(curve: Curve, cells: xr.Dataset, index: Any) -> Curve:
        """Return a curve of the usual layout, with any more data from ``cells`` at ``index``."""
        return curve

    @property
    def has_bars(self) -> bool:
        """Whether values are drawn as points with error bars, and not as lines with bands."""
        return bool(self.categories)

    def interval_note(self) -> str:
        """Return the note that says how intervals are drawn, or "" if there are none."""
        shown = any((c.values.interval_low < c.values.interval_high).any() for c in self.curves)
        shades = "Bars" if self.has_bars else "Bands"
        return f"{shades} are the estimates' intervals." if shown else ""

    def draw_behind(self, axes: Axes, panel: Panel, curve: Curve, x: Floats) -> None:
        """Draw between a curve's intervals and its values, which lie at the positions ``x``."""

    def finish_panel(self, axes: Axes, panel: Panel) -> None:
        """Draw on a panel after the curves of all panels are drawn."""

    @property
    def slots(self) -> int:
        """The number of curves that can stand side by side in one category."""
        return max(len(self.colours), 1) * len(self.styles)

    @property
    def curves(self) -> list[Curve]:
        return [curve for panel in self.panels for curve in panel.curves]


@dataclass(frozen=True)
class _Style:
    """One line style, for one quantity. Cubes of one study with no cell in common share it."""

    values: Quantity
    sources: list[OpenLayer]

    def continues_in(self, source: OpenLayer, name: str) -> bool:
        """Return whether the quantity ``name`` of ``source`` may use this style too."""
        return name == self.values.name and all(
            source.study == other.study
            and not all(intersection(source.layer.axes, other.layer.axes).values())
            for other in self.sources
        )


_Drawn = tuple[int, xr.Dataset, Quantity]
"""A quantity to draw: the index of its style, the cells that it comes from, and its values."""


def build(
    declaration: FigureDeclaration, sweep: Sweep, out: Path, kind: type[Chart] = Chart
) -> Chart:
    """Return a chart of the class ``kind`` in the usual layout; see ``roles``."""
    keys = declaration.keys
    sources = open_layers(f"figures.{declaration.name}", declaration, sweep, out, x=keys.x)
    roles = assign_roles(keys, sources, categorical=kind.always_categorical)
    drawn, styles, hidden = _gather(sources, roles, declaration.is_default)
    labels = roles.shown.get(roles.x, ("",))
    continuous = is_numeric(labels) and len(labels) > 1 and not kind.always_categorical
    dates = continuous and isinstance(labels[0], np.datetime64)
    numbers, unit = _as_numbers(labels) if continuous else (range(len(labels)), "")
    positions = dict(zip(labels, map(float, numbers), strict=True))
    per_cent = bool(styles) and all(style.values.per_cent for style in styles)
    titles = [style.values.title for style in styles]
    names = [
        title + (f" ({style.sources[0].layer.cube})" if titles.count(title) > 1 else "")
        for title, style in zip(titles, styles, strict=True)
    ]
    panels = [
        Panel(describe(place), list(_curves(kind, drawn, roles, place, positions)), per_cent)
        for place in _places(roles)
    ]
    y_label = (keys.y_label or _common(titles)) + (" (%)" if per_cent else "")
    columns = _columns(roles)
    if VARIABLE in keys.panels and styles:
        y_label, columns = keys.y_label, 2 if len(styles) == 4 else len(styles)
        panels = [
            _of_one_style(panel, index, names[index], style.values.per_cent)
            for panel in panels
            for index, style in enumerate(styles)
        ]
        names = [""]
    x = np.array(list(positions.values()))
    # Positions that span a decade and crowd towards the left get a logarithmic axis by default.
    uneven = continuous and x[0] > 0 and x[-1] >= 10 * x[0] and np.median(x) < x[-1] / 3
    chart = kind(
        title=keys.title or sources[0].title,
        subtitle=describe(roles.fixed),
        x_label=axis_named(roles.x).title + unit,
        y_label=y_label,
        x=x,
        categories=[] if continuous else [label_title(roles.x, label) for label in labels],
        log_x=continuous and not dates and bool(uneven if keys.log_x is None else keys.log_x),
        log_y=keys.log_y,
        share_y=keys.share_y,
        columns=columns,
        panels=panels,
        colours=[named(roles.colour, label) for label in roles.shown.get(roles.colour, ())],
        styles=names,
        dates=dates,
    )
    about_values = dict.fromkeys(
        note for _, cells, q in drawn for note in value_notes(cells, [q.name], axes_of(cells))
    )
    notes = [*legend_notes(chart), *about_values, *omissions(roles.asked, roles.shown, hidden)]
    return replace(chart, notes=notes)


def _as_numbers(labels: Sequence[Any]) -> tuple[Sequence[Any], str]:
    """Return the positions of ascending labels along x, and the unit to add to the x title."""
    if isinstance(labels[0], np.datetime64):
        return [(day - np.datetime64("1970-01-01")) / np.timedelta64(1, "D") for day in labels], ""
    if isinstance(labels[0], timedelta):
        length = labels[-1] - labels[0]
        units = (unit for unit in ("days", "hours", "minutes") if length >= timedelta(**{unit: 2}))
        unit = next(units, "seconds")
        return [label / timedelta(**{unit: 1}) for label in labels], f" ({unit})"
    return labels, ""


def _gather(
    sources: Sequence[OpenLayer], roles: Roles, is_default: bool
) -> tuple[list[_Drawn], list[_Style], list[str]]:
    """Load the quantities to draw, and give each a line style.

    Return the quantities, the styles, and the names of the variables that are left out.
    """
    drawn: list[_Drawn] = []
    styles: list[_Style] = []
    hidden: list[str] = []
    for source in sources:
        axes = intersection(source.layer.axes, roles.shown)
        cells = source.cells(axes, per_seed="seed" in roles.placed)
        names = source.layer.variables or headline(cells)
        hidden += [
            name
            for name in (*main_names(cells), *source.elsewhere)
            if is_default and name not in names
        ]
        for name in names:
            shared = (i for i, style in enumerate(styles) if style.continues_in(source, name))
            if (index := next(shared, len(styles))) == _MOST_STYLES:
                hidden.append(name)
                continue
            values = quantity(cells, name)
            if index == len(styles):
                styles.append(_Style(values, []))
            styles[index].sources.append(source)
            drawn.append((index, cells, values))
    return drawn, styles, hidden


def _of_one_style(panel: Panel, style: int, name: str, per_cent: bool) -> Panel:
    """Return a panel with only one style's curves, for a figure with a panel per variable."""
    title = "; ".join(filter(None, [name + (" (%)" if per_cent else ""), panel.title]))
    curves = [replace(curve, style=0) for curve in panel.curves if curve.style == style]
    return Panel(title, curves, per_cent, y_axis=style)


def _places(roles: Roles) -> list[dict[str, Any]]:
    """Return the labels that each panel stands for."""
    labels = product(*(roles.shown[dimension] for dimension in roles.panels))
    return [dict(zip(roles.panels, place, strict=True)) for place in labels]


def _columns(roles: Roles) -> int:
    """Return the number of panels in a row."""
    counts = [len(roles.shown[dimension]) for dimension in roles.panels]
    if len(counts) == 2 and 1 < counts[1] <= 4:
        return counts[1]
    panels = int(np.prod(counts))
    return 2 if panels == 4 else min(panels, 3)


def _curves(
    kind: type[Chart],
    drawn: Sequence[_Drawn],
    roles: Roles,
    place: Mapping[str, Any],
    positions: Mapping[Any, float],
) -> Iterator[Curve]:
    """Yield the curves of the panel at ``place``: one for each quantity and colour with cells."""
    for style, cells, values in drawn:
        axes = axes_of(cells)
        baseline = _BASELINES.get(values.name) if cells.attrs.get("study") in COMPARED else None
        x = np.array([positions[label] for label in axes[roles.x]]) if roles.x in axes else None
        for colour, label in enumerate(roles.shown.get(roles.colour, (None,))):
            at = {**roles.fixed, **place, roles.colour: label}
            if all(d == roles.x or at[d] in labels for d, labels in axes.items()):
                index = tuple(slice(None) if d == roles.x else axes[d].index(at[d]) for d in axes)
                curve = Curve(colour, style, x, values.along(index), baseline=baseline)
                yield kind.extend_curve(curve, cells, index)


def _common(titles: Sequence[str]) -> str:
    """Return a label for an axis that several quantities share: the words common to all titles."""
    if len(set(titles)) < 2:
        return "".join(titles[:1])
    words = [re.findall(r"[^\W_]{3,}", title) for title in titles]
    others = [{word.casefold() for word in title} for title in words]
    return " ".join(w for w in words[0] if all(w.casefold() in o for o in others)) or "Value"


def legend_notes(chart: Chart) -> list[str]:
    """Return a note for each mark, gap or special scale that the chart has."""

    def anywhere(test: Callable[[Quantity], np.ndarray]) -> bool:
        return any(test(curve.values).any() for curve in chart.curves)

    accounted_for = (Status.FAILED, Status.NOT_RUN)
    notes = {
        "The true value lies between the heavy mark (lower bound) and the thin one above.": (
            anywhere(lambda v: (v.low < v.high) & np.isfinite(v.high))
        ),
        "Open triangles are upper bounds only: no lower bound is proved.": (
            any(curve.upper_bound_only for curve in chart.curves)
        ),
        "Open triangles that point up are lower bounds only: no upper bound is proved.": (
            any(curve.open_above.any() for curve in chart.curves)
        ),
        chart.interval_note(): True,
        "An arrow marks an interval with no end on that side.": anywhere(
            lambda v: np.isinf(v.interval_low) | np.isinf(v.interval_high)
        ),
        f"In a red square: {SURVIVORS_NOTE}": anywhere(
            lambda v: (v.failed > 0) & ~np.isnan(v.value)
        ),
        f"Circled: {UNRELIABLE_NOTE}": anywhere(lambda v: v.unreliable),
        f"{'Bars' if chart.has_bars else 'Bands'} are 95 % Monte Carlo intervals.": (
            anywhere(lambda v: np.fmax(v.low_se, v.high_se) > 0)
        ),
        "Crosses mark stale values, computed with other settings or code.": (
            anywhere(lambda v: (v.status == Status.STALE) & ~np.isnan(v.value))
        ),
        "Some points are pooled without seeds that failed, are stale or were not run.": (
            anywhere(lambda v: v.partial)
        ),
        "Each panel has its own y axis.": not chart.share_y and len(chart.panels) > 1,
        "Infinite values are not drawn.": anywhere(lambda v: np.isinf(v.value)),
        "A logarithmic axis cannot show values of 0 or less.": (
            (chart.log_y and anywhere(lambda v: v.value <= 0)) or (chart.log_x and chart.x[0] <= 0)
        ),
        "Some cells failed, and leave gaps.": anywhere(lambda v: v.status == Status.FAILED),
        "Some cells were not run, and leave gaps.": anywhere(lambda v: v.status == Status.NOT_RUN),
        "Nothing is drawn where no value is defined.": (
            anywhere(lambda v: np.isnan(v.value) & ~np.isin(v.status, accounted_for))
        ),
    }
    return [note for note, applies in notes.items() if note and applies]
