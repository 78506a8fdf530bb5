"""What one cell holds, and the ways in which people spell a number."""

import re
import unicodedata
from enum import Enum
from typing import NamedTuple

Content = str | float
"""Text as ``tidy`` leaves it, or a number that a spreadsheet stores as one."""

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nil"}
_MISSING |= {"missing", "\\n", "-", "--", "---", ".", "?"}
FLAG_MARKS = "*#†‡"
"""These mark a number as estimated or provisional, as in 67.7*."""
_LOOK_ALIKES = str.maketrans("−–—‐‑’‘٫٬", "-----''.,", "\u200b\u200e\u200f\u2060\ufeff\xad")

_CURRENCY = (
    r"[A-Z]{0,2}[$¢-¥֏؋৳฿\u20a0-\u20c0]"
    r"|(?i:kr\.?|dkr\.?|s?fr\.?|rs\.?|zł|kč|ft|lei|руб\.?|円|元"
    r"|usd|eur|gbp|jpy|chf|dkk|nok|sek|isk|cad|aud|nzd|cny|hkd|sgd|inr|brl|mxn|zar|pln|czk|huf"
    r"|ron|rub|try|krw|ils|aed|sar|thb|idr|myr|twd)"
)
_AMOUNT = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+(])? ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eEdD][-+]?\d+)?"
    rf"(?P<trailing>-)?\)? ?(?P<after>{_CURRENCY})?\)?"
)
_PLAINLY_POINTED = re.compile(r"-?\d+\.(?:\d\d?|\d{4,})")
_INFINITY = re.compile(r"[-+]?(?:inf|infinity|∞|1\.#inf)", re.IGNORECASE)
_MONTH = r"[^\W\d]{3,9}\.?"
_DATE = re.compile(
    r"\d{4}[-/.]\d{1,2}(?:[-/.]\d{1,2}|$)|\d{1,2}([-/.]) ?\d{1,2}\1 ?\d{2,4}|\d{1,2}/\d{4}$"
    rf"|\d{{1,2}}\.?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH}[- ]\d{{1,2}},? \d{{4}}|\d{{1,2}}:\d\d"
    r"|\d{4}[- ]?Q\d|\d{4}年"
)
_UNDATED = re.compile(r".*\d.*|unknown|undated|n\.?d\.?", re.IGNORECASE)
_STARTS_WITH_A_NUMBER = re.compile(r"\W{0,2}\d")


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}([{group}' ])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?:\d*|{thousands}|{lakhs})(?:[{decimal}]\d*)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Kind(Enum):
    MISSING = "missing"
    NUMBER = "number"
    DATE = "date"
    TEXT = "text"


class Amount(NamedTuple):
    """A number's value under each decimal mark that its spelling allows, and its currency."""

    readings: dict[str, float]
    currency: str = ""


def tidy(text: str) -> str:
    """With plain spaces, digits and signs, and without the wrapping that marks a cell as text."""
    if not text.isascii():
        text = "".join(map(_plain_character, text.translate(_LOOK_ALIKES)))
        text = unicodedata.normalize("NFC", text)
    text = " ".join(text.split())
    if text[:2] == '="' and text[-1] == '"':
        return text[2:-1]
    return text.strip("'") if text[:1] == "'" else text


def _plain_character(character: str) -> str:
    """Only the full-width forms are folded: folding 10² too would make it 102."""
    full_width = "\uff01" <= character <= "\uffe6"
    return unicodedata.normalize("NFKC", character) if full_width else character


def is_missing(cell: Content) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def amount_of(cell: Content) -> Amount | None:
    """The number in a cell, or None if it holds none.

    >>> amount_of("1.234,5 €")
    Amount(readings={',': 1234.5}, currency='€')
    >>> amount_of("1,234").readings
    {'.': 1234.0, ',': 1.234}
    """
    if not isinstance(cell, str) or (cell.isascii() and cell.isdecimal()):
        return Amount(dict.fromkeys(_GRAMMARS, float(cell)))
    if _PLAINLY_POINTED.fullmatch(cell):  # the usual case, and a short cut only
        return Amount({".": float(cell)})
    if _INFINITY.fullmatch(cell):
        return Amount(dict.fromkeys(_GRAMMARS, float("inf")))
    match = _AMOUNT.fullmatch(cell.rstrip(FLAG_MARKS))
    if not match or cell.count("(") != cell.count(")"):
        return None
    signs = [s for s in match.group("open", "sign", "inner", "trailing") if s]
    if len(signs) > 1:
        return None
    sign, digits = "" if signs in ([], ["+"]) else "-", match["digits"]
    exponent = f"e{match['exponent'][1:]}" if match["exponent"] else ""
    readings = {
        mark: float(sign + re.sub(rf"[^\d{mark}]", "", digits).replace(mark, ".") + exponent)
        for mark, grammar in _GRAMMARS.items()
        if grammar.fullmatch(digits)
    }
    currency = (match["before"] or match["after"] or "").upper().rstrip(".")
    return Amount(readings, currency) if readings else None


def kind_of_cell(cell: Content) -> Kind:
    if is_missing(cell):
        return Kind.MISSING
    if amount_of(cell):
        return Kind.NUMBER
    return Kind.DATE if _DATE.match(str(cell)) else Kind.TEXT


def form_of(cell: Content) -> tuple[Kind, bool]:
    """Its kind, and whether it has a decimal mark or a time of day. These tell columns apart."""
    kind = kind_of_cell(cell)
    marks = {Kind.NUMBER: ".,", Kind.DATE: ":"}.get(kind, "")
    return kind, any(mark in str(cell) for mark in marks)


def is_word(cell: Content) -> bool:
    return kind_of_cell(cell) is Kind.TEXT and not looks_numeric(cell)


def is_label(cell: Content) -> bool:
    """Whether a cell is a word such as "Area", and no stand-in for a date such as "unknown"."""
    return is_word(cell) and not _UNDATED.fullmatch(str(cell))


def looks_numeric(cell: Content) -> bool:
    """Whether a cell is meant as a number, even one that cannot be read, such as "3 million"."""
    kind = kind_of_cell(cell)
    return kind is Kind.NUMBER or (
        kind is Kind.TEXT and bool(_STARTS_WITH_A_NUMBER.match(str(cell)))
    )
