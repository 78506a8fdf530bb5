"""Finding the title, the header and the wanted column in a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from efsbp.errors import InputError, unknown
from pipeline.fit.reading.alignment import line_up, require_name_over, require_no_shift
from pipeline.fit.reading.annotations import flagged_rows
from pipeline.fit.reading.date_columns import DateFinder
from pipeline.fit.reading.preamble import (
    Form,
    counts_rows,
    find_header,
    first_data_row,
    refuse_odd_first_row,
)
from pipeline.fit.reading.sections import data_section, is_marker, refuse_details
from pipeline.fit.reading.selection import select_rows, split_condition
from pipeline.fit.reading.sheet import Row, Sheet, as_text, name_key, quoted, spread_over
from pipeline.fit.reading.spelling import Content, amount_of

_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totale|totaal|totalt|sum|summe|summa|gesamt|i alt|average|mean):?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Placement:
    """Where the wanted column lies in a sheet. ``name`` is its header, if it has one.

    ``annotations`` are the header's further rows, and ``counts`` is the column of frequencies.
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
    form = Form.of(rows)
    top = find_header(rows, form, wanted, sheet.delimiter)
    first = first_data_row(rows, form, top)
    title, body = rows[: first if top is None else top], rows[first:]
    header = None if top is None else rows[top]
    annotations = [] if top is None else rows[top + 1 : first]
    if header and len(annotations) > 1 and annotations[-1].width == 1 and sheet.delimiter != " ":
        # Under several rows of names, pandas writes the name of the first column on its own.
        header = replace(header, cells=[annotations[-1][0], *header.cells[1:]])
    if others and not any(map(is_marker, others)) and others[-1].number < rows[0].number:
        title, others = [*others, *title], []
    by_counting = sheet.delimiter == " "
    if by_counting and (lined_up := line_up(header, body, sheet.lines)):
        (header, body), by_counting = lined_up, False
        rows = [*filter(None, [header]), *body]
        form = Form.of(body)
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
        taken = {counted, *dated, *chosen}
        if len({*form.numeric} - taken) > 1 and names[:1] == [""] and counts_rows(whole_body):
            taken.add(0)  # the row labels that R and pandas add
        free = [i for i in form.numeric if i not in taken]
        column, guessed = _only_numeric(free, taken, names, body, rows)
    else:
        column, guessed = locate("`column`", wanted), False
    if column in (counted, *dated):
        other = "`counts`" if column == counted else "`time`"
        raise InputError(f"`column` and {other} name the same column. Change one of them.")
    require_in_place(column, wanted)
    if counted is not None:
        require_in_place(counted, counts)
    _refuse_totals(body)
    if not header:
        refuse_odd_first_row(body, column)
    refuse_details(body, column, keyed=form.keyed and 0 not in chosen)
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
    form = Form.of(rows)
    start = rows[form.start].number if form.start < len(rows) else 0
    by_place = wanted is not None and wanted.isdecimal() and len(wanted) < 4
    name = None if wanted is None or by_place else name_key(wanted)

    def place_of_name(row: Row) -> int | None:
        if name is None or (row.number > start and row.holds_data):
            return None
        return next((i for i, cell in enumerate(row.cells) if name_key(cell) == name), None)

    column = int(wanted) - 1 if wanted and by_place else None
    kept = data_section(rows, form.kinds, start, column, place_of_name)
    numbers = {row.number for row in kept}
    return kept, [row for row in rows if row.number not in numbers]


def _name(cell: Content) -> str:
    return as_text(cell).removeprefix("# ")


def _aligned(header: Row, body: Sequence[Row], delimiter: str) -> Row:
    """The header over its columns. A row with cells beyond it was split in the wrong place."""
    width = len(header.cells)
    if all(row.width == width + 1 for row in body) and counts_rows(body):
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
    """The one column of numbers that are not dates, and whether telling them apart was a guess."""
    # Beside a column of years, the values may be in a column that has more words than numbers.
    sample = spread_over(body)
    partly = {i for row in sample for i, cell in enumerate(row.cells) if amount_of(cell)}
    if len(numeric) == 1 and partly <= {*numeric, *taken}:
        return numeric[0], False
    dates = DateFinder(names, body).all_dates()
    if numeric and {*numeric} <= {i for found in dates if found.obvious for i in found.columns}:
        numeric = sorted(partly.union(numeric).difference(taken))
    elif len(numeric) == 1:
        return numeric[0], False
    numeric = [i for i in numeric if not any(i in it.columns for it in dates)] or numeric
    if len(numeric) == 1:
        return numeric[0], not all(it.obvious for it in dates)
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
