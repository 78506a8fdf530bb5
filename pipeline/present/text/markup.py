"""A table of text as Markdown, LaTeX or plain text. Its content is escaped, never read as markup.

We use no library for this, since tabulate and pandas are slower and do not escape enough. In
tabulate 0.10, | and <b> reach Markdown as they are, and ξ reaches pdfLaTeX, which stops at it.
"""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

# The number of characters that fit a line of 16 cm, in \small and in \scriptsize.
_SMALL_TYPE_LINE, _SMALLEST_TYPE_LINE = 85, 120


@dataclass(frozen=True)
class Table:
    """A table whose cells are text. The first ``stubs`` columns hold labels, the rest numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    stubs: int
    notes: Sequence[str] = ()


def plain(table: Table) -> str:
    lines = ["  ".join(row).rstrip() for row in _padded(table, [table.header, *table.rows])]
    blocks = [table.title, "\n".join(lines), "\n".join(table.notes)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def markdown(table: Table) -> str:
    cells = [[_markdown_text(cell) for cell in row] for row in (table.header, *table.rows)]
    header, *rows = _padded(table, cells)
    dashes = ["-" * max(len(cell) - 1, 2) for cell in header]
    rule = [f":{dash}" if i < table.stubs else f"{dash}:" for i, dash in enumerate(dashes)]
    body = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
    notes = map(_markdown_text, table.notes)
    return "\n\n".join([f"### {_markdown_text(table.title)}", body, *notes]) + "\n"


def latex(table: Table) -> str:
    """Return the table for a LaTeX document that loads ``booktabs`` and ``longtable``.

    A table too wide for the page is split into several, each of which repeats the label columns.
    """
    widths = [
        2 + max(map(len, [*_stacked(heading), *cells]))
        for heading, *cells in zip(table.header, *table.rows, strict=True)
    ]
    parts: list[list[int]] = []
    for column in range(table.stubs, len(widths)):
        if not parts or sum(widths[i] for i in (*parts[-1], column)) > _SMALLEST_TYPE_LINE:
            parts.append(list(range(table.stubs)))
        parts[-1].append(column)
    roomy = sum(widths) <= _SMALL_TYPE_LINE
    lines = [
        r"% Needs \usepackage{booktabs,longtable}",
        r"\begingroup" + (r"\small" if roomy else r"\scriptsize\setlength{\tabcolsep}{3pt}"),
    ]
    for number, columns in enumerate(parts):
        if number:  # All parts have the same table number.
            lines.append(r"\addtocounter{table}{-1}")
        lines += _longtable(table, columns, table.title + (" (continued)" if number else ""))
    lines += [rf"\noindent {_latex_text(note)}\par" for note in table.notes]
    return "\n".join([*lines, r"\endgroup"]) + "\n"


def _longtable(table: Table, columns: Sequence[int], caption: str) -> list[str]:
    alignment = "".join("l" if i < table.stubs else "r" for i in columns)
    header = " & ".join(_latex_heading(table.header[i]) for i in columns) + r" \\ \midrule"
    return [
        rf"\begin{{longtable}}{{{alignment}}}",
        rf"\caption{{{_latex_text(caption)}}} \\",
        rf"\toprule {header} \endfirsthead",
        rf"\toprule {header} \endhead",
        r"\bottomrule \endfoot",
        *(" & ".join(_latex_text(row[i]) for i in columns) + r" \\" for row in table.rows),
        r"\end{longtable}",
    ]


def one_line(text: str) -> str:
    """Return the text with a space for each line break or control character."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _padded(table: Table, rows: Sequence[Sequence[str]]) -> list[list[str]]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        [
            one_line(cell).ljust(width) if i < table.stubs else one_line(cell).rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        for row in rows
    ]


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<|&#~$@]|^>|:(?=//)|(?<=www)\.", r"\\\g<0>", one_line(text))


_GREEK_NAMES = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho
    sigma tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"""
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK_NAMES.split(), strict=True))
_SYMBOLS = {
    **{"±": "pm", "≤": "le", "≥": "ge", "∞": "infty", "†": "dagger", "×": "times"},
    **{"∈": "in", "≈": "approx", "→": "to", "…": "ldots", "\\": "backslash", "~": "sim"},
}
_LATEX = {
    **{letter: f"$\\{name}$" for letter, name in (_GREEK | _SYMBOLS).items()},
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|"},
    # Straight after a line break, LaTeX would take these for its options.
    **{character: f"{{{character}}}" for character in "[]*"},
    **{"^": r"\^{}", "`": r"\`{}", '"': "''", "–": "--", "—": "---", "−": "$-$", "′": "$'$"},
    **{"″": "$''$", "‘": "`", "’": "'", "“": "``", "”": "''", "€": r"\texteuro{}"},
    **{letter: letter for letter in "ßæÆøØœŒłŁ£§°"},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def _latex_text(text: str) -> str:
    escaped = "".join(map(_latex_character, unicodedata.normalize("NFC", one_line(text))))
    return re.sub(r"^-(?=\d)", "$-$", escaped)


def _latex_character(character: str) -> str:
    """Return one character in LaTeX.

    pdfLaTeX stops at a character that it has no glyph for, so that one becomes its code point.
    """
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(character):04X})"


def _stacked(heading: str) -> list[str]:
    """Return a heading wrapped into short lines, so that it does not widen its column."""
    return textwrap.wrap(heading, 16, break_long_words=False, break_on_hyphens=False) or [""]


def _latex_heading(heading: str) -> str:
    lines = [_latex_text(line) for line in _stacked(heading)]
    return lines[0] if len(lines) == 1 else r"\shortstack[r]{" + r" \\ ".join(lines) + "}"
