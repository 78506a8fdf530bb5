import csv
import html
import io
import re

import pandas as pd
import pytest
from markdown_it import MarkdownIt

from pipeline.present.tables import export
from pipeline.present.text import markup

AWKWARD = [
    "a | b",
    "<b>bold</b> &amp; <script>",
    "*stars* _under_ `code` ~~gone~~",
    "[link](x.html) ![image](y.png)",
    "back\\slash\\|",
    "# 100% $x^2$ {a_b}",
]


@pytest.mark.parametrize("text", AWKWARD)
def test_markdown_shows_text_as_it_was_typed(text):
    source = markup.markdown(markup.Table(text, ["a", text], [[text, "1"]], 1, [text]))
    page = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(source)
    assert set(re.findall(r"<(\w+)", page)) == {
        "h3",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
        "p",
    }
    shown = [html.unescape(part) for part in re.findall(r">([^<\n]+)<", page)]
    assert shown == [text, "a", text, text, "1", text]


def test_a_line_break_does_not_end_a_row():
    table = markup.Table("", ["a", "b"], [["two\nlines", "1"]], 1)
    assert markup.plain(table) == "a          b\ntwo lines  1\n"


def test_a_spreadsheet_finds_no_formula_and_keeps_negative_numbers():
    frame = pd.DataFrame({"=name": ["=1+1", " @x", "\t-2+3", "+a", "a,b"], "value": -0.1})
    rows = list(csv.reader(io.StringIO(export.csv(frame))))
    assert [row[0] for row in rows] == ["'=name", "'=1+1", "' @x", "' -2+3", "'+a", "a,b"]
    assert {row[1] for row in rows[1:]} == {"-0.1"}
