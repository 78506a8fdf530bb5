"""The fitted tails over the data's own: the probability of exceeding each value."""

import warnings
from itertools import cycle
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from pipeline.fitting.findings import Analysis
from pipeline.present.markup import one_line
from pipeline.present.palette import COLOURS

_DASHES = ("solid", "dashed", "dashdot", "dotted")
_MOST_POINTS = 3000
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "axes.formatter.min_exponent": 5,
    "pdf.fonttype": 42,
}


def draw_tails(analysis: Analysis, path: Path) -> None:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = compose(analysis)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=200)


def compose(analysis: Analysis) -> Figure:
    sample = analysis.sample
    figure = Figure(figsize=(7.2, 4.6), layout="constrained")
    axes = figure.add_subplot(yscale="log")
    descending = np.sort(sample.column.values[sample.used])[::-1]
    lowest = min(sample.rate / (descending.size + 1), 1 - analysis.level) / 2
    # Ranks spaced evenly on the logarithmic axis keep every extreme value, and a small file.
    ranks = np.arange(1, descending.size + 1)
    if ranks.size > _MOST_POINTS:
        ranks = np.unique(np.geomspace(1, ranks.size, _MOST_POINTS).round().astype(int))
    shares = sample.rate * ranks / (descending.size + 1)
    axes.plot(descending[ranks - 1], shares, "o", color="#444444", ms=2.5, mew=0, label="data")
    _draw_fits(axes, analysis, lowest)
    axes.axhline(1 - analysis.level, color="#999999", lw=0.7, label=f"{analysis.level} quantile")
    _set_range(axes, analysis, descending[-1], descending[0])
    axes.set_ylim(lowest, 1.3 * max(sample.rate, 1 - analysis.level))
    above = "" if sample.threshold is None else f" above {sample.threshold:g}"
    axes.set_title(
        f"{analysis.model.title} fitted to {descending.size:,} values{above}", loc="left"
    )
    axes.set_xlabel(one_line(sample.column.name or "value")[:80], parse_math=False)
    axes.set_ylabel("Probability of a larger value")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _draw_fits(axes: Axes, analysis: Analysis, lowest: float) -> None:
    sample = analysis.sample
    beyond = np.geomspace(lowest / sample.rate, 1 - 1e-6, 400)
    for finding, colour, dash in zip(analysis.findings, cycle(COLOURS), cycle(_DASHES)):
        fit = finding.fit
        shape = f"ξ = {fit.shape:.3g}" if fit.valid else "no valid estimate"
        values = np.clip(sample.origin + analysis.exceeded_with(beyond, fit), -1e150, 1e150)
        label = f"{finding.estimator.title}: {shape}"
        axes.plot(values, sample.rate * beyond, color=colour, ls=dash, lw=1.3, label=label)


def _set_range(axes: Axes, analysis: Analysis, least: float, most: float) -> None:
    """Show the data and the fitted quantiles, unless one of those would squash the rest."""
    quantiles = [analysis.quantile(finding.fit) for finding in analysis.findings]
    reach = np.nanmax([most, *quantiles])
    if 0 < 10 * least < reach:
        axes.set_xscale("log")
        axes.set_xlim(least / 1.1, 2 * min(reach, 100 * most))
        if reach < 100 * least:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter("{x:g}")
    else:
        spread = min(reach - least, 3 * (most - least))
        axes.set_xlim(least - 0.03 * spread, least + 1.1 * spread)
