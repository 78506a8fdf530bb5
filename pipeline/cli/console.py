"""Printing to a console whose encoding lacks some characters, such as ξ."""

import codecs
import io
import sys
import unicodedata

_SIGNS = {
    "−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "≈": "~", "∞": "infinity", "±": "+/-",
    "×": "x", "·": "*", "→": "->", "√": "sqrt", "†": "+", "‘": "'", "’": "'", "\u0302": "^",
}  # fmt: skip


def _spelled(character: str) -> str:
    """Return an ASCII substitute for the character, such as "xi" for ξ, or else its escape."""
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and " LETTER " in name:
        word = name.partition(" LETTER ")[2].split()[0].replace("LAMDA", "LAMBDA")
        return word.title() if character.isupper() else word.lower()
    if name.startswith(("SUBSCRIPT", "SUPERSCRIPT")) and character.isdigit():
        return ("^" if name.startswith("SUPER") else "") + str(unicodedata.digit(character))
    return _SIGNS.get(character) or character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


def spell_out_missing_letters() -> None:
    """Make standard output and error print a substitute for each character they cannot encode."""
    codecs.register_error("efsbp-spell-out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="efsbp-spell-out")
