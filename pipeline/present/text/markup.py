"""A table of text as Markdown, LaTeX or plain text. Its content is escaped, never read as markup.

The one exception is a formula that ``formulas`` has marked.

We use no library for this, since tabulate and pandas are slower and do not escape enough. In
tabulate 0.10, | and <b> reach Markdown as they are, and ξ reaches pdfLaTeX, which stops at it.
"""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, zip_longest

from pipeline.present.text.formulas import MARKS, converted

# The number of characters that fit a line of 16 cm, in \small and in \scriptsize.
_SMALL_TYPE_LINE, _SMALLEST_TYPE_LINE = 85, 120
_HEADING_LINE = 16


@dataclass(frozen=True)
class Table:
    """A table whose cells are text. The first ``stubs`` columns hold labels, the rest numbers.

    ``levels`` has the headings of the numbers again, as one row for each dimension of the columns.
    ``bold`` lists, for each row, the columns that are bold. ``label`` is for LaTeX's references.
    LaTeX wraps headings at ``heading_width`` characters.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    stubs: int
    notes: Sequence[str] = ()
    levels: Sequence[Sequence[str]] = ()
    bold: Sequence[Sequence[int]] = ()
    label: str = ""
    heading_width: int = _HEADING_LINE


def plain(table: Table) -> str:
    lines = ["  ".join(row).rstrip() for row in _padded(table, [table.header, *table.rows])]
    blocks = [table.title, "\n".join(lines), "\n".join(table.notes)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def markdown(table: Table) -> str:
    cells = [list(map(_markdown_text, table.header)), *_body(table, _markdown_text, "**{}**")]
    header, *rows = _padded(table, cells)
    dashes = ["-" * max(len(cell) - 1, 2) for cell in header]
    rule = [f":{dash}" if i < table.stubs else f"{dash}:" for i, dash in enumerate(dashes)]
    body = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
    notes = map(_markdown_text, table.notes)
    return "\n\n".join([f"### {_markdown_text(table.title)}", body, *notes]) + "\n"


def latex(table: Table) -> str:
    """Return the table for a LaTeX document that loads ``booktabs`` and ``longtable``.

    If a table is too wide for the page, its standard errors go below their values. If that is not
    enough, it is split into several, each of which repeats the label columns.
    """
    if table.levels:
        table = replace(table, header=[*table.header[: table.stubs], *table.levels[-1]])
        if len(_parts(table)) > 1 and len(_parts(narrow := _errors_below(table))) == 1:
            table = narrow
    roomy = sum(_widths(table)) <= _SMALL_TYPE_LINE
    lines = [
        r"% Needs \usepackage{booktabs,longtable}",
        r"\begingroup" + (r"\small" if roomy else r"\scriptsize\setlength{\tabcolsep}{3pt}"),
    ]
    for number, columns in enumerate(_parts(table)):
        if number:  # All parts have the same table number.
            lines.append(r"\addtocounter{table}{-1}")
        lines += _longtable(table, columns, continued=number > 0)
    lines += [rf"\noindent {_latex_text(note)}\par" for note in table.notes]
    return "\n".join([*lines, r"\endgroup"]) + "\n"


def _widths(table: Table) -> list[int]:
    """Return the width of each column in characters, with its margins. Bold type is wider."""
    bold = {column for columns in table.bold for column in columns}
    return [
        2 + (i in bold) + max(map(len, [*_stacked(heading, table.heading_width), *cells]))
        for i, (heading, *cells) in enumerate(zip(table.header, *table.rows, strict=True))
    ]


def _parts(table: Table) -> list[list[int]]:
    """Return the columns of each of the fewest tables that fit the page."""
    widths = _widths(table)
    parts: list[list[int]] = []
    for column in range(table.stubs, len(widths)):
        if not parts or sum(widths[i] for i in (*parts[-1], column)) > _SMALLEST_TYPE_LINE:
            parts.append(list(range(table.stubs)))
        parts[-1].append(column)
    return parts


def _errors_below(table: Table) -> Table:
    """Return a narrower table, in which each standard error and mark has a line below its value."""
    rows: list[Sequence[str]] = []
    bold: list[Sequence[int]] = []
    for row, columns in zip_longest(table.rows, table.bold, fillvalue=()):
        pieces = [[stub] for stub in row[: table.stubs]]
        pieces += [re.split(r" (?=[±(])", cell) for cell in row[table.stubs :]]
        lines = list(zip_longest(*pieces, fillvalue=""))
        rows += lines
        bold += [columns, *[()] * (len(lines) - 1)]
    return replace(table, rows=rows, bold=bold, heading_width=_HEADING_LINE // 2)


def _body(table: Table, escape: Callable[[str], str], bold: str) -> list[list[str]]:
    """Return the rows as escaped text, with the format ``bold`` applied to the bold cells."""
    rows = [list(map(escape, row)) for row in table.rows]
    for row, columns in zip(rows, table.bold, strict=False):
        for column in columns:
            row[column] = bold.format(row[column])
    return rows


def _grouped_headers(table: Table, columns: Sequence[int]) -> str:
    """Return the lines above the columns' own headings: one for each outer dimension."""
    lines, widths = "", _widths(table)
    places = list(zip(*table.levels, strict=True))
    for depth in range(1, len(table.levels)):
        cells, rules, end = [""] * table.stubs, "", table.stubs
        labelled = [(places[i - table.stubs][:depth], widths[i]) for i in columns[table.stubs :]]
        for labels, group in groupby(labelled, key=lambda pair: pair[0]):
            spanned = [width for _, width in group]
            heading = _latex_heading(labels[-1], max(sum(spanned) - 2, _HEADING_LINE))
            cells.append(rf"\multicolumn{{{len(spanned)}}}{{c}}{{{heading}}}")
            rules += rf"\cmidrule(lr){{{end + 1}-{end + len(spanned)}}}"
            end += len(spanned)
        lines += " & ".join(cells) + rf" \\ {rules}" + "\n"
    return lines


def _longtable(table: Table, columns: Sequence[int], *, continued: bool) -> list[str]:
    alignment = "".join("l" if i < table.stubs else "r" for i in columns)
    header = _grouped_headers(table, columns)
    header += (
        " & ".join(_latex_heading(table.header[i], table.heading_width) for i in columns)
        + r" \\ \midrule"
    )
    caption = table.title + (" (continued)" if continued else "")
    label = rf"\label{{{table.label}}}" if table.label and not continued else ""
    rows = _body(table, _latex_text, r"\textbf{{{}}}")
    return [
        rf"\begin{{longtable}}{{{alignment}}}",
        rf"\caption{{{_latex_text(caption)}}}{label} \\",
        rf"\toprule {header} \endfirsthead",
        rf"\toprule {header} \endhead",
        r"\bottomrule \endfoot",
        *(" & ".join(row[i] for i in columns) + r" \\" for row in rows),
        r"\end{longtable}",
    ]


def one_line(text: str) -> str:
    """Return the text with a space for each line break or control character."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in MARKS else " " for c in text)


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
    return converted(one_line(text), _markdown_words, _markdown_formula)


def _markdown_words(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<|&#~$@]|^>|:(?=//)|(?<=www)\.", r"\\\g<0>", text)


def _markdown_formula(formula: str) -> str:
    """Return a formula without the characters that would end a cell or begin an HTML tag."""
    return formula.replace(r"\|", r"\Vert{}").replace("|", r"\vert{}").replace("<", r"\lt{}")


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
    return converted(unicodedata.normalize("NFC", one_line(text)), _latex_words, _latex_formula)


def _latex_formula(formula: str) -> str:
    """Return a formula as typed, but with commands for characters such as ξ that pdfLaTeX lacks."""
    return "".join(c if c.isascii() else rf"\mbox{{{_latex_character(c)}}}" for c in formula)


def _latex_words(text: str) -> str:
    escaped = "".join(map(_latex_character, text))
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


def _stacked(heading: str, width: int) -> list[str]:
    """Return a heading wrapped into short lines, so that it does not widen its column."""
    return textwrap.wrap(heading, width, break_long_words=False, break_on_hyphens=False) or [""]


def _latex_heading(heading: str, width: int) -> str:
    lines = [_latex_text(line) for line in _stacked(heading, width)]
    return lines[0] if len(lines) == 1 else r"\shortstack[r]{" + r" \\ ".join(lines) + "}"
