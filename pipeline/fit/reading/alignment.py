"""Columns that are lined up with spaces or tabs, where only its position shows a blank cell."""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from efsbp.errors import InputError
from pipeline.fit.reading.sheet import Row, quoted, spread_over
from pipeline.fit.reading.spelling import Kind, form_of, kind_of_cell

_WORD = re.compile(r'"(?:[^"]|"")*"|[^ ]+')
_TAB_SIZES = (8, 4)


class _Word(NamedTuple):
    """Text between spaces, or a whole column, from ``start`` to just before ``end`` in its line."""

    start: int
    end: int
    text: str = ""

    @property
    def edges(self) -> set[tuple[str, int]]:
        """What a column may be aligned by."""
        point = self.start + self.text.index(".") if "." in self.text else self.end
        return {("left", self.start), ("right", self.end), ("point", point)}

    def overlaps(self, other: "_Word") -> bool:
        return self.start < other.end and other.start < self.end


def without_padding_tabs(text: str) -> str:
    """The text with one tab between cells, where several stand for one to line the columns up.

    In such a file the cells begin at fewer places on the screen than counting tabs would give.
    """
    lines = text.split("\n")
    tabbed = [i for i, line in enumerate(lines) if "\t" in line and line.strip()[:1] not in "#"]
    if "\t\t" not in text or len({lines[i].count("\t") for i in tabbed}) == 1:
        return text
    counted = {j for i in tabbed for j, cell in enumerate(lines[i].split("\t")) if cell.strip()}
    for size in _TAB_SIZES:
        rows = {i: _cells_by_start(lines[i], size) for i in tabbed}
        starts = sorted({start for row in rows.values() for start in row})
        if len(starts) < len(counted):
            for i, row in rows.items():
                lines[i] = "\t".join(row.get(start, "") for start in starts)
            return "\n".join(lines)
    filled = {len(row) for row in rows.values()}
    if len(filled) == 1 and max(filled) < len(counted):
        raise InputError(
            "its rows have different numbers of tabs between their cells. Give `delimiter='tab'` "
            "if two tabs enclose a blank cell, and `delimiter='space'` if they only pad."
        )
    return text


def _cells_by_start(line: str, tab_size: int) -> dict[int, str]:
    cells = (it for it in re.finditer(r"[^\t]+", line) if it[0].strip())
    return {len(line[: it.start()].expandtabs(tab_size)): it[0] for it in cells}


def line_up(
    header: Row | None, body: Sequence[Row], lines: Sequence[str]
) -> tuple[Row | None, list[Row]] | None:
    """The rows with each cell in the column that it stands in, and blank cells put in.

    None where that changes nothing, or where the file is not plainly aligned.
    """
    data = [row for row in body if row.holds_data]
    widths = {row.width for row in data}
    if not data or (header and widths == {header.width}):
        return None
    if not header and len(widths) == 1:
        # Each row may still have its blank, but in another column.
        sample = [_words(row, lines) for row in spread_over(data)]
        if len(_columns(sample)) <= max(widths) or len(_gaps(sample)) == 1:
            return None
    words = {row.number: _words(row, lines) for row in data}
    names = _words(header, lines) if header else []
    names = names[1:] if names and names[0].text == "#" else names
    columns = _columns(words.values())
    if header and len(names) > len(columns):
        if not (names := _over_columns(names, columns, words.values())):
            return None
        columns = _columns([columns, names])
        header = replace(header, cells=[it.text for it in map(_joined, _grouped(names, columns))])
    groups = {number: _grouped(row, columns) for number, row in words.items()}
    if not all(words.values()) or not _is_aligned(list(groups.values()), names):
        return None
    cells = {number: [_joined(group).text for group in row] for number, row in groups.items()}
    return header, [replace(row, cells=cells.get(row.number, row.cells)) for row in body]


def _words(row: Row, lines: Sequence[str]) -> list[_Word]:
    """The row's cells with their places; none if a cell runs over several lines."""
    found = list(_WORD.finditer(lines[row.number - 1]))
    if not row.width <= len(found) <= len(row.cells):
        return []
    return [_Word(*it.span(), str(cell)) for it, cell in zip(found, row.cells, strict=False)]


def _gaps(rows: Iterable[Sequence[_Word]]) -> set[int]:
    return {right.start - left.end for row in rows for left, right in pairwise(row)}


def _columns(rows: Iterable[Sequence[_Word]]) -> list[_Word]:
    """The stretches between the gaps that all rows share."""
    columns: list[_Word] = []
    for start, end in sorted({(word.start, word.end) for row in rows for word in row}):
        if columns and start <= columns[-1].end:
            columns[-1] = _Word(columns[-1].start, max(end, columns[-1].end))
        else:
            columns.append(_Word(start, end))
    return columns


def _grouped(words: Sequence[_Word], columns: Sequence[_Word]) -> list[list[_Word]]:
    groups: list[list[_Word]] = [[] for _ in columns]
    for word in words:
        groups[bisect_right(columns, word.start, key=lambda it: it.start) - 1].append(word)
    return groups


def _joined(words: Sequence[_Word]) -> _Word:
    text = " ".join(word.text for word in words)
    return _Word(words[0].start, words[-1].end, text) if words else _Word(0, 0)


def _over_columns(
    words: Sequence[_Word], columns: Sequence[_Word], rows: Iterable[Sequence[_Word]]
) -> list[_Word]:
    """The names in a header that has more words than there are filled columns.

    A name may have several words, and a column may be blank throughout. The list is empty if the
    names do not stand over the columns.
    """
    phrases = [[words[0]]]
    for left, right in pairwise(words):
        if right.start - left.end > 1:
            phrases.append([])
        phrases[-1].append(right)
    names: list[_Word] = []
    for phrase in phrases:
        name = _joined(phrase)
        names += phrase if sum(map(name.overlaps, columns)) > 1 else [name]
    edges = {edge for row in rows for word in row for edge in word.edges}
    over = [[name for name in names if name.overlaps(column)] for column in columns]
    # Without any padding, a name may overlap a column by chance.
    fits = all(it and (len(phrases) > 1 or _joined(it).edges & edges) for it in over)
    return names if fits and all(sum(map(it.overlaps, columns)) < 2 for it in names) else []


def _is_aligned(rows: Sequence[Sequence[Sequence[_Word]]], names: Sequence[_Word]) -> bool:
    """Whether positions can be trusted. ``rows`` have the words that stand in each column."""
    short = [row for row in rows if not all(row)]
    for j, groups in enumerate(zip(*rows, strict=True)):
        # Several words in one cell are text, such as "New York" beside "Boston".
        several = [word for group in groups if len(group) > 1 for word in group]
        if several and len({len(group) for group in groups if group}) == 1:
            return False
        if any(kind_of_cell(word.text) is not Kind.TEXT for word in several):
            return False
        cells = [_joined(group) for group in groups if group]
        edges = Counter(edge for cell in cells for edge in cell.edges)
        usual = {edge for edge, count in edges.items() if 2 * count > len(cells)}
        if any(row[j] and not _joined(row[j]).edges & usual for row in short):
            return False
    # With single spaces throughout, a row that ends early may have lost any of its cells.
    full = [[_joined(group) for group in row] for row in rows if all(row)]
    padded = max(_gaps([names, *full]), default=2) > 1
    return padded or all(any(b and not a for a, b in pairwise(row)) for row in short) or not short


def require_no_shift(body: Sequence[Row], column: int, lines: Sequence[str]) -> None:
    """Where cells are counted from the left, a short row must not put this column in doubt.

    It does so if a cell is written like those of a later column, to which a blank would move it.
    """
    data = [row for row in body if row.holds_data]
    width = max((row.width for row in data), default=0)
    if not (short := [row for row in data if row.width < width]):
        return
    forms = defaultdict(set)
    for row in spread_over([row for row in data if row.width == width]):
        for j, cell in enumerate(row.cells):
            forms[j].add(form_of(cell))
    skip = ""
    if short[-1] is data[len(short) - 1]:  # All the short rows stand at the top.
        skip = f" If the data begin after row {short[-1].number}, give `skip={short[-1].number}`."
    for row in short:
        first = 0 if lines[row.number - 1].startswith(" ") else 1
        for i in range(first, row.width):
            later = range(i + 1, i + 1 + width - row.width)
            if any(column in (i, j) and form_of(row[i]) in forms[j] for j in later):
                raise InputError(
                    f"row {row.number} has {row.width} cells where others have {width}, and its "
                    f"spaces do not show in which column {quoted(row[i])} belongs. Write NA in "
                    f"each blank cell, and put quotation marks around text with spaces.{skip}"
                )


def require_name_over(header: Row, body: Sequence[Row], column: int, lines: Sequence[str]) -> None:
    """Where a header has more words than any row has cells, counting them finds no column."""
    width = max((row.width for row in body), default=0)
    names = _words(header, lines)[header[0] == "#" :]
    if 0 < column < width and any(name.text[:1] not in "([" for name in names[width:]):
        rows = [_words(row, lines) for row in spread_over(body)]
        if not any(word.edges & names[column].edges for row in rows for word in row[column:][:1]):
            raise InputError(
                f"the header in row {header.number} has {len(names)} words for {width} columns, "
                "and does not stand over them. Give the column by its number."
            )
