"""Decoding a file's bytes to text."""

import codecs
import re

from efsbp.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(data: bytes) -> str:
    """Return the encoding that a byte order mark or a leading zero byte shows, or else UTF-8."""
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def decode_stray_bytes(text: str) -> str:
    """Decode the bytes that ``errors="surrogateescape"`` has left in the text.

    They are read as UTF-8 where they are valid UTF-8, and otherwise as cp1252. Such bytes come from
    files in legacy encodings, and from command-line arguments.
    """
    text = text.encode(errors="surrogateescape").decode(errors="surrogateescape")
    return re.sub(
        "[\udc80-\udcff]+",
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace"),
        text,
    )


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Return the text, and a note if its encoding had to be guessed."""
    name, notes = encoding or marked_encoding(data), []
    try:
        text = data.decode(name)
    except LookupError:
        raise InputError(f"unknown `encoding` {name!r}. Try utf-8, cp1252 or cp850.") from None
    except UnicodeError:
        if encoding or name != "utf-8":
            raise InputError(
                f"it is not {name} text. Name its `encoding`, or save it as CSV in UTF-8."
            ) from None
        # Digits and separators are the same in all legacy code pages: no number can be misread.
        text = decode_stray_bytes(data.decode(name, errors="surrogateescape"))
        notes.append("it is not UTF-8, so its letters were read as cp1252; see `encoding`")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("it is not a text file. Save it as CSV or xlsx.")
    return text, notes
