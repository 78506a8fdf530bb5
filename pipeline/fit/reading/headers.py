"""Finding the title, the header and the wanted column in a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from efsbp.errors import InputError, unknown
from pipeline.fit.reading.alignment import line_up, require_name_over, require_no_shift
from pipeline.fit.reading.annotations import flagged_rows, is_annotation
from pipeline.fit.reading.date_columns import DateFinder
from pipeline.fit.reading.sections import data_section, is_marker, is_title, refuse_details
from pipeline.fit.reading.selection import select_rows, split_condition
from pipeline.fit.reading.sheet import Row, Sheet, as_text, name_key, quoted, spread_over
from pipeline.fit.reading.spelling import Content, Kind, is_missing, kind_of, looks_numeric

_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totale|totaal|totalt|sum|summe|summa|gesamt|i alt|average|mean):?",
    re.IGNORECASE,
)
_SPOILT = re.compile(r"^#[A-Z/0]+[!?]$|^#+$|\d[.,]\d+$|^\W{0,2}(?!\d{4} )\d")


@dataclass(frozen=True)
class Placement:
    """Where the wanted column lies in a sheet. ``name`` is its header, if it has one.

    ``annotations`` are the rows of units or formats, and ``counts`` the column of frequencies.
    ``other_sections`` has the rows that belong to no part of this table. ``names`` is the whole
    header, ``time`` the columns of dates that the user named, and ``flagged`` the rows that had a
    flag after their last column. The column is ``guessed`` if the other numbers only look like
    dates. ``unselected`` counts the rows that ``where`` left out.
    """

    title: Sequence[Row]
    name: str | None
    body: Sequence[Row]
    column: int
    annotations: Sequence[Row]
    counts: int | None
    other_sections: Sequence[Row]
    names: Sequence[str]
    time: Sequence[int]
    flagged: Sequence[Row]
    guessed: bool
    unselected: int = 0

    def label(self, columns: Sequence[int]) -> str:
        """These columns, for a message."""
        listed = ", ".join(_label(i, self.names) for i in columns)
        return f"columns {listed}" if len(columns) > 1 else f"column {listed}"


def find_column(
    sheet: Sheet,
    wanted: str | None,
    counts: str | None,
    time: Sequence[str],
    where: Sequence[str] = (),
) -> Placement:
    rows = sheet.rows
    if len(rows) == 1 and len(rows[0].cells) > 2 and wanted is None:
        rows = [Row(rows[0].number, [cell]) for cell in rows[0].cells if cell != ""]
    rows, others = _without_other_sections(rows, wanted)
    kinds = _column_kinds(rows)
    numeric = [column for column, kind in kinds.items() if kind is Kind.NUMBER]
    start = next((i for i, row in enumerate(rows) if _is_data(row, kinds)), len(rows))
    top = _header_place(rows, start, numeric, wanted)
    annotations: list[Row] = []
    if top is None:
        header = None
        widths = {row.width for row in spread_over(rows[start:])}
        skipped = [
            row.is_comment or _is_wording(row, numeric) or (0 in kinds and is_title(row, widths))
            for row in rows[:start]
        ]
        first = [*skipped, False].index(False)
        numeric = [column for column in numeric if column < max(widths, default=column + 1)]
    else:
        header, first = rows[top], top + 1
        while first < start and is_annotation(rows[first], header, numeric):
            annotations.append(rows[first])
            first += 1
    title, body = rows[: first if top is None else top], rows[first:]
    if others and not any(map(is_marker, others)) and others[-1].number < rows[0].number:
        title, others = [*others, *title], []
    by_counting = sheet.delimiter == " "
    if by_counting and (lined_up := line_up(header, body, sheet.lines)):
        (header, body), by_counting = lined_up, False
        rows = [*filter(None, [header]), *body]
        kinds = _column_kinds(body)
        numeric = [column for column, kind in kinds.items() if kind is Kind.NUMBER]
    as_written, flagged = header, []
    if header and sheet.delimiter:
        named = len(header.cells) - (header[0] == "#" and sheet.delimiter == " ")
        if flagged := flagged_rows(body, named):
            body = [replace(row, cells=row.cells[:named]) for row in body]
        header = _aligned(header, body, sheet.delimiter)
    names = [_name(cell) for cell in header.cells] if header else []
    width = max((row.width for row in spread_over(rows)), default=0)

    def locate(argument: str, name: str) -> int:
        whole_name = _whole_name(name, names) if sheet.delimiter == " " else name
        return _named(argument, whole_name, names, width)

    def require_in_place(column: int, name: str | None) -> None:
        if by_counting:
            require_no_shift(whole_body, column, sheet.lines)
            if as_written and name and not name.isdecimal():
                require_name_over(as_written, whole_body, column, sheet.lines)

    whole_body = body
    chosen: dict[int, list[str]] = {}
    for key, value in (split_condition(condition, names) for condition in where):
        chosen.setdefault(place := locate("`where`", key), []).append(value)
        require_in_place(place, key)
    body = select_rows(body, chosen, {i: _label(i, names) for i in chosen})
    if chosen and flagged:
        numbers = {row.number for row in body}
        flagged = [row for row in flagged if row.number in numbers]
    counted = None if counts is None else locate("`counts`", counts)
    dated = list(dict.fromkeys(locate("`time`", name) for name in time))
    if wanted is None:
        free = [i for i in numeric if i not in (counted, *dated, *chosen)]
        if len(free) > 1 and free[0] == 0 and names[:1] == [""] and _counts_rows(whole_body, 0):
            free = free[1:]  # the row labels that R and pandas add
        column, guessed = _only_numeric(free, names, body, rows)
    else:
        column, guessed = locate("`column`", wanted), False
    if column in (counted, *dated):
        other = "`counts`" if column == counted else "`time`"
        raise InputError(f"`column` and {other} name the same column. Change one of them.")
    require_in_place(column, wanted)
    if counted is not None:
        require_in_place(counted, counts)
    _refuse_totals(body)
    refuse_details(body, column, keyed=0 in kinds and 0 not in chosen)
    return Placement(
        title=title,
        name=(names[column] or None) if column < len(names) else None,
        body=body,
        column=column,
        annotations=annotations,
        counts=counted,
        other_sections=others,
        names=names,
        time=dated,
        flagged=flagged,
        guessed=guessed,
        unselected=len(whole_body) - len(body),
    )


def _without_other_sections(
    rows: Sequence[Row], wanted: str | None
) -> tuple[Sequence[Row], Sequence[Row]]:
    """The rows of the section with the data, and all other rows."""
    kinds = _column_kinds(rows)
    start = next((row.number for row in rows if _is_data(row, kinds)), 0)
    by_place = wanted is not None and wanted.isdecimal() and len(wanted) < 4
    name = None if wanted is None or by_place else name_key(wanted)

    def place_of_name(row: Row) -> int | None:
        if name is None or (row.number > start and row.holds_data):
            return None
        return next((i for i, cell in enumerate(row.cells) if name_key(cell) == name), None)

    column = int(wanted) - 1 if wanted and by_place else None
    kept = data_section(rows, kinds, start, column, place_of_name)
    numbers = {row.number for row in kept}
    return kept, [row for row in rows if row.number not in numbers]


def _column_kinds(rows: Sequence[Row]) -> dict[int, Kind]:
    """The columns that hold mostly numbers, or mostly dates."""
    sample = spread_over(rows)
    kinds = {}
    for column in range(max((row.width for row in sample), default=0)):
        cells = [row[column] for row in sample if not is_missing(row[column])]
        cells = cells[len(cells) // 3 :]  # past any title and header
        if cells and 2 * sum(map(looks_numeric, cells)) >= len(cells):
            kinds[column] = Kind.NUMBER
        elif cells and 2 * sum(kind_of(cell) is Kind.DATE for cell in cells) >= len(cells):
            kinds[column] = Kind.DATE
    return kinds


def _is_data(row: Row, kinds: dict[int, Kind]) -> bool:
    found = {column: kind_of(row[column]) for column in kinds}
    return Kind.NUMBER in found.values() and all(
        kind in (kinds[column], Kind.MISSING) for column, kind in found.items()
    )


def _is_wording(row: Row, numeric: Sequence[int]) -> bool:
    """Whether a row is a title or a header, as opposed to data with a spoilt number."""
    kinds = set(map(kind_of, row.cells)) - {Kind.MISSING}
    return kinds == {Kind.TEXT} and not any(_SPOILT.search(str(row[i])) for i in numeric)


def _name(cell: Content) -> str:
    return as_text(cell).removeprefix("# ")


def _header_place(
    rows: Sequence[Row], start: int, numeric: Sequence[int], wanted: str | None
) -> int | None:
    """The last row above the data that names the wanted column, or else a numeric one."""
    above = range(start - 1, -1, -1)
    if wanted is not None:
        # A column can be named by a year, and its header then looks like data.
        years = [start] if start < len(rows) and len(wanted) == 4 else []
        for i in years if wanted.isdecimal() else above:
            if name_key(wanted) in (name_key(cell) for cell in rows[i].cells):
                return i
    for i in above:
        if i and is_annotation(rows[i], rows[i - 1], numeric):
            continue
        labels = [rows[i][column] for column in numeric] or rows[i].cells
        if _is_wording(rows[i], numeric) and any(
            re.search(r"[^\W\d]", str(cell)) for cell in labels if not is_missing(cell)
        ):
            return i
    return None


def _aligned(header: Row, body: Sequence[Row], delimiter: str) -> Row:
    """The header over its columns. A row with cells beyond it was split in the wrong place."""
    width = len(header.cells)
    if all(row.width == width + 1 for row in body) and _counts_rows(body, 0):
        return Row(header.number, ["", *header.cells])  # as R's write.table saves it
    if header[0] == "#" and delimiter == " " and all(row.width < width for row in body):
        return Row(header.number, header.cells[1:])  # as NumPy's savetxt saves it
    for row in body:
        if len(row.cells) > width and row.width > width:
            raise InputError(
                f"row {row.number} has {row.width} cells, but the header in row {header.number} "
                f"has {width}. Put quotation marks around any value with {delimiter!r} in it, or "
                "give the right `delimiter`."
            )
    return header


def _counts_rows(body: Sequence[Row], column: int) -> bool:
    labels = [_name(row[column]) for row in body]
    return any(labels == [str(i + first) for i in range(len(body))] for first in (0, 1))


def _only_numeric(
    numeric: Sequence[int], names: Sequence[str], body: Sequence[Row], rows: Sequence[Row]
) -> tuple[int, bool]:
    """The one column of numbers that are not dates, and whether telling them apart was a guess."""
    if len(numeric) == 1:
        return numeric[0], False
    dates = DateFinder(names, body).all_dates()
    numeric = [i for i in numeric if not any(i in it.columns for it in dates)] or numeric
    if len(numeric) == 1:
        return numeric[0], not all(it.obvious for it in dates)
    if not numeric:
        last = rows[-1]
        raise InputError(
            f"no column holds numbers: row {last.number} reads "
            f"{', '.join(map(quoted, last.cells[:5]))}. Check the file, or give its `delimiter`."
        )
    labels = [_label(i, names) for i in numeric]
    listed = ", ".join(labels[:20]) + (", …" if len(labels) > 20 else "")
    raise InputError(f"several columns hold numbers: {listed}. Choose one with `column`.")


def _label(column: int, names: Sequence[str]) -> str:
    return quoted(names[column]) if any(names[column : column + 1]) else str(column + 1)


def _whole_name(wanted: str, names: Sequence[str]) -> str:
    """Between spaces, a word stands for the one name that has it: ``peak`` for ``peak flow``."""
    found = [name for name in names if name_key(wanted) in name_key(name).split()]
    exact = wanted.isdecimal() or name_key(wanted) in map(name_key, names)
    return found[0] if len(found) == 1 and not exact else wanted


def _named(argument: str, wanted: str, names: Sequence[str], width: int) -> int:
    found = [i for i, name in enumerate(names) if name == wanted]
    found = found or [i for i, name in enumerate(names) if name_key(name) == name_key(wanted)]
    found = found or [i for i, name in enumerate(names) if name_key(name) == f"#{name_key(wanted)}"]
    if len(found) == 1:
        return found[0]
    if found:
        places = " and ".join(str(i + 1) for i in found)
        raise InputError(f"columns {places} are named {wanted!r}. Give {argument} a number.")
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    if not any(names):
        raise InputError(
            f"there is no header, so no column {wanted!r}. Give {argument} a number from 1 to "
            f"{width}, or leave it out."
        )
    raise unknown(argument, wanted, filter(None, names))


def _refuse_totals(body: Sequence[Row]) -> None:
    """A sum at the foot of the column would pass for the largest loss."""
    for row in body[-3:]:
        for column, cell in enumerate(row.cells):
            if _TOTAL.fullmatch(str(cell)) and sum(other[column] == cell for other in body) == 1:
                raise InputError(
                    f"row {row.number} is marked {quoted(cell)}, so it is a summary and not an "
                    "observation. Remove that row."
                )
