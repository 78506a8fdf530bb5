"""Finding a table's data, and then the header and the preamble above them.

The data are found first, as the longest run of rows with numbers and dates in the same columns.
A row above them is skipped only if it cannot be an observation. Any other row stays with the data,
where a bad cell is an error that names the row.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from efsbp.errors import InputError
from pipeline.fit.reading.annotations import is_annotation
from pipeline.fit.reading.sheet import Row, as_text, name_key, spread_over
from pipeline.fit.reading.spelling import (
    Kind,
    amount_of,
    is_label,
    is_missing,
    is_word,
    kind_of_cell,
    looks_numeric,
)

_SPOILT = re.compile(r"^#[A-Z/0]+[!?]$|^#+$|\d[.,]\d+$|^\W{0,2}(?!\d{4} |\d+_)\d")


@dataclass(frozen=True)
class Form:
    """What the data look like.

    ``kinds`` has the columns of numbers and of dates, ``start`` the index of the first row that
    fits them, and ``widths`` the numbers of cells in the rows from there on.
    """

    kinds: dict[int, Kind]
    start: int
    widths: set[int]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Form":
        sample = _from_longest_run(spread_over(rows))
        kinds = _column_kinds(sample)
        # A column of codes such as 08GA072 only looks numeric, and no row would fit it.
        real = {
            i: kinds[i] for i in kinds if any(kind_of_cell(row[i]) is kinds[i] for row in sample)
        }
        start = next((i for i, row in enumerate(rows) if _fits(row, real)), len(rows))
        return cls(kinds, start, {row.width for row in spread_over(rows[start:])})

    @property
    def numeric(self) -> list[int]:
        return [column for column, kind in self.kinds.items() if kind is Kind.NUMBER]

    @property
    def keyed(self) -> bool:
        """Whether the rows of data begin with a number or a date, and not with a word."""
        return 0 in self.kinds

    def is_wording(self, row: Row) -> bool:
        """Whether the row is all text, and none of it looks like a spoilt number."""
        return _is_text(row) and not any(_SPOILT.search(str(row[i])) for i in self.numeric)

    def is_foreign(self, row: Row) -> bool:
        """Whether the row differs from the data both in its first cell and in its length."""
        worded = is_label(row[0]) or (is_word(row[0]) and is_word(row[1]))
        return self.keyed and worded and bool(self.widths) and row.width not in self.widths

    def has_values(self, row: Row) -> bool:
        return any(kind_of_cell(row[column]) is kind for column, kind in self.kinds.items())


def _from_longest_run(rows: Sequence[Row]) -> Sequence[Row]:
    """Return the rows from the first one that is like those of the longest run."""

    def filled(row: Row) -> dict[int, Kind]:
        kinds = enumerate(() if row.is_comment else map(kind_of_cell, row.cells))
        return {column: kind for column, kind in kinds if kind in (Kind.NUMBER, Kind.DATE)}

    runs = [(len(list(run)), kinds) for kinds, run in groupby(rows, filled) if kinds]
    longest = max(reversed(runs), key=lambda run: run[0], default=(0, {}))[1]
    return rows[next((i for i, row in enumerate(rows) if _fits(row, longest)), 0) :]


def _column_kinds(rows: Sequence[Row]) -> dict[int, Kind]:
    """Return the columns that hold mostly numbers, or mostly dates."""
    kinds = {}
    for column in range(max((row.width for row in rows), default=0)):
        cells = [row[column] for row in rows if not is_missing(row[column])]
        cells = cells[len(cells) // 3 :]  # past any small table in the preamble
        if cells and 2 * sum(map(looks_numeric, cells)) >= len(cells):
            kinds[column] = Kind.NUMBER
        elif cells and 2 * sum(kind_of_cell(cell) is Kind.DATE for cell in cells) >= len(cells):
            kinds[column] = Kind.DATE
    return kinds


def _fits(row: Row, kinds: dict[int, Kind]) -> bool:
    found = {column: kind_of_cell(row[column]) for column in kinds}
    return Kind.NUMBER in found.values() and all(
        kind in (kinds[column], Kind.MISSING) for column, kind in found.items()
    )


def _is_text(row: Row) -> bool:
    return set(map(kind_of_cell, row.cells)) - {Kind.MISSING} == {Kind.TEXT}


def _is_key_and_value(row: Row) -> bool:
    return str(row[0]).endswith(":") and not str(row[row.width - 1]).endswith(":")


def counts_rows(body: Sequence[Row]) -> bool:
    """Whether the first column holds the row labels that R and pandas add."""
    labels = [as_text(row[0]) for row in body]
    return any(labels == [str(i + first) for i in range(len(body))] for first in (0, 1))


def find_header(
    rows: Sequence[Row], form: Form, wanted: str | None, delimiter: str | None
) -> int | None:
    """Return the index of the last row above the data that names the wanted column, or any."""
    above = range(form.start - 1, -1, -1)
    if wanted is not None and not (wanted.isdecimal() and len(wanted) < 4):
        # A column can be named by a year, and its header then looks like data.
        is_year = wanted.isdecimal() and len(wanted) == 4 and form.start < len(rows)
        for i in [form.start] * is_year + [*above]:
            if name_key(wanted) in map(name_key, rows[i].cells):
                return i
    for i in above:
        row, previous = rows[i], rows[i - 1] if i else Row(0, [])
        if form.is_foreign(row) and not _is_text(row) and not form.has_values(row):
            return None  # The preamble reaches down to the data.
        if is_annotation(row, previous, form.numeric):
            continue
        labels = [row[column] for column in form.numeric] or row.cells
        named = any(re.search(r"[^\W\d]", str(cell)) for cell in labels if not is_missing(cell))
        is_second = previous.width == row.width and form.is_wording(previous)
        if is_second and len(labels) > 1 and len(set(labels)) == 1:
            continue  # the same text under each name, as in "Ticker,ABCD,ABCD"
        # A name such as "24h max" looks like a spoilt number, but not with a word for its date.
        odd_names = form.keyed and is_label(row[0]) and _is_text(row)
        if named and (odd_names or form.is_wording(row)):
            in_list = previous.width == row.width
            too_short = _is_too_short(row, rows[form.start :], form, delimiter, in_list)
            return None if too_short or _is_key_and_value(row) else i
    return None


def _is_too_short(
    row: Row, body: Sequence[Row], form: Form, delimiter: str | None, in_list: bool
) -> bool:
    """Whether the row has too few cells to be the header of these data.

    The data may instead have too many, if a number such as 1,5 was split. That must stay an error.
    """
    needed = max(form.numeric, default=0) + 1
    lacking = needed - len(row.cells)
    if (
        lacking < 1
        or not (in_list or 2 * lacking >= needed)
        or (lacking == 1 and counts_rows(body))
    ):
        return False
    return all(
        sum(bool(amount_of(f"{a}{delimiter}{b}")) for a, b in pairwise(data.cells)) < lacking
        for data in spread_over(body)
    )


def first_data_row(rows: Sequence[Row], form: Form, header: int | None) -> int:
    """Return the index of the first row that may be an observation."""
    if header is None:
        for i, row in enumerate(rows[: form.start]):
            is_detail = (
                form.keyed
                and is_label(row[0])
                and (_is_key_and_value(row) or not form.has_values(row))
            )
            if not (row.is_comment or form.is_wording(row) or form.is_foreign(row) or is_detail):
                return i
        return form.start
    first = header + 1
    for i, row in enumerate(rows[first : form.start], first):
        if form.has_values(row):
            break
        # One word in place of a value may be a spoilt value, unless more of the header follows.
        words = sum(is_word(row[column]) for column in form.kinds)
        is_heading = form.keyed and is_label(row[0]) and (words > 2 or form.is_foreign(row))
        if is_heading or (i == first and is_annotation(row, rows[header], form.numeric)):
            first = i + 1
    return first


def refuse_odd_first_row(body: Sequence[Row], column: int) -> None:
    """Refuse a line of numbers, such as a station's coordinates, above data without a header."""
    if len(body) < 10 or kind_of_cell(body[0][column]) is not Kind.NUMBER:
        return
    first, others = body[0], body[1:]
    lengths = {len(row.cells) for row in others}
    odd_length = len(lengths) == 1 and len(first.cells) not in lengths
    odd_key = all(kind_of_cell(row[0]) is Kind.DATE for row in spread_over(others))
    if all(kind_of_cell(cell) is Kind.NUMBER for cell in first.cells) and (odd_length or odd_key):
        raise InputError(
            f"row {first.number} is not laid out like the rows after it. If it is no observation, "
            f"give `skip={first.number}`. Otherwise write it like them, with NA in any blank cell."
        )
