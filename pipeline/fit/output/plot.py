"""Plotting a fit: its return levels, a QQ plot, the damage, and the record if it has dates."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from efsbp._api.arguments import quantile_level
from efsbp._api.fit import Fit
from efsbp._api.sample import Sample
from efsbp._api.suspects import LEVEL, suspects_of
from efsbp._inputs.checks import count_of, probability_of
from efsbp._inputs.dates import Dates
from efsbp._numerics.arrays import Floats, Ints
from efsbp._suspects.gaps import find_suspects
from efsbp.errors import InputError
from pipeline.fit.answer.answer import LIKELIHOOD, Answer
from pipeline.fit.answer.assessed import NO_RANGE
from pipeline.present.figures.palette import COLOURS
from pipeline.present.text.markup import one_line

_MOST_POINTS = 1500
_POINTS: dict[str, Any] = {"marker": "o", "ls": "", "color": "#333333", "ms": 3, "mew": 0}
_RING = {"ms": 8, "mew": 1.2, "mfc": "none", "color": "#cc0000", "clip_on": False}
_SUSPECTS: dict[str, Any] = {**_POINTS, **_RING, "label": "suspect"}
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,
}


def plot_fit(
    fit: Fit,
    *,
    quantile: float | None = None,
    level: float = 0.95,
    per_year: float | None = None,
    outliers: int | None = None,
    beside: Sequence[Fit] = (),
    name: str = "Value",
) -> Figure:
    """Draw a fit's return levels with their band, its QQ plot, and what outliers could do.

    Dated data get a fourth panel: the record, with the values that were fitted. The values that
    ``efsbp.suspects`` finds are ringed.

    Parameters
    ----------
    fit : efsbp.Fit
        The fit of a single sample.
    quantile : float, optional
        The level of the quantile whose damage is drawn: by default 0.999, or 0.001 for the lower
        tail. The return levels reach at least this far.
    level : float
        The confidence level of the bands.
    per_year : float, optional
        How many values the data have in a year; by default as their dates show. With neither,
        periods are counted in values.
    outliers : int, optional
        The most outliers for the damage; by default a tenth of the values fitted.
    beside : sequence of efsbp.Fit
        Other fits of the same data, whose return levels are drawn too.
    name : str
        What the values are, for the axes.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it, and its ``savefig`` writes it.
    """
    sample = Sample.behind(fit)
    p, level = quantile_level(quantile, fit.tail), probability_of("level", level)
    if per_year is not None or (sample.dates and np.isfinite(sample.per_year)):
        per_year = float(fit._values_a_year(per_year))
    outliers = None if outliers is None else count_of("outliers", outliers)
    if not fit.valid:
        raise InputError(f"there is no valid estimate to draw: {fit.reason}")
    if np.isnan(fit.scale):
        raise InputError("the estimator gives no scale, so there is no fitted law to draw")
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure(figsize=(11, 6.9 if sample.dates else 4.3), layout="constrained")
        heights = (3, 2) if sample.dates else (1,)
        grid = figure.add_gridspec(
            len(heights), 3, width_ratios=(1.3, 1, 1.1), height_ratios=heights
        )
        levels, qq, damage = (figure.add_subplot(grid[0, place]) for place in range(3))
        suspects = _suspect_ranks(sample)
        _draw_levels(levels, sample, [fit, *beside], suspects, p, level, per_year)
        _draw_qq(qq, sample, fit, suspects)
        _draw_damage(damage, sample, fit, p, level, outliers or max(sample.n // 10, 2))
        if sample.dates:
            _draw_record(figure.add_subplot(grid[1, :]), sample, sample.dates)
        for axes in (levels, qq, *figure.axes[3:]):
            axes.set_ylabel(one_line(name)[:50], parse_math=False)
        title = f"{sample.model.title}: {_title(fit)} on {sample.n:,} values"
        figure.suptitle(f"{title}, ξ = {fit.shape:.2f}", x=0.005, ha="left", parse_math=False)
    return figure


def save_plot(answer: Answer, path: Path) -> None:
    """Save the plot of the answer's leading fit, or of the data alone if no fit is valid."""
    question, record, leader = answer.question, answer.record, answer.leader
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        name = answer.column.name or "Value"
        if leader:
            # The damage is drawn for the most extreme of the quantiles.
            target = max(answer.targets, key=lambda key: question.towards * answer.targets[key])
            others = [assessed.fit for assessed in answer.valid if assessed is not leader]
            if not question.estimators:
                others = [fit for fit in others if fit.estimator == LIKELIHOOD.label]
            figure = plot_fit(
                leader.fit,
                quantile=answer.targets[target],
                level=question.level,
                per_year=record.per_year if question.periods or record.per_year_source else None,
                outliers=max(question.outliers, default=None),
                beside=others,
                name=name,
            )
            figure.axes[2].set_ylabel(target)  # the panel of the damage
        else:
            figure = Figure(figsize=(5, 3.9), layout="constrained")
            axes = figure.add_subplot(xscale="log", title="No estimator has a valid estimate")
            tails, observed = _observed(answer.sample)
            axes.plot(1 / tails, observed, **_POINTS)
            tails, observed = _observed(answer.sample, _suspect_ranks(answer.sample))
            axes.plot(1 / tails, observed, **_SUSPECTS)
            axes.set_xlabel("Return period (values)")
            axes.set_ylabel(one_line(name)[:50], parse_math=False)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=170)


def _title(fit: Fit) -> str:
    return fit._basis.subject.estimator.title


def _suspect_ranks(sample: Sample) -> Ints:
    """Return the ranks of the suspects, counted from 1 at the most extreme value."""
    p_values = find_suspects(sample.model, sample.rows, LEVEL)[1][0]
    return 1 + np.flatnonzero(~np.isnan(p_values[_extreme_first(sample)]))


def _extreme_first(sample: Sample) -> Ints:
    """Return the indices that sort the fitted values from the far end of the tail inwards."""
    return np.argsort(-sample.data.rules.towards * sample.rows.sign * sample.rows.values[0])


def _observed(sample: Sample, ranks: Ints | None = None) -> tuple[Floats, Floats]:
    """Return the plotting positions and the values with these ranks, by default all.

    The position of rank r is its empirical tail probability among all data: r/(n + 1), times the
    share of the data that is fitted.
    """
    rows, ranks = sample.rows, np.arange(1, sample.n + 1) if ranks is None else ranks
    # Thin the ranks evenly on a log scale. That keeps all extreme values, and the file small.
    if ranks.size > _MOST_POINTS:
        ranks = ranks[np.unique(np.geomspace(1, ranks.size, _MOST_POINTS).round().astype(int)) - 1]
    extreme_first = rows.values[:, _extreme_first(sample)]
    return rows.rate[0] * ranks / (sample.n + 1), rows.to_data(extreme_first[:, ranks - 1])[0]


def _probabilities(fit: Fit, tails: Floats) -> Floats:
    """Convert tail probabilities to levels of quantiles."""
    return 1 - tails if fit.tail == "upper" else tails


def _drawable_quantiles(fit: Fit, probabilities: Floats) -> Floats:
    """Return the fit's quantiles, clipped so that drawing them cannot overflow."""
    return np.clip(fit.quantile(probabilities), -1e150, 1e150)


def _set_limits(axes: Axes, which: str, wanted: Any, optional: Any = ()) -> None:
    """Set the limits of the axis ``which``, "x" or "y", and choose a linear or a log scale.

    All ``wanted`` values are in view. The ``optional`` ones widen the limits only so far that the
    wanted ones stay readable. The scale is logarithmic for positive values over a factor of 5.
    """
    wanted, optional = (np.asarray(v, float)[np.isfinite(v)] for v in (wanted, optional))
    low, high, every = wanted.min(), wanted.max(), np.append(wanted, optional)
    width = (high - low) or abs(high) or 1.0
    top = min(every.max(), high + 1.5 * width)
    if 0 < 5 * low < top:
        limits = max(every.min(), low / 3) / 1.15, min(every.max(), high * 30) * 1.15
        axes.set(**{f"{which}scale": "log"})
        _plain_ticks(getattr(axes, f"{which}axis"), limits[1] / limits[0])
    else:
        limits = max(every.min(), low - 1.5 * width) - 0.05 * width, top + 0.05 * width
    axes.set(**{f"{which}lim": limits})


def _plain_ticks(axis: Any, ratio: float) -> None:
    """Label a log axis with plain numbers. ``ratio`` is that of its two limits."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if ratio < 300 else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(NullFormatter())


def _band(axes: Axes, x: Any, low: Any, high: Any, **style: Any) -> None:
    """Shade a band, clipped to the panel so that an infinite end runs to the edge."""
    axes.fill_between(x, *np.clip([low, high], *axes.get_ylim()), lw=0, **style)


def _draw_levels(
    axes: Axes,
    sample: Sample,
    fits: Sequence[Fit],
    suspects: Ints,
    p: float,
    level: float,
    per_year: float | None,
) -> None:
    fit, (tails, observed) = fits[0], _observed(sample)
    rarest = min(tails[0] / 3, float(_probabilities(fit, np.array(p))))
    # Space the points evenly in the log-odds, since the curve bends at both of its ends.
    odds = np.geomspace(rarest / (sample.rows.rate[0] - rarest), min(sample.n, 30), 16)
    curve = sample.rows.rate[0] * odds / (1 + odds)
    periods, probabilities = 1 / (curve * (per_year or 1)), _probabilities(fit, curve)
    low, high = fit.quantile_interval(probabilities, level)
    axes.set_xscale("log")
    _plain_ticks(axes.xaxis, periods[0] / periods[-1])
    _set_limits(axes, "y", np.append(observed, fit.quantile(probabilities)), np.append(low, high))
    if not np.isnan(low).all():
        label = f"{100 * level:g}% interval"
        _band(axes, periods, low, high, color=COLOURS[0], alpha=0.2, label=label)
    for place, (drawn, colour) in enumerate(zip(fits, COLOURS, strict=False)):
        values = _drawable_quantiles(drawn, probabilities)
        axes.plot(periods, values, color=colour, ls="--" if place else "-", label=_title(drawn))
    axes.plot(1 / (tails * (per_year or 1)), observed, label="data", **_POINTS)
    if suspects.size:
        tails, observed = _observed(sample, suspects)
        axes.plot(1 / (tails * (per_year or 1)), observed, **_SUSPECTS)
    axes.set(title="Return levels", xlabel=f"Return period ({'years' if per_year else 'values'})")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3)


def _draw_record(axes: Axes, sample: Sample, dates: Dates) -> None:
    index, values = dates.index, sample.data.values
    if hasattr(index, "calendar"):  # Matplotlib cannot draw a model's calendar, so use years.
        times = dates.year + dates.day_of_year / dates.days_a_year
    else:
        times = index.tz_localize(None).to_numpy()
    fitted, suspects = sample.places, suspects_of(sample.data)[0]
    _set_limits(axes, "y", values)
    if fitted.size < values.size:
        style = {**_POINTS, "color": "#b5b5b5", "ms": 2, "rasterized": True}
        axes.plot(times, values, label="not fitted", **style)
    style = {**_POINTS, "color": COLOURS[0], "ms": 4, "rasterized": fitted.size > _MOST_POINTS}
    axes.plot(times[fitted], values[fitted], label="fitted", **style)
    if sample.rows.excesses:
        axes.axhline(sample.rows.origin[0], color="#333333", lw=0.8, ls="--", label="threshold")
    if suspects.size:
        axes.plot(times[suspects], values[suspects], **_SUSPECTS)
    axes.set(title="The record", xmargin=0.01)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=4)


def _draw_qq(axes: Axes, sample: Sample, fit: Fit, suspects: Ints) -> None:
    tails, observed = _observed(sample)
    fitted = _drawable_quantiles(fit, _probabilities(fit, tails))
    both = np.append(observed, fitted)
    for which in "xy":
        _set_limits(axes, which, both)
    axes.plot(axes.get_xlim(), axes.get_xlim(), color=COLOURS[0], lw=1)
    axes.plot(fitted, observed, **_POINTS)
    if suspects.size:
        tails, observed = _observed(sample, suspects)
        axes.plot(_drawable_quantiles(fit, _probabilities(fit, tails)), observed, **_SUSPECTS)
    axes.set(title="Data against the fit", xlabel="Fitted quantile")


def _draw_damage(axes: Axes, sample: Sample, fit: Fit, p: float, level: float, most: int) -> None:
    """Draw the damage and the guarantee for the ``p`` quantile, at 0 to ``most`` outliers."""
    replaced = "Values replaced"
    if sample.rows.excesses:
        replaced += ", which stay beyond the threshold"
    axes.set(title="What outliers could do", xlabel=replaced, ylabel=f"{p:.8g} quantile")
    if not np.isfinite(estimate := float(fit.quantile(p))):
        note = "This quantile is on the other\nside of the threshold."
        axes.text(0.5, 0.5, note, ha="center", transform=axes.transAxes)
        return
    counts = np.unique(np.linspace(0, most, 6).round().astype(int)).tolist()
    damages = [sample.damage(fit, j, p) for j in counts]
    reached = np.transpose([damage.quantile_reached for damage in damages])
    bounds = np.transpose([damage.quantile or NO_RANGE for damage in damages])
    guarantee = f"{100 * level:g}% guarantee for the truth"
    truth = np.transpose([sample.guarantee(j, p, level, method="scores").quantile for j in counts])
    if np.isnan(truth).all():
        guarantee += " (by the band)"
        truth = np.transpose([sample.guarantee(j, p, level).quantile for j in counts])
    narrowest = truth[:, np.argmin(np.nan_to_num(truth[1] - truth[0], nan=np.inf))]
    _set_limits(axes, "y", [estimate, *reached[:, :-1].flat, *narrowest], [reached, bounds, truth])
    certainty = damages[0].certainty
    attacks = "estimates reached" + (" (searched)" if certainty == "searched" else "")
    _band(axes, counts, *reached, color=COLOURS[0], alpha=0.45, label=attacks)
    if damages[0].quantile:
        worst = f"at the very worst ({certainty})"
        _band(axes, counts, *bounds, color=COLOURS[0], alpha=0.15, label=worst)
    for ends, label in zip(truth, [guarantee, None], strict=True):
        axes.plot(counts, ends, color="#333333", ls=":", marker=".", label=label)
    axes.axhline(estimate, color=COLOURS[0], lw=1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlim(0, most)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
