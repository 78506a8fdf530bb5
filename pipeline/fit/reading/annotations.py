"""What annotates a table: rows of units or formats under its header, and flags beside its rows."""

import re
from collections.abc import Sequence

from pipeline.fit.reading.sheet import Row
from pipeline.fit.reading.spelling import Kind, is_missing, kind_of_cell

_FORMAT = re.compile(r"\d*[sdn]|%\d*\.?\d*[sdfeg]|[AIFE]\d+(?:\.\d+)?|[-=_+ ]{2,}")
_SIMPLE_UNIT = (
    r"(?:[kmcµμM]?(?:m|g|l|s|w|v|pa|wh|bar)|hpa|gwh?|t|h|hr|d|min|sec|days?|yr|years?|in|inch(?:es)?"
    r"|ft|feet|mi|mph|kts?|kn|knots|cfs|cms|cumecs?|met(?:er|re)s?|masl|[°º] ?[cf]?|deg ?[cft]?|k"
    r"|celsius|%|percent|pp[mb]|psi|db|[$€£¥]|usd|eur|gbp|dkk|chf|mio|millions?|thousands?)"
    r"\.?(?:\^?-?[123]|⁻?[¹²³])?"
)
_UNIT = re.compile(rf"[(\[]\D.*[)\]]|{_SIMPLE_UNIT}(?:[ /*·]{_SIMPLE_UNIT})*", re.IGNORECASE)
_MAGNITUDE = re.compile(
    r"(b|bn|mn|mm|mln|mld|mrd|mia|mil+|tsd|hundreds?|lakhs?|crores?|(m|b|tr)il[lhij]\w+)\.?",
    re.IGNORECASE,
)


def is_annotation(row: Row, header: Row, numeric: Sequence[int]) -> bool:
    """Whether the row describes the columns that the header names, and so holds no observation."""
    filled = [cell for cell in row.cells if not is_missing(cell)]
    if not filled or any(kind_of_cell(cell) is not Kind.TEXT for cell in filled):
        return False
    if not all(kind_of_cell(header[column]) is Kind.TEXT for column in numeric):
        return False
    if all(_FORMAT.fullmatch(str(cell)) for cell in filled):
        return True
    labels = [str(row[column]) for column in numeric if not is_missing(row[column])]
    known = sum(bool(_UNIT.fullmatch(label)) for label in labels)
    return 0 < len(labels) <= 2 * known


def flagged_rows(body: Sequence[Row], width: int) -> list[Row]:
    """The rows with a word such as ``Provisional`` beyond the header's ``width``.

    There are none if any such cell could be a part of a value, or the last column could have moved.
    """
    long = [row for row in body if len(row.cells) > width and row.width > width]
    for flag in {str(cell) for row in long for cell in row.cells[width:]}:
        if re.search(r"\d", flag) or _UNIT.fullmatch(flag) or _MAGNITUDE.fullmatch(flag):
            return []
    last = (kind_of_cell(row[width - 1]) for row in body)
    return long if long and all(kind in (Kind.NUMBER, Kind.MISSING) for kind in last) else []
