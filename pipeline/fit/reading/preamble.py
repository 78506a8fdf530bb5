"""Finding where a table's data begin, and then the header and the preamble above them.

    Station: Mill Creek     <- preamble
    date,flow               <- header
    ,m3/s                   <- annotation
    1980-01-15,32.9         <- data

The data are found first, as the longest run of rows with numbers and dates in the same columns. A
row above them is skipped only if it cannot be an observation. Any other row stays with the data, so
that a bad cell in it raises an error and is not dropped silently.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from efsbp.errors import InputError
from pipeline.fit.reading.annotations import is_annotation
from pipeline.fit.reading.sheet import Row, as_text, name_key, subsample
from pipeline.fit.reading.spelling import (
    Kind,
    amount_of,
    is_label,
    is_missing,
    is_word,
    kind_of_cell,
    looks_numeric,
)

_BAD_NUMBER = re.compile(r"^#[A-Z/0]+[!?]$|^#+$|\d[.,]\d+$|^\W{0,2}(?!\d{4} |\d+_)\d")
"""Text that was probably meant as a number, such as "#DIV/0!", "###", "ca. 1.5" or "12x"."""


@dataclass(frozen=True)
class Layout:
    """What the rows of data look like.

    ``kinds`` maps each column of numbers or dates to its kind. ``start`` is the index of the first
    row that fits those kinds, and ``widths`` has the numbers of cells in the rows from there on.
    """

    kinds: dict[int, Kind]
    start: int
    widths: set[int]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Layout":
        sample = _from_longest_run(subsample(rows))
        kinds = _column_kinds(sample)
        # A column of codes such as 08GA072 only looks numeric, and no row would fit it.
        confirmed = {
            i: kinds[i] for i in kinds if any(kind_of_cell(row[i]) is kinds[i] for row in sample)
        }
        start = next((i for i, row in enumerate(rows) if _fits(row, confirmed)), len(rows))
        return cls(kinds, start, {row.width for row in subsample(rows[start:])})

    @property
    def numeric(self) -> list[int]:
        return [column for column, kind in self.kinds.items() if kind is Kind.NUMBER]

    @property
    def keyed(self) -> bool:
        """Whether the rows of data begin with a number or a date, and not with a word."""
        return 0 in self.kinds

    def is_plain_text(self, row: Row) -> bool:
        """Return whether the row is all text, with no malformed number in a numeric column."""
        return _is_text(row) and not any(_BAD_NUMBER.search(str(row[i])) for i in self.numeric)

    def is_unlike_data(self, row: Row) -> bool:
        """Return whether the row begins with a word, unlike the data, and differs in length."""
        has_label = is_label(row[0]) or (is_word(row[0]) and is_word(row[1]))
        return self.keyed and has_label and bool(self.widths) and row.width not in self.widths

    def has_values(self, row: Row) -> bool:
        """Return whether the row has a number or a date in any column where the data have one."""
        return any(kind_of_cell(row[column]) is kind for column, kind in self.kinds.items())


def _from_longest_run(rows: Sequence[Row]) -> Sequence[Row]:
    """Drop the rows before the first one that looks like data.

    The data are taken to be the longest run of rows with numbers and dates in the same columns.
    """

    def kinds_in(row: Row) -> dict[int, Kind]:
        kinds = enumerate(() if row.is_comment else map(kind_of_cell, row.cells))
        return {column: kind for column, kind in kinds if kind in (Kind.NUMBER, Kind.DATE)}

    runs = [(len(list(run)), kinds) for kinds, run in groupby(rows, kinds_in) if kinds]
    longest = max(reversed(runs), key=lambda run: run[0], default=(0, {}))[1]
    return rows[next((i for i, row in enumerate(rows) if _fits(row, longest)), 0) :]


def _column_kinds(rows: Sequence[Row]) -> dict[int, Kind]:
    """Return the columns that hold mostly numbers, or mostly dates."""
    kinds = {}
    for column in range(max((row.width for row in rows), default=0)):
        cells = [row[column] for row in rows if not is_missing(row[column])]
        cells = cells[len(cells) // 3 :]  # Skip any small table in the preamble.
        if cells and 2 * sum(map(looks_numeric, cells)) >= len(cells):
            kinds[column] = Kind.NUMBER
        elif cells and 2 * sum(kind_of_cell(cell) is Kind.DATE for cell in cells) >= len(cells):
            kinds[column] = Kind.DATE
    return kinds


def _fits(row: Row, kinds: dict[int, Kind]) -> bool:
    """Return whether the row's cells are of these kinds or missing, and one is a number."""
    in_row = {column: kind_of_cell(row[column]) for column in kinds}
    return Kind.NUMBER in in_row.values() and all(
        kind in (kinds[column], Kind.MISSING) for column, kind in in_row.items()
    )


def _is_text(row: Row) -> bool:
    return set(map(kind_of_cell, row.cells)) - {Kind.MISSING} == {Kind.TEXT}


def _is_key_and_value(row: Row) -> bool:
    """Return whether the row is like "Station:, Mill Creek"."""
    return str(row[0]).endswith(":") and not str(row[row.width - 1]).endswith(":")


def has_row_labels(body: Sequence[Row]) -> bool:
    """Return whether the first column numbers the rows from 0 or 1, as pandas and R do."""
    labels = [as_text(row[0]) for row in body]
    return any(labels == [str(i + first) for i in range(len(body))] for first in (0, 1))


def find_header(
    rows: Sequence[Row], layout: Layout, wanted: str | None, delimiter: str | None
) -> int | None:
    """Return the index of the header row, or None if there is none.

    The search goes upwards from the data. It first looks for a row with the ``wanted`` name, and
    then for any row that looks like column names.
    """
    above = range(layout.start - 1, -1, -1)
    if wanted is not None and not (wanted.isdecimal() and len(wanted) < 4):
        # A column can be named by a year, and its header then looks like data.
        is_year = wanted.isdecimal() and len(wanted) == 4 and layout.start < len(rows)
        for i in [layout.start] * is_year + [*above]:
            if name_key(wanted) in map(name_key, rows[i].cells):
                return i
    for i in above:
        row, previous = rows[i], rows[i - 1] if i else Row(0, [])
        if layout.is_unlike_data(row) and not _is_text(row) and not layout.has_values(row):
            return None  # The preamble reaches down to the data.
        if is_annotation(row, previous, layout.numeric):
            continue
        labels = [row[column] for column in layout.numeric] or row.cells
        named = any(re.search(r"[^\W\d]", str(cell)) for cell in labels if not is_missing(cell))
        follows_names = previous.width == row.width and layout.is_plain_text(previous)
        if follows_names and len(labels) > 1 and len(set(labels)) == 1:
            continue  # the same text under each name, as in "Ticker,ABCD,ABCD"
        # A name such as "24h max" looks like a malformed number. The row is still a header if it
        # has a word in the first column, where the data have a date or a number.
        has_key_name = layout.keyed and is_label(row[0]) and _is_text(row)
        if named and (has_key_name or layout.is_plain_text(row)):
            in_list = previous.width == row.width
            too_short = _is_too_short(row, rows[layout.start :], layout, delimiter, in_list)
            return None if too_short or _is_key_and_value(row) else i
    return None


def _is_too_short(
    row: Row, body: Sequence[Row], layout: Layout, delimiter: str | None, in_list: bool
) -> bool:
    """Return whether the row has too few cells to be the header of these data.

    ``in_list`` says that the row above is equally long, as in a list of keys and values. Without
    that sign, the row must lack at least half of the cells. A header may lack one for the row
    labels.

    The data may instead have too many cells, because a number such as 1,5 was split at its comma.
    Then the row is kept as the header, so that the mismatch raises an error later.
    """
    needed = max(layout.numeric, default=0) + 1
    lacking = needed - len(row.cells)
    if (
        lacking < 1
        or not (in_list or 2 * lacking >= needed)
        or (lacking == 1 and has_row_labels(body))
    ):
        return False
    return all(
        sum(bool(amount_of(f"{a}{delimiter}{b}")) for a, b in pairwise(data.cells)) < lacking
        for data in subsample(body)
    )


def first_data_row(rows: Sequence[Row], layout: Layout, header: int | None) -> int:
    """Return the index of the first row that may be an observation.

    ``header`` is the index of the header row, if there is one.
    """
    if header is None:
        for i, row in enumerate(rows[: layout.start]):
            is_metadata = (
                layout.keyed
                and is_label(row[0])
                and (_is_key_and_value(row) or not layout.has_values(row))
            )
            is_text = row.is_comment or layout.is_plain_text(row)
            if not (is_text or is_metadata or layout.is_unlike_data(row)):
                return i
        return layout.start
    first = header + 1
    for i, row in enumerate(rows[first : layout.start], first):
        if layout.has_values(row):
            break
        # A row with a word or two in place of values may be a faulty observation. It is skipped
        # only if a later row proves to be part of the header.
        words = sum(is_word(row[column]) for column in layout.kinds)
        is_heading = layout.keyed and is_label(row[0]) and (words > 2 or layout.is_unlike_data(row))
        if is_heading or (i == first and is_annotation(row, rows[header], layout.numeric)):
            first = i + 1
    return first


def refuse_odd_first_row(body: Sequence[Row], column: int) -> None:
    """Raise ``InputError`` if the first row holds only numbers, but is unlike the rows after it.

    In a file without a header it may be a station's coordinates, and would be read as a value.
    """
    if len(body) < 10 or kind_of_cell(body[0][column]) is not Kind.NUMBER:
        return
    first, others = body[0], body[1:]
    lengths = {len(row.cells) for row in others}
    odd_length = len(lengths) == 1 and len(first.cells) not in lengths
    odd_key = all(kind_of_cell(row[0]) is Kind.DATE for row in subsample(others))
    if all(kind_of_cell(cell) is Kind.NUMBER for cell in first.cells) and (odd_length or odd_key):
        raise InputError(
            f"row {first.number} is not laid out like the rows after it. If it is no observation, "
            f"give `skip={first.number}`. Otherwise write it like them, with NA in any blank cell."
        )
