"""Checks that a dated series, or *record*, is what a fit assumes: independent values from one law.

Each test has the level 0.005. ``x`` holds all the data, and not only the values fitted: one sample
a row, with NaN where a value is missing. ``z`` is x measured from the threshold or location, and
signed so that larger is more extreme. ``_inputs.schedule`` explains regular records and lists of
events.

See docs/guides/records.md, "Warnings".
"""

import numpy as np
from scipy.special import bdtrc, ndtri

from efsbp._inputs.dates import DAY, Dates
from efsbp._inputs.events import COMPLETE, Runs, Years, duration
from efsbp._inputs.schedule import Schedule, for_each_schedule
from efsbp._inputs.selection import Rules
from efsbp._numerics.arrays import Floats, Ints

_LEVEL = 0.005
_CLUSTERED = 0.85  # a lower extremal index is worth a warning
_SOON = 0.03  # a wait is short up to this share of the mean wait, so about as rarely by chance
_SEPARATIONS = ("1h", "3h", "6h", "12h", "1D", "2D", "3D", "5D", "10D", "20D", "30D", "60D")

STEP_CHANGES = (
    "The time step changes within the record, as from days to hours. An event has more values "
    "where the step is shorter, so a quantile or a return level of all values has no one meaning. "
    "Fit one value of each event: give a `threshold` with a `separation`, or `block='year'`."
)


def record_doubts(x: Floats, origin: Floats, rules: Rules) -> list[list[str]]:
    """Return a list of warnings for each sample.

    They concern a trend, clusters, a changing time step, and an extreme in a year that was left
    out.
    """
    if not (dates := rules.dates) or not dates.known.any() or not len(x):
        return [[] for _ in x]
    years = rules.events if isinstance(rules.events, Years) else Years(dates)
    z = np.where(dates.known, rules.towards * (x - origin[:, None]), np.nan)
    places = years.extremes(z, 1.0)
    doubts = [[sentence] if sentence else [] for sentence in _trends(z, years, places, rules)]
    if years is rules.events:  # The yearly extremes are fitted.
        fitted = np.take_along_axis(z, places, 1).max(axis=1, where=places >= 0, initial=-np.inf)
        for row in np.flatnonzero((z > fitted[:, None]).any(axis=1) & (fitted > -np.inf)):
            doubts[row].append(
                f"The record's most extreme value, {x[row, np.nanargmax(z[row])]:.6g}, lies in a "
                "year that was left out as incomplete, so the levels may understate the risk. "
                "A `threshold` with a `separation` would use it."
            )
    elif dates.known.sum() > 4 * len(years.numbers):
        for sentences, row in zip(doubts, z, strict=True):
            schedule = Schedule(dates, ~np.isnan(row))
            if schedule.changes_step and not rules.events:
                sentences.append(STEP_CHANGES)
            else:
                sentences += filter(None, [_clusters(row, schedule, rules)])
    return doubts


def repeated_times(dates: Dates | None) -> list[str]:
    """Return a list with a warning if times are repeated suspiciously, and else an empty one.

    In a regular record any repeat is suspicious. A list of events may have several at one time, so
    there the warning comes only if most times occur equally often.
    """
    if not dates:
        return []
    gaps = np.diff(dates.utc_ticks[dates.order])
    if not (repeats := dates.order[1:][gaps == 0]).size:
        return []
    if dates.steps:
        return [
            f"The record repeats {repeats.size:,} of its times, first "
            f"{', '.join(map(dates.as_text, repeats[:3]))}. All their values are taken as data. "
            "Remove those that were entered twice."
        ]
    # A true list has more events on some days than on others. Several stations in one file give the
    # same number of rows at each time.
    rows_a_time = np.diff(np.flatnonzero(np.concatenate([[1], gaps, [1]])))
    usual = int(np.median(rows_a_time))
    if usual > 1 and rows_a_time.size >= 10 and (rows_a_time == usual).mean() > 0.8:
        return [
            f"Most times occur {usual} times, so the data seem to hold {usual} series, such as "
            "those of several stations. They are taken as one record. Fit each on its own."
        ]
    return []


def about_silences(schedule: Schedule) -> str:
    """Return a note that names the long gaps in a list of events, or "" if it has none."""
    dates, silences = schedule.dates, schedule.long_silences()
    if not silences:
        return ""
    named = [f"between {dates.as_text(start)} and {dates.as_text(end)}" for start, end in silences]
    listed = ", ".join(named[:3]) + (f" and in {len(named) - 3} more gaps" if named[3:] else "")
    return (
        f"the list has no event {listed}. Those quiet years count as observed; if nothing was "
        "recorded then, give `per_year`"
    )


def record_notes(x: Floats, rules: Rules) -> list[str]:
    """Return a note for each sample: on the years that ``block`` left out, or else on long gaps."""
    if isinstance(rules.events, Years):
        return [*map(about_years_left_out, years_left_out(x, rules.events))]
    if not rules.dates:
        return [""] * len(x)
    return for_each_schedule(about_silences, rules.dates, x, has_threshold=rules.selects)


def years_left_out(x: Floats, years: Years) -> list[list[str]]:
    """Return for each sample the names of the years that are not complete."""
    numbers = np.array(years.numbers)
    return [[years.name(year) for year in numbers[~row]] for row in years.complete(x)]


def about_years_left_out(names: list[str]) -> str:
    rule = f"years with under {100 * COMPLETE:g} % of a full year's values were left out"
    return f"{rule}: {', '.join(names)}" if names else ""


def _trends(z: Floats, years: Years, places: Ints, rules: Rules) -> list[str]:
    """Return for each sample a warning about a trend, or "" if it has none.

    The yearly extremes are tested, whose indices are ``places``. Unless those are what is fitted,
    so are the yearly numbers of exceedances, or without a threshold the yearly means. Comparing
    whole years keeps seasons, and dependence within a year, from looking like a trend.
    """
    extreme = "largest" if rules.towards > 0 else "least"
    series = {f"each year's {extreme} value": rules.towards * np.take_along_axis(z, places, 1)}
    if years is not rules.events:
        terms = z > 0 if rules.selects else rules.towards * np.nan_to_num(z)
        sums, counts = (
            np.column_stack([array[:, columns].sum(axis=1) for columns in years.columns])
            for array in (terms, ~np.isnan(z))
        )
        # A regular record is judged by its share of exceedances. A list of events has no set number
        # of values a year, so it is judged by their number.
        is_list = rules.selects and not years.dates.steps
        name = "the yearly number of exceedances" if rules.selects else "each year's mean"
        series[name] = sums if is_list else sums / np.maximum(counts, 1)
    sentences = [""] * len(z)
    # In reverse, so that a trend in the extremes is the one reported if both series have one.
    for name, values in reversed(series.items()):
        scores = _mann_kendall(np.where(places >= 0, values, np.nan))
        for row in np.flatnonzero(np.abs(scores) > ndtri(1 - _LEVEL / 2)):
            sentences[row] = (
                f"The record has a trend: {name} {'rises' if scores[row] > 0 else 'falls'} over "
                "time. The fit takes one law for all years, so it describes their average and not "
                "today. Fit only the recent years, or remove the trend first."
            )
    return sentences


def _mann_kendall(series: Floats) -> Floats:
    """Return each row's Mann-Kendall z-score, which is positive for a rising trend. NaN is skipped.

    It is the number of rising pairs minus the falling ones, in standard deviations.
    """
    balance, m = np.zeros(len(series)), (~np.isnan(series)).sum(axis=1)
    for lag in range(1, series.shape[1]):
        later, earlier = series[:, lag:], series[:, :-lag]
        balance += (later > earlier).sum(axis=1) - (later < earlier).sum(axis=1)
    return (balance - np.sign(balance)) / np.sqrt(np.maximum(m * (m - 1) * (2 * m + 5) / 18, 1))


def _clusters(z: Floats, schedule: Schedule, rules: Rules) -> str:
    """Return a warning if one sample's exceedances come in clusters, and else "".

    Without a threshold, the outermost tenth of the values stand for the exceedances. The warning
    suggests the shortest separation that removes the clusters.
    """
    dates, rows = schedule.dates, schedule.rows
    if not rows.size:
        return ""
    z = z[rows]
    if schedule.changes_step:  # Waits are counted in values, so keep one value for each step.
        steps = np.ceil(np.cumsum(schedule.weights[rows]) - 1e-6)
        firsts = np.unique(steps, return_index=True)[1]
        rows, z = rows[firsts], np.maximum.reduceat(z, firsts)
    beyond = np.flatnonzero(z > (0 if rules.selects else np.quantile(z, 0.9)))
    ticks, months = dates.ticks[rows], dates.month[rows]
    given = rules.events.separation if isinstance(rules.events, Runs) else -1
    index, p_value = extremal_index(ticks, months, beyond, given)
    if index >= _CLUSTERED or p_value >= _LEVEL:
        return ""
    shortest = max(given, 0.9 * (schedule.step or 0) * DAY)
    longer = [separation for separation in _SEPARATIONS if duration(separation) > shortest]
    enough = (s for s in longer if extremal_index(ticks, months, beyond, duration(s))[0] > 0.97)
    separation = f"`separation='{next(enough, _SEPARATIONS[-1])}'`"
    remedy = separation if rules.selects else f"a `threshold` with {separation}"
    return (
        f"{'The extreme values' if given < 0 else 'Even the peaks'} come in clusters, with an "
        f"extremal index of about {index:.2f}. One event counts several times, so the intervals "
        f"are too narrow and the levels may be off. Give {remedy}, or `block='year'`."
    )


def extremal_index(ticks: Ints, months: Ints, beyond: Ints, separation: int) -> tuple[float, float]:
    """Return the runs estimate of the extremal index, and a p-value against independence.

    The index is 1 without clusters. ``ticks`` and ``months`` are those of all values, in the order
    of time, and ``beyond`` has the indices of the exceedances among them. Exceedances at most
    ``separation`` ticks apart form one run.

    A *wait* is the number of values from the end of one run's ``separation`` to the next run, and
    clusters show as too many short waits. The index is the share of the waits that are not short,
    over the share that independence would give. The latter uses the rate of each wait's own
    calendar month, so a stormy season is not taken for clusters.
    """
    free = np.maximum(np.searchsorted(ticks, ticks[beyond] + separation, "right"), beyond + 1)
    waits = beyond[1:] - free[:-1] + 1
    waits, month = waits[waits > 0], months[beyond[1:][waits > 0]]
    if waits.size < 10:
        return 1.0, 1.0
    soon = max(int(_SOON * waits.mean()), 1)
    relative = np.bincount(month)[month] / waits.size / np.bincount(months)[month] * len(months)
    chance = 1 - np.mean((1 - np.minimum(relative / waits.mean(), 1)) ** soon)
    short = np.count_nonzero(waits <= soon)
    index = (1 - short / waits.size) / (1 - chance) if chance < 1 else 1.0
    return float(index), float(bdtrc(short - 1, waits.size, chance))
