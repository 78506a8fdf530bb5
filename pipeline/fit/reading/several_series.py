"""Detecting a table that holds several series, such as many stations, in one column of values.

A *key* is a column, or a few columns together, whose cells sort the rows into groups. The table
holds several series if its times repeat, and some key removes the repeats and leaves groups that
are regular: evenly spaced, or with one row a year.

For example, in a file of daily flows at three stations each date occurs three times. The station
column is a key that removes those repeats, and leaves three evenly spaced records.

The categories in a list of losses do not pass both tests. Where losses are rare enough not to
repeat within a category, they are also too rare to be evenly spaced: at r losses a period, about
r/2 of the steps are repeats, and only about r of them are one period long.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, combinations, compress

import numpy as np

from efsbp._numerics.arrays import Ints
from pipeline.fit.reading.date_columns import text_of
from pipeline.fit.reading.headers import DataTable
from pipeline.fit.reading.sheet import Row, as_text, quoted
from pipeline.fit.reading.spelling import Content

_FEWEST_ROWS = 3
"""Groups that are smaller than this on average are too short to look regular."""
_MOST_COMBINED = 8
"""Keys of two or three columns are sought only among this many leftmost label columns."""
_MOST_UNREPEATED = 50
"""A table with more rows a year than this, and no repeated time, is taken to be one series.

If it held the yearly peaks of that many stations, some would fall on the same date.
"""


def several_series(table: DataTable, has_value: np.ndarray, times: np.ndarray) -> str | None:
    """Return a message with the cause and the remedy if the table holds several series.

    ``times`` has the time of each row of ``table.body`` in the mask ``has_value``.
    """
    dated = np.flatnonzero(~np.isnat(times))
    dated = dated[np.argsort(times[dated], kind="stable")]
    if dated.size < 2 * _FEWEST_ROWS:
        return None
    times = times[dated]
    if times.size > _MOST_UNREPEATED * _years_spanned(times) and (times[1:] != times[:-1]).all():
        return None
    body = list(compress(table.body, has_value))
    rows = [body[i] for i in dated.tolist()]
    timeline, labels = _Timeline(times), _label_columns(rows, table)
    seasons = {column for column, groups in labels.items() if timeline.follows_calendar(groups)}
    for key, groups in _keys(labels):
        # Skip the yearly test for a single monthly record, in which each month has one row a year.
        yearly = not timeline.is_even and seasons.isdisjoint(key)
        if timeline.has_even_records(groups) or (yearly and timeline.has_yearly_records(groups)):
            first_rows = [rows[i] for i in np.unique(groups, return_index=True)[1].tolist()]
            return _message(table, key, sorted(first_rows, key=lambda row: row.number))
    return None


def _label_columns(rows: Sequence[Row], table: DataTable) -> dict[int, Ints]:
    """Return the columns that could label series, each with its cells coded as 0, 1, 2, ..."""
    labels = {}
    for column in range(max(len(row.cells) for row in rows)):
        if column == table.column or column in table.time:
            continue
        seen: dict[Content, int] = {}
        groups = np.array([seen.setdefault(row[column], len(seen)) for row in rows])
        if 1 < len(seen) <= len(rows) / _FEWEST_ROWS:
            labels[column] = groups
    return labels


def _keys(labels: dict[int, Ints]) -> Iterator[tuple[Sequence[int], Ints]]:
    """Yield each possible key, the shortest first, with the number of each row's group."""
    leftmost = list(labels)[:_MOST_COMBINED]
    for key in chain(combinations(labels, 1), combinations(leftmost, 2), combinations(leftmost, 3)):
        groups = labels[key[0]]
        for column in key[1:]:
            groups = np.unique(groups * groups.size + labels[column], return_inverse=True)[1]
        if groups.max() < groups.size // _FEWEST_ROWS:
            yield key, groups


class _Timeline:
    """The rows' sorted times, and how often they repeat before the rows are grouped by any key.

    In the methods, ``groups`` has the number of each row's group, from 0.
    """

    def __init__(self, times: np.ndarray):
        months = times.astype("datetime64[M]")
        self.ticks, self.months = times.astype(np.int64), months.astype(np.int64)
        steps = np.diff(self.ticks)
        self.years = _years_spanned(times)
        self.is_even = np.mean(_is_usual(steps, np.zeros_like(steps))) > 0.7
        self.repeated_times = int((steps == 0).sum())
        self.repeated_years = min(int((years == 0).sum()) for years in _year_steps(self.months))
        self.calendar_order = np.lexsort((times - months, self.months % 12))

    def follows_calendar(self, groups: Ints) -> bool:
        """Return whether the time of year decides the group, as for a column of months or seasons.

        If so, the group rarely changes from row to row once the rows are sorted by time of year.
        """
        changes = np.count_nonzero(np.diff(groups[self.calendar_order]))
        return bool(2 * changes < _outside_largest(groups))

    def has_even_records(self, groups: Ints) -> bool:
        """Return whether the groups are evenly spaced records that share some of their times."""
        if not _overlap(self.repeated_times, 0, groups):
            return False
        order, within, step_groups = _by_group(groups)
        steps = np.diff(self.ticks[order])[within]
        separated = _overlap(self.repeated_times, int((steps == 0).sum()), groups)
        return separated and _regular(_is_usual(steps, step_groups), step_groups)

    def has_yearly_records(self, groups: Ints) -> bool:
        """Return whether the groups have one row a year, on any day, and share some years."""
        if np.bincount(groups).max() > 2 * self.years:
            return False
        order, within, step_groups = _by_group(groups)
        return any(
            _overlap(self.repeated_years, int((steps[within] == 0).sum()), groups)
            and _regular(steps[within] == 1, step_groups)
            for steps in _year_steps(self.months[order])
        )


def _by_group(groups: Ints) -> tuple[Ints, np.ndarray, Ints]:
    """Return the order that sorts the rows by group, and two arrays about its steps.

    A step leads from one row to the next. The first array is a mask of the steps that stay within a
    group, and the second has the group of each such step.
    """
    # NumPy sorts small integer types much faster.
    order = np.argsort(groups.astype(np.min_scalar_type(groups.max())), kind="stable")
    within = np.diff(groups[order]) == 0
    return order, within, groups[order][1:][within]


def _outside_largest(groups: Ints) -> int:
    """Count the rows that are not in the largest group."""
    return int(groups.size - np.bincount(groups).max())


def _overlap(repeats: int, left: int, groups: Ints) -> bool:
    """Return whether the repeated times are explained by groups that overlap in time.

    There are ``repeats`` before grouping, and ``left`` within the groups. A few may be left, as
    stray duplicates. Grouping must also remove enough of them: a column of time zones removes one
    repeated hour each autumn, which is too little.
    """
    return left <= 1 + repeats / 20 and repeats - left >= max(2, _outside_largest(groups) / 100)


def _years_spanned(times: np.ndarray) -> int:
    return int(np.ptp(times[[0, -1]].astype("datetime64[Y]").astype(np.int64))) + 1


def _year_steps(months: Ints) -> Iterator[Ints]:
    """Yield the difference in years from each row to the next, for each start month of the year."""
    return (np.diff((months - first) // 12) for first in range(12))


def _is_usual(steps: Ints, step_groups: Ints) -> np.ndarray:
    """Return a mask of the steps within 11 % of their group's usual step, as months are.

    Gaps in a record only lengthen steps, so the usual step is the group's 1/3 quantile.
    """
    counts = np.bincount(step_groups)
    thirds = np.cumsum(counts) - counts + counts // 3
    usual = steps[np.lexsort((steps, step_groups))][thirds[step_groups]]
    return np.abs(steps - usual) < 0.11 * usual


def _regular(usual: np.ndarray, step_groups: Ints) -> bool:
    """Return whether clearly over 40 % of the steps are usual, and not only in the largest group.

    ``step_groups`` has the group of each step. One step of each group is not counted, as it is
    usual by construction. Of n steps, at least 0.4 n + √n must be usual, and at least 6. The margin
    √n is about two binomial standard deviations, so a short record must have few gaps.
    """
    steps = np.maximum(np.bincount(step_groups) - 1, 0)
    hits = np.maximum(np.bincount(step_groups, usual) - 1, 0)
    largest = steps.argmax()
    others_too = hits.sum() - hits[largest] > 0.4 * (steps.sum() - steps[largest])
    return bool(others_too and hits.sum() >= max(6, 0.4 * steps.sum() + np.sqrt(steps.sum())))


def _message(table: DataTable, key: Sequence[int], first_rows: Sequence[Row]) -> str:
    """Return a message that names the key and its values, given the first row of each series."""
    values = [[as_text(row[column]) for column in key] for row in first_rows]
    listed = ", ".join(" with ".join(map(quoted, cells)) for cells in values[:5])
    listed += ", …" if len(values) > 5 else ""
    example = next(filter(all, values), values[0])
    where = {_name(table, column): cell for column, cell in zip(key, example, strict=True)}
    message = (
        f"the file holds {len(values):,} series, told apart by {table.label(key)}: {listed}. "
        f"Choose one, as with `where={where}`."
    )
    # Months, days or hours under a name that is not known look just like numbered stations.
    numbers = {text_of(row[key[0]]).lstrip("0") for row in first_rows}
    if len(numbers) <= 31 and numbers >= {str(month) for month in range(1, 13)}:
        message += " If these are parts of the date, name all its columns with `time`."
    return message


def _name(table: DataTable, column: int) -> str:
    """Return the column's name, or its number if the name would not select it."""
    name = table.names[column] if column < len(table.names) else ""
    return name if name and table.names.count(name) == 1 and "=" not in name else str(column + 1)
