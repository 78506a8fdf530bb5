"""A file as rows of cells, and what its owner can say about how to read it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, TypeVar

from efsbp.errors import InputError
from pipeline.fit.reading.spelling import Content, Kind, is_label, kind_of_cell, tidy

Item = TypeVar("Item")


@dataclass(frozen=True)
class Hints:
    """What the user says about how to read a file. The fields are arguments of ``read_series``.

    ``where`` has its conditions as the command line spells them, such as ``kind=1``.
    """

    column: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    counts: str | None = None
    missing: Sequence[str] = ()
    time: Sequence[str] = ()
    date_order: str | None = None
    skip: int = 0
    where: Sequence[str] = ()

    @classmethod
    def of(cls, **given: Any) -> "Hints":
        """The hints among these arguments, in which a column or a code may be a number."""
        given = {it.name: given.get(it.name) for it in fields(cls)}
        missing, time = _texts(given.pop("missing")), _texts(given.pop("time"))
        skip, where = given.pop("skip") or 0, _conditions(given.pop("where"))
        if isinstance(skip, bool) or not isinstance(skip, Integral) or int(skip) < 0:
            raise InputError(f"`skip` must be a number of lines, 0 or more, not {skip!r}")
        texts = {name: None if value is None else str(value) for name, value in given.items()}
        return cls(**texts, missing=missing, time=time, skip=int(skip), where=where)


def _texts(given: Any) -> list[str]:
    if given is None:
        return []
    is_single = isinstance(given, str | Real) or not isinstance(given, Iterable)
    return [str(item) for item in ([given] if is_single else given)]


def _conditions(where: Any) -> list[str]:
    """Spell ``{"kind": [1, 2]}`` as ``["kind=1", "kind=2"]``."""
    if not isinstance(where, Mapping):
        return _texts(where)
    values = {column: _texts(given) for column, given in where.items()}
    if empty := [column for column in values if not values[column]]:
        raise InputError(f"`where` has no value for {empty[0]!r}. Give one, or '' for blank cells.")
    return [f"{column}={value}" for column in values for value in values[column]]


@dataclass(slots=True)
class Row:
    """A row that is not empty. ``number`` is the one that an editor or a spreadsheet shows."""

    number: int
    cells: Sequence[Content]
    empty_before: int = 0

    def __getitem__(self, column: int) -> Content:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def width(self) -> int:
        """The number of cells up to the last that is filled."""
        return max((i + 1 for i, cell in enumerate(self.cells) if cell != ""), default=0)

    @property
    def is_comment(self) -> bool:
        return self[0] == "#" or str(self[0]).startswith(("# ", "## "))

    @property
    def holds_data(self) -> bool:
        kinds = map(kind_of_cell, reversed(self.cells))
        return not self.is_comment and any(it in (Kind.NUMBER, Kind.DATE) for it in kinds)


@dataclass(frozen=True)
class Sheet:
    """``delimiter`` is None for a spreadsheet, and for one value a line.

    Where it is the space, ``lines`` has the text, in which the cells may be lined up.
    """

    rows: Sequence[Row]
    delimiter: str | None = None
    lines: Sequence[str] = ()


def filled_rows(numbered: Iterable[tuple[int, Sequence[Content]]]) -> list[Row]:
    rows, empty = [], 0
    for number, cells in numbered:
        if cells.count("") < len(cells):
            rows.append(Row(number, cells, empty))
            empty = 0
        else:
            empty += 1
    return rows


def skip_advice(body: Sequence[Row], faulty: int, column: int) -> str:
    """Return a sentence that offers ``skip``, if no observation stands above the faulty row."""
    keyed = kind_of_cell(body[len(body) // 2][0]) is not Kind.TEXT
    for row in body:
        is_detail = row.is_comment or (keyed and is_label(row[0]))
        if kind_of_cell(row[column]) is Kind.NUMBER and not is_detail:
            advice = f" If the data begin in row {row.number}, give `skip={row.number - 1}`."
            return advice if row.number > faulty else ""
    return ""


def spread_over(items: Sequence[Item]) -> Sequence[Item]:
    """Enough items, from all over a long file, to tell its layout."""
    return items[:: max(len(items) // 500, 1)]


def rows_in_words(numbers: Sequence[int]) -> str:
    listed = ", ".join(map(str, numbers[:5])) + (", …" if len(numbers) > 5 else "")
    return f"rows {listed}" if len(numbers) > 1 else f"row {listed}"


def as_text(cell: Content) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def name_key(cell: Content) -> str:
    """Return the form in which column names are compared."""
    return tidy(as_text(cell).removeprefix("# ")).casefold()


def quoted(cell: Content) -> str:
    """A cell for a message."""
    text = as_text(cell)
    return repr(text if len(text) <= 40 else text[:39] + "…")
