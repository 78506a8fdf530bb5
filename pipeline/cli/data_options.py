"""The options that say how to read a data file, which ``fit`` and ``init`` share."""

from typing import Annotated

from typer import Option


def _hint(text: str, metavar: str) -> object:
    return Option(help=text, metavar=metavar, rich_help_panel="Reading the data file")


ColumnOption = Annotated[str | None, _hint("The column's name, or its number from 1.", "NAME")]
CountsOption = Annotated[
    str | None, _hint("In a frequency table, the column of the counts.", "COLUMN")
]
MissingOption = Annotated[
    list[str] | None, _hint("A code for missing values, such as -99.9. May be repeated.", "CODE")
]
DecimalOption = Annotated[str | None, _hint("The decimal mark: point or comma.", "MARK")]
DelimiterOption = Annotated[str | None, _hint("One character, tab, space or none.", "MARK")]
EncodingOption = Annotated[str | None, _hint("The text's encoding, such as cp850.", "NAME")]
SheetOption = Annotated[str | None, _hint("The sheet of an xlsx workbook.", "NAME")]
TailOption = Annotated[
    str, Option(metavar="SIDE", help="upper, or lower for minima and values below a threshold.")
]
