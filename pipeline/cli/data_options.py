"""The options that say how to read a data file, which ``fit`` and ``init`` share."""

from functools import partial
from typing import Annotated

from typer import Option


def option(text: str, metavar: str, panel: str | None = None) -> object:
    """An option with its help, the name of its value, and the panel of the help page it is in."""
    return Option(help=text, metavar=metavar, rich_help_panel=panel)


_hint = partial(option, panel="Reading the data file")

ColumnOption = Annotated[str | None, _hint("The column's name, or its number from 1.", "NAME")]
CountsOption = Annotated[
    str | None, _hint("In a frequency table, the column of the counts.", "COLUMN")
]
MissingOption = Annotated[
    list[str] | None, _hint("A code for missing values, such as -99.9. May be repeated.", "CODE")
]
TimeOption = Annotated[
    list[str] | None,
    _hint("The column of dates. Repeat it for year, month and day, or for a time.", "COLUMN"),
]
DateOrderOption = Annotated[
    str | None, _hint("How to read 01/02/03: day-first, month-first or year-first.", "ORDER")
]
DecimalOption = Annotated[str | None, _hint("The decimal mark: point or comma.", "MARK")]
DelimiterOption = Annotated[str | None, _hint("One character, tab, space or none.", "MARK")]
EncodingOption = Annotated[str | None, _hint("The text's encoding, such as cp850.", "NAME")]
SheetOption = Annotated[str | None, _hint("The sheet of an xlsx workbook.", "NAME")]
TailOption = Annotated[
    str, option("upper, or lower for minima and values below a threshold.", "SIDE")
]
