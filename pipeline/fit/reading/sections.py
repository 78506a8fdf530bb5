"""Choosing the section with the data, in a file that has several.

    [AM Rejected]
    1983,1983
    [END]
    [AM Values]
    15 Jan 1980, 32.9

Sections are separated by *markers* such as ``[END]``, by headings or by empty rows. If two sections
could both hold the data, the file is refused.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from efsbp.errors import InputError
from pipeline.fit.reading.annotations import is_annotation
from pipeline.fit.reading.sheet import Row, quoted, skip_advice, subsample
from pipeline.fit.reading.spelling import (
    Kind,
    format_of,
    is_label,
    is_missing,
    is_word,
    kind_of_cell,
    looks_numeric,
)

_MARKER = re.compile(r"\[[^\[\]]+\]|<[^<>]+>")


@dataclass
class _Section:
    """A part of the file: ``head`` has the rows above its first data, and ``rows`` the rest."""

    head: list[Row] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    def formats(self, column: int) -> set[tuple[Kind, bool]]:
        cells = (row[column] for row in subsample(self.rows) if row.holds_data)
        return {format_of(cell) for cell in cells if not is_missing(cell)}

    def differs_from(self, other: "_Section") -> bool:
        """Return whether the two sections are clearly different tables.

        They are if some column holds different kinds of cells in the two, or if they differ both in
        the length of their rows and in a column's format.
        """
        our_widths = {len(row.cells) for row in subsample(self.rows)}
        their_widths = {len(row.cells) for row in subsample(other.rows)}
        for column in range(min(max(our_widths), max(their_widths))):
            ours, theirs = self.formats(column), other.formats(column)
            other_kind = {kind for kind, _ in ours}.isdisjoint(kind for kind, _ in theirs)
            other_layout = our_widths.isdisjoint(their_widths) and ours.isdisjoint(theirs)
            if ours and theirs and (other_kind or other_layout):
                return True
        return False

    def numbers(self, column: int | None) -> int:
        """Count the rows that have a number in this column, or in any if it is None."""
        cells = (row.cells if column is None else [row[column]] for row in self.rows)
        return sum(any(map(looks_numeric, row)) for row in cells)


def is_marker(row: Row) -> bool:
    """Return whether the row is like ``[AM Values]`` or ``[END]``."""
    if str(row[0])[:1] not in ("[", "<") or is_missing(row[0]):
        return False
    return bool(_MARKER.fullmatch(" ".join(map(str, row.cells)).strip()))


def data_section(
    rows: Sequence[Row],
    kinds: dict[int, Kind],
    start: int,
    column: int | None,
    name_index: Callable[[Row], int | None],
) -> Sequence[Row]:
    """Return the rows of the section that holds the wanted column, with its title and header.

    ``kinds`` maps the file's columns of numbers and dates to their kind, and ``start`` is the row
    number at which the data seem to begin. ``column`` is the wanted column's index, if the user
    gave a number. ``name_index(row)`` is the index of the cell with the wanted name, or None.

    A section whose head has that name is preferred. Otherwise the one with the most numbers is
    taken. Raise ``InputError`` if another section could be meant as well.
    """
    sections = _split(rows, kinds, name_index)
    filled = [section for section in sections if section.rows]
    if not filled:
        return rows
    named = [(part, row) for part in filled for row in part.head if name_index(row) is not None]
    named = [pair for pair in named if pair[0].rows[-1].number >= start] or named[-1:]
    header = None
    if named:
        chosen = named[0][0]
        header = [row for section, row in named if section is chosen][-1]
        column = name_index(header)
    else:
        later = [part for part in filled if part.rows[-1].number >= start] or filled
        chosen = later[0] if len(later) == 1 else max(later, key=lambda part: part.numbers(column))
    for other in filled:
        if other is not chosen and _competes(other, chosen, column, header, start, name_index):
            first, second = sorted((*part.head, *part.rows)[0].number for part in (chosen, other))
            raise InputError(
                f"the sections that begin in rows {first} and {second} could both hold the data. "
                f"Give `skip={second - 1}` to read the second. Keep only the first in the file to "
                "read that, or remove the rows that part them to read both."
            )
    numeric = [place for place, kind in kinds.items() if kind is Kind.NUMBER]
    markers = [
        i
        for i, row in enumerate(chosen.head)
        if is_marker(row) and not (i and is_annotation(row, chosen.head[i - 1], numeric))
    ]
    # Text after the data may be a malformed value, so it is kept unless a marker sets it apart.
    after = sections[-1].head if chosen is filled[-1] is not sections[-1] else []
    head = chosen.head[markers[-1] + 1 :] if markers and not header else chosen.head
    return [*head, *chosen.rows, *([] if any(map(is_marker, after[:1])) else after)]


def _split(
    rows: Sequence[Row], kinds: dict[int, Kind], name_index: Callable[[Row], int | None]
) -> list[_Section]:
    """Split the rows into sections.

    A section ends at a marker or a heading. It ends at an empty row only if a heading or a
    different table follows.
    """
    double_spaced = 2 * sum(row.empty_before > 0 for row in rows) > len(rows) > 4
    keyed = 0 in kinds and any(row.width > 1 for row in subsample(rows))
    blocks = [_Section()]
    for row in rows:
        starts_block = row.empty_before > 0 and not double_spaced
        is_data = row.holds_data and name_index(row) is None and not is_marker(row)
        if not is_data and any(cell and is_missing(cell) for cell in row.cells):
            starts_block = False  # a row of the table, whose value is missing
        elif not is_data:
            starts_block |= is_marker(row) or (keyed and is_word(row[0]) and not row.is_comment)
        if starts_block and blocks[-1].rows:
            blocks.append(_Section())
        (blocks[-1].rows if is_data or blocks[-1].rows else blocks[-1].head).append(row)
    sections = blocks[:1]
    for block in blocks[1:]:
        if block.head or block.differs_from(sections[-1]):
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
    name_index: Callable[[Row], int | None],
) -> bool:
    """Return whether ``other`` might be the wanted section, or a continuation of ``chosen``.

    ``header`` is the row of ``chosen`` that has the wanted name, if there is one.
    """
    if not (count := other.numbers(column)):
        return False
    before = other.rows[0].number < chosen.rows[0].number
    has_header = any(row.width > 1 for row in chosen.head[-1:])
    if before and (header or (has_header and other.rows[-1].number < start)):
        return False
    if before and _is_in_preamble(other, chosen, column):
        return False
    if header:
        if any(name_index(row) is not None for row in other.head):
            return True
        own_header = any({*row.cells} & {*header.cells} - {""} for row in other.head)
        return not (own_header or other.differs_from(chosen))
    is_metadata = all(is_word(row[0]) for row in other.rows)
    small = count * (1 if is_metadata else 4) <= chosen.numbers(column)
    return not (small and other.differs_from(chosen))


def _is_in_preamble(table: _Section, data: _Section, column: int | None) -> bool:
    """Return whether a table above the data is about something else, such as a gauge's heights.

    It must be at most a tenth as long as the data. Besides, the data must have a header of their
    own, or else follow several lines of text and have another format in their first column.
    """
    if 10 * len(table.rows) > data.numbers(column) or not data.head:
        return False
    header = data.head[-1]
    is_header = header.width >= data.rows[0].width > 1 and not str(header[0]).endswith(":")
    has_own_header = is_header and all(row.cells != header.cells for row in table.head)
    return has_own_header or (len(data.head) > 1 and table.formats(0).isdisjoint(data.formats(0)))


def refuse_metadata(body: Sequence[Row], column: int, *, keyed: bool) -> None:
    """Raise ``InputError`` if a row that is probably no observation has a number in ``column``.

    Such a row is a comment, or one like ``Area, 12.5`` in a ``keyed`` table, whose other rows begin
    with a number or a date.
    """
    for row in body:
        stray = keyed and is_label(row[0])
        if (stray or row.is_comment) and kind_of_cell(row[column]) is Kind.NUMBER:
            raise InputError(
                f"row {row.number} begins with {quoted(row[0])}, unlike the other rows of data. "
                "Remove it if it is no observation, or else write NA in its first cell."
                + skip_advice(body, row.number, column)
            )
