"""Detecting a table that holds several series, such as many stations, in one column of values.

A *key* is a column, or a few columns together, whose cells sort the rows into groups. The table
holds several series if its times repeat, and some key removes the repeats and leaves groups that
are regular: evenly spaced, or with one row a year.

The categories in a list of losses do not pass both tests. Where losses are rare enough not to
repeat within a category, they are also too rare to be evenly spaced: at r losses a period, about
r/2 of the steps are repeats, and only about r of them are one period long.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, combinations, compress

import numpy as np

from efsbp._numerics.arrays import Ints
from pipeline.fit.reading.date_columns import text_of
from pipeline.fit.reading.headers import Placement
from pipeline.fit.reading.sheet import Row, as_text, quoted
from pipeline.fit.reading.spelling import Content

_FEWEST_ROWS = 3
"""Groups that are smaller than this on average are too short to look regular."""
_MOST_COMBINED = 8
"""Keys of two or three columns are sought among this many, from the left, where labels stand."""
_MOST_UNREPEATED = 50
"""With more stations than this, some of their yearly peaks would fall on the same date."""


def several_series(place: Placement, given: np.ndarray, times: np.ndarray) -> str | None:
    """Return a message with the cause and the remedy if the table holds several series.

    ``times`` has the time of each row of ``place.body`` for which ``given`` is true.
    """
    dated = np.flatnonzero(~np.isnat(times))
    dated = dated[np.argsort(times[dated], kind="stable")]
    if dated.size < 2 * _FEWEST_ROWS:
        return None
    times = times[dated]
    if times.size > _MOST_UNREPEATED * _years_spanned(times) and (times[1:] != times[:-1]).all():
        return None
    body = list(compress(place.body, given))
    rows = [body[i] for i in dated.tolist()]
    timeline, labels = _Timeline(times), _labels(rows, place)
    seasons = {column for column, groups in labels.items() if timeline.follows_calendar(groups)}
    for key, groups in _keys(labels):
        # The months of one monthly record also have one row a year each.
        yearly = not timeline.is_even and seasons.isdisjoint(key)
        if timeline.has_even_records(groups) or (yearly and timeline.has_yearly_records(groups)):
            first_rows = [rows[i] for i in np.unique(groups, return_index=True)[1].tolist()]
            return _message(place, key, sorted(first_rows, key=lambda row: row.number))
    return None


def _labels(rows: Sequence[Row], place: Placement) -> dict[int, Ints]:
    """Return the columns that could label series, with each distinct cell given a number."""
    labels = {}
    for column in range(max(len(row.cells) for row in rows)):
        if column == place.column or column in place.time:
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
    """The rows' times, which are sorted, and how often they repeat before any key is applied.

    A method's ``groups`` has the number of each row's group, from 0.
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
        """Return whether the time of year decides the group, as it does the month or the season."""
        changes = np.count_nonzero(np.diff(groups[self.calendar_order]))
        return bool(2 * changes < _outside_largest(groups))

    def has_even_records(self, groups: Ints) -> bool:
        """Return whether the groups are evenly spaced records that share some of their times."""
        if not _overlap(self.repeated_times, 0, groups):
            return False
        order, within, owners = _by_group(groups)
        steps = np.diff(self.ticks[order])[within]
        separated = _overlap(self.repeated_times, int((steps == 0).sum()), groups)
        return separated and _regular(_is_usual(steps, owners), owners)

    def has_yearly_records(self, groups: Ints) -> bool:
        """Return whether the groups have one row a year, on any day, and share some years."""
        if np.bincount(groups).max() > 2 * self.years:
            return False
        order, within, owners = _by_group(groups)
        return any(
            _overlap(self.repeated_years, int((steps[within] == 0).sum()), groups)
            and _regular(steps[within] == 1, owners)
            for steps in _year_steps(self.months[order])
        )


def _by_group(groups: Ints) -> tuple[Ints, np.ndarray, Ints]:
    """Return the rows' order by group, a mask of the steps within a group, and their groups."""
    # NumPy sorts small integer types much faster.
    order = np.argsort(groups.astype(np.min_scalar_type(groups.max())), kind="stable")
    within = np.diff(groups[order]) == 0
    return order, within, groups[order][1:][within]


def _outside_largest(groups: Ints) -> int:
    return int(groups.size - np.bincount(groups).max())


def _overlap(repeats: int, left: int, groups: Ints) -> bool:
    """Return whether an overlap of the groups explains the repeats, of which some are ``left``.

    A few may be left within the groups, as stray duplicates. A column that names the time zone
    explains one repeated hour each autumn, which is too little to count as an overlap.
    """
    return left <= 1 + repeats / 20 and repeats - left >= max(2, _outside_largest(groups) / 100)


def _years_spanned(times: np.ndarray) -> int:
    return int(np.ptp(times[[0, -1]].astype("datetime64[Y]").astype(np.int64))) + 1


def _year_steps(months: Ints) -> Iterator[Ints]:
    """Yield the years from each row to the next, for each month in which a year may begin."""
    return (np.diff((months - first) // 12) for first in range(12))


def _is_usual(steps: Ints, owners: Ints) -> np.ndarray:
    """Mark the steps that are as close to their group's usual one as one month is to another.

    Gaps only lengthen steps, so the usual step is taken a third of the way up from the shortest.
    """
    counts = np.bincount(owners)
    thirds = np.cumsum(counts) - counts + counts // 3
    usual = steps[np.lexsort((steps, owners))][thirds[owners]]
    return np.abs(steps - usual) < 0.11 * usual


def _regular(usual: np.ndarray, owners: Ints) -> bool:
    """Return whether clearly over 40 % of the steps are usual, and not only in the largest group.

    ``owners`` has the group of each step. One step of each group is not counted, as it is usual by
    construction. The margin is two standard deviations, so a short record may have few gaps.
    """
    steps = np.maximum(np.bincount(owners) - 1, 0)
    hits = np.maximum(np.bincount(owners, usual) - 1, 0)
    largest = steps.argmax()
    others_too = hits.sum() - hits[largest] > 0.4 * (steps.sum() - steps[largest])
    return bool(others_too and hits.sum() >= max(6, 0.4 * steps.sum() + np.sqrt(steps.sum())))


def _message(place: Placement, key: Sequence[int], first_rows: Sequence[Row]) -> str:
    """Name the key and its values. ``first_rows`` has one row of each series."""
    values = [[as_text(row[column]) for column in key] for row in first_rows]
    listed = ", ".join(" with ".join(map(quoted, cells)) for cells in values[:5])
    listed += ", …" if len(values) > 5 else ""
    example = next(filter(all, values), values[0])
    where = {_name(place, column): cell for column, cell in zip(key, example, strict=True)}
    message = (
        f"the file holds {len(values):,} series, told apart by {place.label(key)}: {listed}. "
        f"Choose one, as with `where={where}`."
    )
    # Months, days or hours under a name that is not known look just like numbered stations.
    numbers = {text_of(row[key[0]]).lstrip("0") for row in first_rows}
    if len(numbers) <= 31 and numbers >= {str(month) for month in range(1, 13)}:
        message += " If these are parts of the date, name all its columns with `time`."
    return message


def _name(place: Placement, column: int) -> str:
    """Return the column's name, or its number if the name would not select it."""
    name = place.names[column] if column < len(place.names) else ""
    return name if name and place.names.count(name) == 1 and "=" not in name else str(column + 1)
