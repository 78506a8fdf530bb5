"""Drawing a chart with Matplotlib, by default at the width of a journal's page."""

import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from io import BytesIO
from math import ceil
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from efsbp._numerics.arrays import Floats
from pipeline.analysis.quantities import Z_95
from pipeline.present.figures.chart import Chart, Curve, Panel
from pipeline.present.figures.palette import COLOURS
from pipeline.present.text.formulas import MARK, converted
from pipeline.present.text.markup import one_line
from pipeline.store.status import Status
from pipeline.sweep.description import PAGE_WIDTH

_MARKERS = "osD^Php*<>"
_DASHES = ("solid", (0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (2, 2)))
_UPPER_BOUND_ONLY: dict[str, Any] = {"linestyle": (0, (1, 1.5)), "marker": "v", "mfc": "white"}
_LOWER_BOUND_ONLY: dict[str, Any] = {"linestyle": "none", "marker": "^", "mfc": "white", "ms": 4.5}
_SURVIVORS: dict[str, Any] = {"color": "#c00000", "mfc": "none", "markersize": 9, "mew": 0.9}
_MOST_MARKED_POINTS = 25

_STYLE = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "grid.color": "#e8e8e8",
    "grid.linewidth": 0.5,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.2,
    "lines.markeredgewidth": 0.7,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "text.parse_math": False,  # a dollar sign in a user's title is text
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "efsbp",  # with no dates, this makes the files reproducible
}
_METADATA: dict[str, Any] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}

# Sizes in inches. We compute the layout, since Matplotlib's layout engines are slower than drawing.
_LEFT, _RIGHT, _EDGE, _BETWEEN, _NARROWEST_COLUMN = 0.72, 0.14, 0.1, 0.48, 1.5
_TITLE_LINE, _LEGEND_LINE, _NOTE_LINE = 0.2, 0.18, 0.135
_LEGEND_CHARACTERS = 118
_PANEL_HEIGHTS = {1: 3.3, 2: 2.0, 3: 1.65, 4: 1.35}  # by the number that would fill a page's width


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def editable(chart: Chart) -> Figure:
    """Return the chart as a figure that keeps its look under the user's Matplotlib settings."""
    with _styled():
        figure = compose(chart)
        for axes in figure.axes:  # The number of ticks follows from this size at each drawing.
            axes.tick_params(labelsize=_STYLE["ytick.labelsize"])
        figure.draw_without_rendering()  # Ticks take their style when they are first drawn.
    return figure


def draw(chart: Chart, formats: Sequence[str]) -> list[bytes]:
    """Return the chart as the bytes of a file in each of these formats, such as ``png``."""
    with _styled():
        figure = compose(chart)
        files = [BytesIO() for _ in formats]
        for file, name in zip(files, formats, strict=True):
            figure.savefig(file, format=name, metadata=_METADATA[name])
    return [file.getvalue() for file in files]


def compose(chart: Chart) -> Figure:
    """Return the Matplotlib figure of a chart. Its height follows from its panels and text.

    Text has the same size at any width. A narrow figure has more lines, and fewer panels in a row.
    """
    width, share = chart.width, (chart.width - 2 * _EDGE) / (PAGE_WIDTH - 2 * _EDGE)
    fitting = range(1, min(chart.columns, int(width / _NARROWEST_COLUMN)) + 1)
    chart = replace(chart, columns=max(count for count in fitting if chart.columns % count == 0))

    def fitted(text: str, characters: float, lines: int) -> list[str]:
        """Wrap text that may have this many characters and lines at the default width."""
        return _wrapped(text, int(characters * share), max(lines, ceil(lines / share)))

    title = fitted(chart.title, 82, 3)
    subtitle = fitted(chart.subtitle, 110, 2)
    notes = fitted(" ".join(chart.notes), 135, 12)
    x_label = fitted(chart.x_label, 96, 1)
    handles = _legend(chart, int(_LEGEND_CHARACTERS * share) - 10)
    labels = [str(handle.get_label()) for handle in handles]
    legend_rows = _legend_rows(labels, _LEGEND_CHARACTERS * share)
    legend_lines = legend_rows + sum(label.count("\n") for label in labels)
    rows = ceil(len(chart.panels) / chart.columns)
    headings = [_wrapped(panel.title, int(96 / _crowding(chart)), 4) for panel in chart.panels]

    slanted = sum(map(len, chart.categories)) * _crowding(chart) > 70
    heading = 0.08 + 0.15 * max(map(len, headings))
    top = _EDGE + _TITLE_LINE * (len(title) + len(subtitle)) + heading + 0.05
    below_legend = _EDGE + _NOTE_LINE * len(notes) + 0.05
    below_label = below_legend + _LEGEND_LINE * legend_lines + 0.08
    ticks = 0.85 if slanted else 0.25
    ticks += 0.13 * any(len(name) > 20 for name in chart.categories)
    bottom, gap = below_label + 0.03 + 0.15 * max(len(x_label), 1) + ticks, heading + ticks
    panel = float(np.interp(_crowding(chart), [*_PANEL_HEIGHTS], [*_PANEL_HEIGHTS.values()]))
    height = top + rows * panel + (rows - 1) * gap + bottom

    figure = Figure(figsize=(width, height))
    grid = figure.add_gridspec(
        rows,
        chart.columns,
        left=_LEFT / width,
        right=1 - _RIGHT / width,
        top=1 - top / height,
        bottom=bottom / height,
        hspace=gap / panel,
        wspace=_BETWEEN / ((width - _LEFT - _RIGHT + _BETWEEN) / chart.columns - _BETWEEN),
    )
    for i, (content, lines) in enumerate(zip(chart.panels, headings, strict=True)):
        axes = figure.add_subplot(grid[divmod(i, chart.columns)])
        axes.set_title("\n".join(lines), loc="left", y=1, pad=4)
        _panel(axes, content, chart, slanted)
    groups: dict[int, list[Axes]] = {}
    for i, (axes, content) in enumerate(zip(figure.axes, chart.panels, strict=True)):
        if content.per_cent and not chart.log_y:
            groups.setdefault(content.y_axis if chart.share_y else i, []).append(axes)
    for group in groups.values():
        _start_at_zero(group)
    for axes, content in zip(figure.axes, chart.panels, strict=True):
        chart.finish_panel(axes, content)

    def write(x: float, y: float, text: str, **style: Any) -> None:
        figure.text(x / width, y / height, text, **style)

    centre, middle = (_LEFT + width - _RIGHT) / 2, (bottom + height - top) / 2
    write(_EDGE, height - _EDGE, "\n".join(title), va="top", size=11)
    write(_EDGE, height - _EDGE - _TITLE_LINE * len(title), "\n".join(subtitle), va="top")
    write(centre, below_label, "\n".join(x_label), ha="center", va="bottom")
    y_label = "\n".join(_wrapped(chart.y_label, int(15 * (height - top - bottom + 0.8)), 2))
    write(_EDGE / 2, middle, y_label, ha="left", va="center", ma="center", rotation=90)
    write(_EDGE, _EDGE, "\n".join(notes), va="bottom", size=7, color="#444444")
    if handles:
        figure.legend(
            handles=handles,
            ncols=ceil(len(handles) / legend_rows),
            loc="lower center",
            bbox_to_anchor=(0.5, below_legend / height),
            borderaxespad=0,
            borderpad=0,
            handlelength=2.8,
        )
    for text in figure.findobj(Text):
        if MARK in text.get_text():
            text.set(text=math_text(text.get_text()), parse_math=True)
    return figure


def math_text(text: str) -> str:
    """Return text with marked formulas as Matplotlib's math text. Other text is unchanged."""
    return converted(text, lambda words: words.replace("$", r"\$")) if MARK in text else text


def _crowding(chart: Chart) -> float:
    """Return how many of the chart's panels would fill a row at the default width."""
    return chart.columns * ((PAGE_WIDTH - _LEFT - _RIGHT) / (chart.width - _LEFT - _RIGHT))


def _legend_rows(labels: Sequence[str], characters: float) -> int:
    """Return the fewest rows with which the legend, filled column by column, fits the width."""
    for rows in range(1, len(labels)):
        columns = np.array_split([len(label) + 10 for label in labels], ceil(len(labels) / rows))
        if sum(map(max, columns)) <= characters:
            return rows
    return len(labels)


def _wrapped(text: str, width: int, lines: int) -> list[str]:
    if MARK in text:  # A formula must not be cut.
        return textwrap.wrap(one_line(text), width, break_long_words=False, break_on_hyphens=False)
    return textwrap.wrap(one_line(text), width, max_lines=lines, placeholder=" …")


def _panel(axes: Axes, panel: Panel, chart: Chart, slanted: bool) -> None:
    """Choose a panel's scales and draw its curves, or write why it has none."""
    heights = [panel.heights(end) for c in panel.curves for end in (c.values.low, c.values.high)]
    drawn = np.concatenate([np.empty(0), *(height[~np.isnan(height)] for height in heights)])
    # Wide intervals would flatten the curves on a linear axis, so they count towards the choice.
    bands = [end for c in panel.curves for end in (c.values.interval_low, c.values.interval_high)]
    drawn = np.concatenate([drawn, *(band[np.isfinite(band)] for band in bands)])
    if _wants_log(drawn, panel, chart):
        axes.set_yscale("log", nonpositive="mask")
        _label_logarithmic(axes.yaxis, drawn[drawn > 0])
    _set_x(axes, panel, chart, slanted)
    for curve in panel.curves:
        if np.isfinite(curve.values.value).any():
            _curve(axes, curve, panel, chart)
    for level in {curve.baseline for curve in panel.curves if curve.baseline is not None}:
        axes.axhline(level, color="#444444", linewidth=0.7, zorder=1)
    if not len(drawn):
        axes.text(0.5, 0.5, _why_empty(panel), ha="center", color="#666", transform=axes.transAxes)
        axes.tick_params(left=False, labelleft=False)
        axes.grid(False)


def _wants_log(drawn: Floats, panel: Panel, chart: Chart) -> bool:
    """Return whether y is logarithmic: as declared, or else if values span a factor over 30."""
    if chart.log_y is not None:
        return chart.log_y and bool((drawn > 0).any())
    return not panel.per_cent and len(drawn) > 0 and 0 < 30 * drawn.min() < drawn.max()


def _why_empty(panel: Panel) -> str:
    statuses = {int(code) for curve in panel.curves for code in curve.values.status}
    if Status.FAILED in statuses:
        return "failed"
    if any(np.isinf(curve.values.value).any() for curve in panel.curves):
        return "infinite"
    return "not run" if Status.NOT_RUN in statuses else "no value defined"


def _extent(panel: Panel, chart: Chart) -> Floats:
    """Return the positions along x at which this panel has an applicable cell.

    If there are fewer than two, return all of the chart's positions.
    """
    parts = [c.x[c.values.status != Status.NOT_APPLICABLE] for c in panel.curves if c.x is not None]
    defined = np.unique(np.concatenate([np.empty(0), *parts]))
    return defined if len(defined) > 1 else chart.x


def _set_x(axes: Axes, panel: Panel, chart: Chart, slanted: bool) -> None:
    """Set the scale, the limits and the ticks of the x axis."""
    x = _extent(panel, chart)
    if chart.categories:
        names = ["\n".join(_wrapped(name, 20, 2)) for name in chart.categories]
        slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if slanted else {}
        ticks = axes.set_xticks(chart.x, list(map(math_text, names)), **slant)
        for tick, name in zip(ticks, names, strict=True):
            tick.label1.set_parse_math(MARK in name)
        axes.set_xlim(-0.5, len(names) - 0.5)
        axes.grid(False, axis="x")
    elif chart.dates:
        dates: Any = AutoDateLocator(minticks=2, maxticks=int(8 / _crowding(chart)) + 3)  # type: ignore[no-untyped-call]
        axes.set_xlim(x[0], x[-1])
        axes.xaxis.set_major_locator(dates)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(dates))  # type: ignore[no-untyped-call]
    elif chart.log_x and (positive := x[x > 0]).size:
        axes.set_xscale("log", nonpositive="mask")
        axes.set_xlim(positive[0] / 1.12, positive[-1] * 1.12)
        _label_logarithmic(axes.xaxis, positive)
        if len(positive) <= 6:
            axes.set_xticks(positive)
            axes.set_xticks([], minor=True)
    else:
        margin = 0.03 * (x[-1] - x[0])
        axes.set_xlim(x[0] - margin, x[-1] + margin + chart.extra_right_margins * margin)
        whole = bool((chart.x % 1 == 0).all())
        axes.xaxis.set_major_locator(
            MaxNLocator(int(10 / _crowding(chart)) + 2, steps=[1, 2, 5, 10], integer=whole)
        )


def _label_logarithmic(axis: Any, values: Floats) -> None:
    if values.max() < 300 * values.min():
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _start_at_zero(panels: Sequence[Axes]) -> None:
    """Give these panels one y axis that includes 0."""
    low = min(0, *(axes.dataLim.y0 for axes in panels))
    high = max(0, *(axes.dataLim.y1 for axes in panels))
    for axes in panels:
        axes.set_ylim(low, 1.05 * high or 1)
        axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))


def _look(colour: int, style: int, upper_bound_only: bool, chart: Chart) -> dict[str, Any]:
    """Return Matplotlib's line and marker properties for a curve, or for its legend entry."""
    look: dict[str, Any] = {
        "color": COLOURS[colour],
        "linestyle": _DASHES[style],
        "marker": _MARKERS[colour],
    }
    if style:
        look |= {"linewidth": 0.85, "mfc": "white"}
    if upper_bound_only:
        look |= _UPPER_BOUND_ONLY
    if chart.categories:
        look["linestyle"] = "none"
    return look


def _curve(axes: Axes, curve: Curve, panel: Panel, chart: Chart) -> None:
    """Draw one curve with its uncertainty, and mark its special points.

    The curve runs through the values, or through the lower bounds of a bracket. Its band or error
    bars reach from ``floor`` to ``ceiling``. These cover both the 95 % Monte Carlo interval (1.96
    standard errors beyond each bound) and the estimate's own interval.
    """
    values = curve.values
    high = panel.heights(values.high)
    low = high if curve.upper_bound_only else panel.heights(values.low)
    bottom_se = np.where(np.isnan(values.low_se), values.high_se, values.low_se)
    floor = low - Z_95 * np.nan_to_num(panel.heights(bottom_se))
    top_se = np.where(curve.open_above, values.low_se, values.high_se)
    ceiling = np.fmax(low, high) + Z_95 * np.nan_to_num(panel.heights(top_se))
    floor = np.fmin(floor, panel.heights(values.interval_low))
    ceiling = np.fmax(ceiling, panel.heights(values.interval_high))
    off_axis = (floor <= 0) & (low > 0) & (axes.get_yscale() == "log")
    floor = np.where(off_axis, low, floor)
    # Where an interval has no end, use the curve's most extreme end, so the band does not narrow.
    no_floor, no_ceiling = off_axis | np.isinf(values.interval_low), np.isinf(values.interval_high)
    floor = np.where(no_floor, np.fmin.reduce(floor), floor)
    ceiling = np.where(no_ceiling, np.fmax.reduce(ceiling), ceiling)
    look = _look(curve.colour, curve.style, curve.upper_bound_only, chart)
    colour, stale = look["color"], values.status == Status.STALE

    if curve.x is None:
        x = np.array([chart.x.mean()])
        axes.axhline(low[0], color=colour, linestyle=_DASHES[curve.style], linewidth=1)
        if floor[0] < ceiling[0]:
            axes.axhspan(floor[0], ceiling[0], color=colour, alpha=0.15, linewidth=0)
    elif chart.has_bars:
        slot = (curve.colour * len(chart.styles) + curve.style + 0.5) / chart.slots
        x = curve.x + 0.7 * (slot - 0.5) if chart.categories else curve.x
        if not curve.joined:
            look["linestyle"] = "none"
        axes.vlines(x, floor, ceiling, color=colour, linewidth=0.8)
        chart.draw_behind(axes, panel, curve, x)
        axes.plot(x, np.where(low < high, high, np.nan), "_", color=colour, markersize=6)
        axes.plot(x, low, markersize=4.5, **look)
    else:
        x = curve.x
        if (floor < ceiling).any():
            axes.fill_between(x, floor, ceiling, color=colour, alpha=0.18, linewidth=0)
        chart.draw_behind(axes, panel, curve, x)
        if (low < high).any():
            axes.plot(x, high, color=colour, linewidth=0.5, linestyle=look["linestyle"])
        axes.plot(x, low, markevery=_marked(low, curve, chart).tolist(), **look)
    _arrows(axes, x, low, no_floor, 0, colour)
    _arrows(axes, x, low, no_ceiling, 1, colour)
    if stale.any():
        axes.plot(x[stale], low[stale], "x", color="black", markersize=6, markeredgewidth=0.9)
    if curve.open_above.any():
        axes.plot(x[curve.open_above], low[curve.open_above], color=colour, **_LOWER_BOUND_ONLY)
    if (survivors := values.failed > 0).any():
        axes.plot(x[survivors], low[survivors], "s", **_SURVIVORS)
    if (shaky := values.unreliable).any():
        axes.plot(x[shaky], low[shaky], "o", color="black", mfc="none", markersize=7, mew=0.5)


def _arrows(axes: Axes, x: Floats, y: Floats, marked: np.ndarray, edge: int, colour: str) -> None:
    """Draw arrows from the marked points to the panel's bottom (``edge`` 0) or top (1).

    They show that an interval goes on beyond the panel.
    """
    arrow = {"arrowstyle": "->", "color": colour, "lw": 0.6, "shrinkA": 0, "shrinkB": 0}
    for i in np.flatnonzero(marked & np.isfinite(y)):
        axes.annotate("", (x[i], edge), (x[i], y[i]), ("data", "axes fraction"), "data", arrow)


def _has_markers(chart: Chart) -> bool:
    """Return whether lines get markers.

    On a dense curve, markers look like special points, so only many colours justify them.
    """
    return len(chart.x) <= _MOST_MARKED_POINTS or len(chart.colours) > 2


def _marked(heights: Floats, curve: Curve, chart: Chart) -> np.ndarray:
    """Return the mask of a line's points that get a marker.

    Markers tell curves apart without colour, and show an isolated point that no line reaches.
    """
    present = np.pad(~np.isnan(heights), 1)
    alone = present[1:-1] & ~present[:-2] & ~present[2:]
    if not (curve.upper_bound_only or (curve.style == 0 and _has_markers(chart))):
        return alone
    step = 1 if len(heights) <= _MOST_MARKED_POINTS else ceil(len(heights) / 8)
    return alone | (np.arange(len(heights)) % step == (curve.colour * step // 4) % step)


def _legend(chart: Chart, characters: int) -> list[Line2D]:
    """Return a legend entry for each colour drawn, and for each style if there are several."""

    def label(name: str) -> str:
        return "\n".join(_wrapped(name, min(characters, 60), ceil(60 / characters)))

    handles = []
    drawn = [curve for curve in chart.curves if np.isfinite(curve.values.value).any()]
    for colour, name in enumerate(chart.colours):
        if curves := [curve for curve in drawn if curve.colour == colour]:
            unproved = all(curve.upper_bound_only for curve in curves)
            look = _look(colour, 0, unproved, chart)
            if not (unproved or _has_markers(chart)):
                look["marker"] = ""
            handles.append(Line2D([], [], label=label(name), **look))
    for style, name in enumerate(chart.styles if len(chart.styles) > 1 else ()):
        look = _look(0, style, False, chart)
        if chart.colours:
            look["color"] = "#555555"
        if not chart.categories:
            look["marker"] = ""
        handles.append(Line2D([], [], label=label(name), **look))
    return handles
