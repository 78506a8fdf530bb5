"""Files with several sections, such as a station's details, its rejected years and its values."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from efsbp.errors import InputError
from pipeline.fit.reading.annotations import is_annotation
from pipeline.fit.reading.sheet import Row, quoted, skip_advice, spread_over
from pipeline.fit.reading.spelling import (
    Kind,
    form_of,
    is_label,
    is_missing,
    is_word,
    kind_of_cell,
    looks_numeric,
)

_MARKER = re.compile(r"\[[^\[\]]+\]|<[^<>]+>")


@dataclass
class _Section:
    """``lead`` has the headings above the first row with data, and ``rows`` all the rest."""

    lead: list[Row] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    def forms(self, column: int) -> set[tuple[Kind, bool]]:
        cells = (row[column] for row in spread_over(self.rows) if row.holds_data)
        return {form_of(cell) for cell in cells if not is_missing(cell)}

    def differs_from(self, other: "_Section") -> bool:
        """Whether its rows are plainly of another table: a column holds another kind of thing,
        or both the rows' length and the spelling of a column differ.
        """
        ours, theirs = ({len(row.cells) for row in spread_over(it.rows)} for it in (self, other))
        for column in range(min(max(ours), max(theirs))):
            a, b = self.forms(column), other.forms(column)
            other_kind = {kind for kind, _ in a}.isdisjoint(kind for kind, _ in b)
            if a and b and (other_kind or (ours.isdisjoint(theirs) and a.isdisjoint(b))):
                return True
        return False

    def numbers(self, column: int | None) -> int:
        """How many of its rows have a number in this column, or in any."""
        cells = (row.cells if column is None else [row[column]] for row in self.rows)
        return sum(any(map(looks_numeric, row)) for row in cells)


def is_marker(row: Row) -> bool:
    """Whether the row is like ``[AM Values]`` or ``[END]``."""
    if str(row[0])[:1] not in ("[", "<") or is_missing(row[0]):
        return False
    return bool(_MARKER.fullmatch(" ".join(map(str, row.cells)).strip()))


def data_section(
    rows: Sequence[Row],
    kinds: dict[int, Kind],
    start: int,
    column: int | None,
    place_of_name: Callable[[Row], int | None],
) -> Sequence[Row]:
    """The rows of the one section that holds the wanted column, with its title and header.

    ``kinds`` are those of the file's columns of numbers and dates, and ``start`` is the number of
    the first row that fits them. The column is given by its place, or found by its name in a row.
    """
    sections = _split(rows, kinds, place_of_name)
    filled = [section for section in sections if section.rows]
    if not filled:
        return rows
    named = [(it, row) for it in filled for row in it.lead if place_of_name(row) is not None]
    named = [pair for pair in named if pair[0].rows[-1].number >= start] or named[-1:]
    header = None
    if named:
        chosen = named[0][0]
        header = [row for section, row in named if section is chosen][-1]
        column = place_of_name(header)
    else:
        later = [it for it in filled if it.rows[-1].number >= start] or filled
        chosen = later[0] if len(later) == 1 else max(later, key=lambda it: it.numbers(column))
    for other in filled:
        if other is not chosen and _competes(other, chosen, column, header, start, place_of_name):
            first, second = sorted((*it.lead, *it.rows)[0].number for it in (chosen, other))
            raise InputError(
                f"the sections that begin in rows {first} and {second} could both hold the data. "
                f"Give `skip={second - 1}` to read the second. Keep only the first in the file to "
                "read that, or remove the rows that part them to read both."
            )
    numeric = [place for place, kind in kinds.items() if kind is Kind.NUMBER]
    markers = [
        i
        for i, row in enumerate(chosen.lead)
        if is_marker(row) and not (i and is_annotation(row, chosen.lead[i - 1], numeric))
    ]
    # Text after the data may be a spoilt value, unless a marker sets it apart.
    after = sections[-1].lead if chosen is filled[-1] is not sections[-1] else []
    lead = chosen.lead[markers[-1] + 1 :] if markers and not header else chosen.lead
    return [*lead, *chosen.rows, *([] if any(map(is_marker, after[:1])) else after)]


def _split(
    rows: Sequence[Row], kinds: dict[int, Kind], place_of_name: Callable[[Row], int | None]
) -> list[_Section]:
    """A section ends at a marker or a heading, or at an empty row before another kind of table."""
    double_spaced = 2 * sum(row.empty_before > 0 for row in rows) > len(rows) > 4
    keyed = 0 in kinds and any(row.width > 1 for row in spread_over(rows))
    blocks = [_Section()]
    for row in rows:
        apart = row.empty_before > 0 and not double_spaced
        data = row.holds_data and place_of_name(row) is None and not is_marker(row)
        if not data and any(cell and is_missing(cell) for cell in row.cells):
            apart = False  # a row of the table, whose value is missing
        elif not data:
            apart |= is_marker(row) or (keyed and is_word(row[0]) and not row.is_comment)
        if apart and blocks[-1].rows:
            blocks.append(_Section())
        (blocks[-1].rows if data or blocks[-1].rows else blocks[-1].lead).append(row)
    sections = blocks[:1]
    for block in blocks[1:]:
        if block.lead or block.differs_from(sections[-1]):
            sections.append(block)
        else:
            sections[-1].rows += block.rows
    return sections


def _competes(
    other: _Section,
    chosen: _Section,
    column: int | None,
    header: Row | None,
    start: int,
    place_of_name: Callable[[Row], int | None],
) -> bool:
    """Whether another section might be the wanted one, or continue it."""
    if not (count := other.numbers(column)):
        return False
    before = other.rows[0].number < chosen.rows[0].number
    has_header = any(row.width > 1 for row in chosen.lead[-1:])
    if before and (header or (has_header and other.rows[-1].number < start)):
        return False
    if before and _is_in_preamble(other, chosen, column):
        return False
    if header:
        if any(place_of_name(row) is not None for row in other.lead):
            return True
        own_header = any({*row.cells} & {*header.cells} - {""} for row in other.lead)
        return not (own_header or other.differs_from(chosen))
    is_list_of_details = all(is_word(row[0]) for row in other.rows)
    small = count * (1 if is_list_of_details else 4) <= chosen.numbers(column)
    return not (small and other.differs_from(chosen))


def _is_in_preamble(table: _Section, data: _Section, column: int | None) -> bool:
    """Whether a small table above the data is about something else, such as a gauge's heights.

    It is if the data have a header of their own, or else if they follow several lines of text
    and their first column is spelt in another way.
    """
    if 10 * len(table.rows) > data.numbers(column) or not data.lead:
        return False
    header = data.lead[-1]
    is_header = header.width >= data.rows[0].width > 1 and not str(header[0]).endswith(":")
    has_own_header = is_header and all(row.cells != header.cells for row in table.lead)
    return has_own_header or (len(data.lead) > 1 and table.forms(0).isdisjoint(data.forms(0)))


def refuse_details(body: Sequence[Row], column: int, *, keyed: bool) -> None:
    """A number in a comment would pass for an observation. So would a row like ``Area, 12.5`` in a
    table that is ``keyed`` by a first column of years or dates.
    """
    for row in body:
        stray = keyed and is_label(row[0])
        if (stray or row.is_comment) and kind_of_cell(row[column]) is Kind.NUMBER:
            raise InputError(
                f"row {row.number} begins with {quoted(row[0])}, unlike the other rows of data. "
                "Remove it if it is no observation, or else write NA in its first cell."
                + skip_advice(body, row.number, column)
            )
