"""Finding the title, the header and the wanted column in a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from efsbp.errors import InputError, unknown
from pipeline.fit.reading.alignment import line_up, require_name_over, require_no_shift
from pipeline.fit.reading.annotations import flagged_rows
from pipeline.fit.reading.date_columns import DateFinder
from pipeline.fit.reading.preamble import (
    Layout,
    find_header,
    first_data_row,
    has_row_labels,
    refuse_odd_first_row,
)
from pipeline.fit.reading.sections import data_section, is_marker, refuse_metadata
from pipeline.fit.reading.selection import select_rows, split_condition
from pipeline.fit.reading.sheet import Row, Sheet, as_text, name_key, quoted, subsample
from pipeline.fit.reading.spelling import Content, amount_of

_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totale|totaal|totalt|sum|summe|summa|gesamt|i alt|average|mean):?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class DataTable:
    """The table that was found in a sheet, and the wanted column in it. Columns count from 0.

    - ``body`` has the rows of data that match ``where``, and ``unselected`` counts the others.
    - ``column`` is the wanted column, and ``name`` its header, if it has one. ``names`` is the
      whole header.
    - ``guessed`` says that the column was chosen because the other numbers seem to be dates.
    - ``counts`` is the column of frequencies, and ``time`` the date columns that the user named.
    - ``title`` has the skipped rows above the header, ``annotations`` those below it, such as
      units, and ``other_sections`` those that are no part of this table.
    - ``flagged`` has the rows that had a flag after their last column, with the flag still there.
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
        """Return the names or numbers of these columns, for a message."""
        listed = ", ".join(_label(i, self.names) for i in columns)
        return f"columns {listed}" if len(columns) > 1 else f"column {listed}"


def find_column(
    sheet: Sheet,
    wanted: str | None,
    counts: str | None,
    time: Sequence[str],
    where: Sequence[str] = (),
) -> DataTable:
    """Find the table in the sheet, and the wanted column in the table.

    ``wanted``, ``counts`` and ``time`` give columns by name, or by number from 1. Without
    ``wanted``, the table must have just one column of numbers that are not dates. ``where`` has
    conditions such as ``kind=1``. Raise ``InputError`` if the choice is ambiguous or the rows are
    inconsistent.
    """
    rows = sheet.rows
    # A single row of values is read as a column.
    if len(rows) == 1 and len(rows[0].cells) > 2 and wanted is None:
        rows = [Row(rows[0].number, [cell]) for cell in rows[0].cells if cell != ""]
    rows, others = _without_other_sections(rows, wanted)
    layout = Layout.of(rows)
    header_at = find_header(rows, layout, wanted, sheet.delimiter)
    first = first_data_row(rows, layout, header_at)
    title, body = rows[: first if header_at is None else header_at], rows[first:]
    header = None if header_at is None else rows[header_at]
    annotations = [] if header_at is None else rows[header_at + 1 : first]
    if header and len(annotations) > 1 and annotations[-1].width == 1 and sheet.delimiter != " ":
        # Under several rows of names, pandas writes the name of the first column on its own.
        header = replace(header, cells=[annotations[-1][0], *header.cells[1:]])
    # Sections above the table that have no marker are reported as its title.
    if others and not any(map(is_marker, others)) and others[-1].number < rows[0].number:
        title, others = [*others, *title], []
    # Between spaces, cells are assigned to columns by position if possible, or else by counting.
    by_counting = sheet.delimiter == " "
    if by_counting and (lined_up := line_up(header, body, sheet.lines)):
        (header, body), by_counting = lined_up, False
        rows = [*filter(None, [header]), *body]
        layout = Layout.of(body)
    raw_header, flagged = header, []
    if header and sheet.delimiter:
        header_width = len(header.cells) - (header[0] == "#" and sheet.delimiter == " ")
        if flagged := flagged_rows(body, header_width):
            body = [replace(row, cells=row.cells[:header_width]) for row in body]
        header = _matched_header(header, body, sheet.delimiter)
    names = [_name(cell) for cell in header.cells] if header else []
    width = max((row.width for row in subsample(rows)), default=0)

    def locate(argument: str, name: str) -> int:
        whole_name = _whole_name(name, names) if sheet.delimiter == " " else name
        return _column_index(argument, whole_name, names, width)

    def require_in_place(column: int, name: str | None) -> None:
        if by_counting:
            require_no_shift(whole_body, column, sheet.lines)
            if raw_header and name and not name.isdecimal():
                require_name_over(raw_header, whole_body, column, sheet.lines)

    # Select the rows, and then the columns.
    whole_body = body
    conditions: dict[int, list[str]] = {}
    for key, value in (split_condition(condition, names) for condition in where):
        conditions.setdefault(index := locate("`where`", key), []).append(value)
        require_in_place(index, key)
    body = select_rows(body, conditions, {i: _label(i, names) for i in conditions})
    if conditions and flagged:
        numbers = {row.number for row in body}
        flagged = [row for row in flagged if row.number in numbers]
    count_column = None if counts is None else locate("`counts`", counts)
    time_columns = list(dict.fromkeys(locate("`time`", name) for name in time))
    if wanted is None:
        taken = {count_column, *time_columns, *conditions}
        if len({*layout.numeric} - taken) > 1 and names[:1] == [""] and has_row_labels(whole_body):
            taken.add(0)  # the row labels that R and pandas add
        free = [i for i in layout.numeric if i not in taken]
        column, guessed = _only_numeric(free, taken, names, body, rows)
    else:
        column, guessed = locate("`column`", wanted), False
    if column in (count_column, *time_columns):
        other = "`counts`" if column == count_column else "`time`"
        raise InputError(f"`column` and {other} name the same column. Change one of them.")
    require_in_place(column, wanted)
    if count_column is not None:
        require_in_place(count_column, counts)
    _refuse_totals(body)
    if not header:
        refuse_odd_first_row(body, column)
    refuse_metadata(body, column, keyed=layout.keyed and 0 not in conditions)
    return DataTable(
        title=title,
        name=(names[column] or None) if column < len(names) else None,
        body=body,
        column=column,
        annotations=annotations,
        counts=count_column,
        other_sections=others,
        names=names,
        time=time_columns,
        flagged=flagged,
        guessed=guessed,
        unselected=len(whole_body) - len(body),
    )


def _without_other_sections(
    rows: Sequence[Row], wanted: str | None
) -> tuple[Sequence[Row], Sequence[Row]]:
    """Return the rows of the section with the data, and all other rows."""
    layout = Layout.of(rows)
    start = rows[layout.start].number if layout.start < len(rows) else 0
    # Four digits are taken for a name, since a column can be named by a year.
    by_number = wanted is not None and wanted.isdecimal() and len(wanted) < 4
    name = None if wanted is None or by_number else name_key(wanted)

    def name_index(row: Row) -> int | None:
        if name is None or (row.number > start and row.holds_data):
            return None
        return next((i for i, cell in enumerate(row.cells) if name_key(cell) == name), None)

    column = int(wanted) - 1 if wanted and by_number else None
    kept = data_section(rows, layout.kinds, start, column, name_index)
    numbers = {row.number for row in kept}
    return kept, [row for row in rows if row.number not in numbers]


def _name(cell: Content) -> str:
    return as_text(cell).removeprefix("# ")


def _matched_header(header: Row, body: Sequence[Row], delimiter: str) -> Row:
    """Return the header with one cell for each column of the body.

    Raise ``InputError`` if a row has more cells than that, since it was split in the wrong place.
    """
    width = len(header.cells)
    if all(row.width == width + 1 for row in body) and has_row_labels(body):
        return Row(header.number, ["", *header.cells])  # as R's write.table saves it
    if header[0] == "#" and delimiter == " " and all(row.width < width for row in body):
        return Row(header.number, header.cells[1:])  # as NumPy's savetxt saves it
    for row in body:
        if len(row.cells) > width and row.width > width:
            skip = ""
            begins_data = all(later.width > width for later in body if later.number > row.number)
            if begins_data and row.number < body[len(body) // 2].number:
                skip = f" If row {header.number} is no header, give `skip={row.number - 1}`."
            raise InputError(
                f"row {row.number} has {row.width} cells, but the header in row {header.number} "
                f"has {width}. Put quotation marks around any value with {delimiter!r} in it, or "
                f"give the right `delimiter`.{skip}"
            )
    return header


def _only_numeric(
    numeric: Sequence[int],
    taken: set[int | None],
    names: Sequence[str],
    body: Sequence[Row],
    rows: Sequence[Row],
) -> tuple[int, bool]:
    """Return the one column of numbers that are not dates, and whether that was a guess.

    ``numeric`` are the candidates, and ``taken`` the columns that have another role. Raise
    ``InputError`` if there is no such column, or more than one.
    """
    # Beside a column of years, the values may be in a column that has more words than numbers.
    sample = subsample(body)
    with_numbers = {i for row in sample for i, cell in enumerate(row.cells) if amount_of(cell)}
    if len(numeric) == 1 and with_numbers <= {*numeric, *taken}:
        return numeric[0], False
    dates = DateFinder(names, body).all_dates()
    if numeric and {*numeric} <= {i for date in dates if date.obvious for i in date.columns}:
        numeric = sorted(with_numbers.union(numeric).difference(taken))
    elif len(numeric) == 1:
        return numeric[0], False
    numeric = [i for i in numeric if not any(i in date.columns for date in dates)] or numeric
    if len(numeric) == 1:
        return numeric[0], not all(date.obvious for date in dates)
    if not numeric:
        last = rows[-1]
        raise InputError(
            f"no column holds numbers: row {last.number} reads "
            f"{', '.join(map(quoted, last.cells[:5]))}. Give its `delimiter`, or `skip` for a long "
            "preamble, or `missing` for a word that stands for missing values."
        )
    labels = [_label(i, names) for i in numeric]
    listed = ", ".join(labels[:20]) + (", …" if len(labels) > 20 else "")
    raise InputError(f"several columns hold numbers: {listed}. Choose one with `column`.")


def _label(column: int, names: Sequence[str]) -> str:
    return quoted(names[column]) if any(names[column : column + 1]) else str(column + 1)


def _whole_name(wanted: str, names: Sequence[str]) -> str:
    """Return the only column name that contains the word ``wanted``, or else ``wanted`` itself.

    In a file that is split at spaces, this lets ``peak`` select the column ``peak flow``.
    """
    matches = [name for name in names if name_key(wanted) in name_key(name).split()]
    exact = wanted.isdecimal() or name_key(wanted) in map(name_key, names)
    return matches[0] if len(matches) == 1 and not exact else wanted


def _column_index(argument: str, wanted: str, names: Sequence[str], width: int) -> int:
    """Return the index of the column with this name, or else with this number from 1.

    An exact match is preferred to one that ignores letter case or a leading #. ``argument`` is the
    option to name in an error.
    """
    hits = [i for i, name in enumerate(names) if name == wanted]
    hits = hits or [i for i, name in enumerate(names) if name_key(name) == name_key(wanted)]
    hits = hits or [i for i, name in enumerate(names) if name_key(name) == f"#{name_key(wanted)}"]
    if len(hits) == 1:
        return hits[0]
    if hits:
        numbers = " and ".join(str(i + 1) for i in hits)
        raise InputError(f"columns {numbers} are named {wanted!r}. Give {argument} a number.")
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    if not any(names):
        raise InputError(
            f"there is no header, so no column {wanted!r}. Give {argument} a number from 1 to "
            f"{width}, or leave it out."
        )
    raise unknown(argument, wanted, filter(None, names))


def _refuse_totals(body: Sequence[Row]) -> None:
    """Raise ``InputError`` if one of the last three rows is labelled as a total or a mean.

    A total would otherwise be read as the largest value.
    """
    for row in body[-3:]:
        for column, cell in enumerate(row.cells):
            if _TOTAL.fullmatch(str(cell)) and sum(other[column] == cell for other in body) == 1:
                raise InputError(
                    f"row {row.number} is marked {quoted(cell)}, so it is a summary and not an "
                    "observation. Remove that row."
                )
