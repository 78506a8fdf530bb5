"""Reading tables whose columns are lined up with spaces or tabs.

Splitting such a line at its spaces loses a blank cell, and shifts the later cells to the left:

    year  rain  peak
    1980  12.5  43.1
    1981        37.9

Only its position shows that 37.9 is a peak, so ``line_up`` assigns cells to columns by position.
Where positions cannot be trusted, cells are counted from the left instead. The two ``require_``
functions then refuse a file in which counting could give the wrong column.
"""

import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from efsbp.errors import InputError
from pipeline.fit.reading.sheet import Row, quoted, subsample
from pipeline.fit.reading.spelling import Kind, format_of, kind_of_cell

_WORD = re.compile(r'"(?:[^"]|"")*"|[^ ]+')
_TAB_SIZES = (8, 4)


class _Word(NamedTuple):
    """A word, or a whole column, that occupies the characters ``start:end`` of a line."""

    start: int
    end: int
    text: str = ""

    @property
    def edges(self) -> set[tuple[str, int]]:
        """The positions by which it could be aligned: its two ends and its decimal point."""
        point = self.start + self.text.index(".") if "." in self.text else self.end
        return {("left", self.start), ("right", self.end), ("point", point)}

    def overlaps(self, other: "_Word") -> bool:
        return self.start < other.end and other.start < self.end


def without_padding_tabs(text: str) -> str:
    """Return the text with one tab between cells, if it uses runs of tabs to align them.

    Two tabs in a row may be padding, or may enclose a blank cell. They are padding if the cells
    begin at fewer distinct positions on the screen than there are columns by counting tabs.
    """
    lines = text.split("\n")
    tabbed = [i for i, line in enumerate(lines) if "\t" in line and line.strip()[:1] not in "#"]
    if "\t\t" not in text or len({lines[i].count("\t") for i in tabbed}) == 1:
        return text
    tab_columns = {j for i in tabbed for j, cell in enumerate(lines[i].split("\t")) if cell.strip()}
    for size in _TAB_SIZES:
        rows = {i: _cells_by_start(lines[i], size) for i in tabbed}
        starts = sorted({start for row in rows.values() for start in row})
        if len(starts) < len(tab_columns):
            for i, row in rows.items():
                lines[i] = "\t".join(row.get(start, "") for start in starts)
            return "\n".join(lines)
    cell_counts = {len(row) for row in rows.values()}
    if len(cell_counts) == 1 and max(cell_counts) < len(tab_columns):
        raise InputError(
            "its rows have different numbers of tabs between their cells. Give `delimiter='tab'` "
            "if two tabs enclose a blank cell, and `delimiter='space'` if they only pad."
        )
    return text


def _cells_by_start(line: str, tab_size: int) -> dict[int, str]:
    """Return the line's filled cells, keyed by the position on the screen at which they begin."""
    cells = (cell for cell in re.finditer(r"[^\t]+", line) if cell[0].strip())
    return {len(line[: cell.start()].expandtabs(tab_size)): cell[0] for cell in cells}


def line_up(
    header: Row | None, body: Sequence[Row], lines: Sequence[str]
) -> tuple[Row | None, list[Row]] | None:
    """Return the header and the body with the cells assigned to columns by their position.

    Blank cells are filled in as empty ones. Return None if counting the cells from the left gives
    the same result, or if the file is not clearly aligned.
    """
    data = [row for row in body if row.holds_data]
    widths = {row.width for row in data}
    if not data or (header and widths == {header.width}):
        return None
    if not header and len(widths) == 1:
        # Rows of equal length may still have one blank each, in different columns.
        sample = [_words(row, lines) for row in subsample(data)]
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
        header = replace(header, cells=[_joined(group).text for group in _grouped(names, columns)])
    groups = {number: _grouped(row, columns) for number, row in words.items()}
    if not all(words.values()) or not _is_aligned(list(groups.values()), names):
        return None
    cells = {number: [_joined(group).text for group in row] for number, row in groups.items()}
    return header, [replace(row, cells=cells.get(row.number, row.cells)) for row in body]


def _words(row: Row, lines: Sequence[str]) -> list[_Word]:
    """Return the row's cells with their positions, or nothing if a cell spans several lines."""
    matches = list(_WORD.finditer(lines[row.number - 1]))
    if not row.width <= len(matches) <= len(row.cells):
        return []
    pairs = zip(matches, row.cells, strict=False)
    return [_Word(*match.span(), str(cell)) for match, cell in pairs]


def _gaps(rows: Iterable[Sequence[_Word]]) -> set[int]:
    """Return the distinct widths of the gaps between neighbouring words."""
    return {right.start - left.end for row in rows for left, right in pairwise(row)}


def _columns(rows: Iterable[Sequence[_Word]]) -> list[_Word]:
    """Return the columns: the ranges of positions between the gaps that all rows share."""
    columns: list[_Word] = []
    for start, end in sorted({(word.start, word.end) for row in rows for word in row}):
        if columns and start <= columns[-1].end:
            columns[-1] = _Word(columns[-1].start, max(end, columns[-1].end))
        else:
            columns.append(_Word(start, end))
    return columns


def _grouped(words: Sequence[_Word], columns: Sequence[_Word]) -> list[list[_Word]]:
    """Return, for each column, the words that begin in it."""
    groups: list[list[_Word]] = [[] for _ in columns]
    for word in words:
        groups[bisect_right(columns, word.start, key=lambda column: column.start) - 1].append(word)
    return groups


def _joined(words: Sequence[_Word]) -> _Word:
    text = " ".join(word.text for word in words)
    return _Word(words[0].start, words[-1].end, text) if words else _Word(0, 0)


def _over_columns(
    words: Sequence[_Word], columns: Sequence[_Word], rows: Iterable[Sequence[_Word]]
) -> list[_Word]:
    """Return the column names of a header that has more words than there are filled columns.

    That happens if a name has several words, or if a column is blank throughout. Words with a
    single space between them form one name, unless it would span several columns. The list is empty
    if the names do not stand over the columns.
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
    # In a header with only single spaces, a name may overlap a column by chance. So there it must
    # also share an edge with the data.
    fits = all(group and (len(phrases) > 1 or _joined(group).edges & edges) for group in over)
    return names if fits and all(sum(map(name.overlaps, columns)) < 2 for name in names) else []


def _is_aligned(rows: Sequence[Sequence[Sequence[_Word]]], names: Sequence[_Word]) -> bool:
    """Return whether the words' positions can be trusted to show their columns.

    ``rows[i][j]`` lists the words of row i that stand in column j, and ``names`` are the header's.
    """
    short = [row for row in rows if not all(row)]
    for j, groups in enumerate(zip(*rows, strict=True)):
        # A cell may have several words only if they are text and their number varies, as with "New
        # York" and "Boston". Otherwise two columns have probably been merged.
        several = [word for group in groups if len(group) > 1 for word in group]
        if several and len({len(group) for group in groups if group}) == 1:
            return False
        if any(kind_of_cell(word.text) is not Kind.TEXT for word in several):
            return False
        # In a row with a blank, each cell must be aligned like most others in its column.
        cells = [_joined(group) for group in groups if group]
        edges = Counter(edge for cell in cells for edge in cell.edges)
        usual = {edge for edge, count in edges.items() if 2 * count > len(cells)}
        if any(row[j] and not _joined(row[j]).edges & usual for row in short):
            return False
    # With single spaces throughout, a row that ends early may have lost any of its cells.
    full = [[_joined(group) for group in row] for row in rows if all(row)]
    padded = max(_gaps([names, *full]), default=2) > 1
    return padded or all(any(right and not left for left, right in pairwise(row)) for row in short)


def require_no_shift(body: Sequence[Row], column: int, lines: Sequence[str]) -> None:
    """Raise ``InputError`` if a row with too few cells makes the value in ``column`` uncertain.

    This is for cells that were counted from the left, where a lost blank shifts all cells after it.
    A cell counted in column i may really belong to a later column j if it has that column's format.
    That matters if ``column`` is i or j.
    """
    data = [row for row in body if row.holds_data]
    width = max((row.width for row in data), default=0)
    if not (short := [row for row in data if row.width < width]):
        return
    formats = defaultdict(set)
    for row in subsample([row for row in data if row.width == width]):
        for j, cell in enumerate(row.cells):
            formats[j].add(format_of(cell))
    skip = ""
    if short[-1] is data[len(short) - 1]:  # All the short rows stand at the top.
        skip = f" If the data begin after row {short[-1].number}, give `skip={short[-1].number}`."
    for row in short:
        # The first cell can have shifted only if the line begins with a space.
        first = 0 if lines[row.number - 1].startswith(" ") else 1
        for i in range(first, row.width):
            later = range(i + 1, i + 1 + width - row.width)
            if any(column in (i, j) and format_of(row[i]) in formats[j] for j in later):
                raise InputError(
                    f"row {row.number} has {row.width} cells where others have {width}, and its "
                    f"spaces do not show in which column {quoted(row[i])} belongs. Write NA in "
                    f"each blank cell, and put quotation marks around text with spaces.{skip}"
                )


def require_name_over(header: Row, body: Sequence[Row], column: int, lines: Sequence[str]) -> None:
    """Raise ``InputError`` if counting the header's words may have led to the wrong column.

    That is a risk if the header has more words than any row has cells, apart from units in
    brackets. The column's name must then be aligned with some of its cells.
    """
    width = max((row.width for row in body), default=0)
    names = _words(header, lines)[header[0] == "#" :]
    if 0 < column < width and any(name.text[:1] not in "([" for name in names[width:]):
        rows = [_words(row, lines) for row in subsample(body)]
        if not any(word.edges & names[column].edges for row in rows for word in row[column:][:1]):
            raise InputError(
                f"the header in row {header.number} has {len(names)} words for {width} columns, "
                "and does not stand over them. Give the column by its number."
            )
