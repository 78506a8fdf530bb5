"""Blank cells in aligned text, and files with several sections."""

from itertools import product
from pathlib import Path

import pytest

from efsbp import InputError
from pipeline.fit.reading.column import load_column
from pipeline.fit.reading.sheet import Hints

CASES = Path(__file__).with_name("cases")
NAMES = ["year", "peak", "total"]
TABLE = [
    ["1990", "32.9", "674"],
    ["1991", "143.75", "1606"],
    ["1992", "6.9", "75"],
    ["1993", "27.7", "643"],
    ["1994", "33.6", "663"],
]
LAYOUTS = {
    "left": lambda cells: "".join(cell.ljust(9) for cell in cells),
    "right": lambda cells: "".join(cell.rjust(9) for cell in cells),
    "tight": lambda cells: " ".join(map(str.rjust, cells, (4, 6, 5))),
    "tabs": "\t".join,
    "two tab stops": lambda cells: "".join(c + "\t" * (2 - len(c) // 4) for c in cells),
}
FLOWS = "".join(f"{1990 + i},{30.5 + i}\n" for i in range(12))


@pytest.fixture
def read(tmp_path):
    def read(text, column=None, **hints):
        (tmp_path / "data").write_text(text)
        return load_column(str(tmp_path / "data"), Hints.of(column=column, **hints))

    return read


def test_a_blank_cell_does_not_take_its_neighbours_value():
    lines = (CASES / "fixed-width-blank.txt").read_text().splitlines()[1:]
    found = load_column(str(CASES / "fixed-width-blank.txt"), Hints(column="peak"))
    assert found.values.tolist() == [float(line[4:11]) for line in lines if line[4:11].strip()]
    assert found.missing == 2


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_blank_in_any_place_is_missing(read, layout, header):
    for row, blank, column in product((0, 2, 4), range(3), range(3)):
        table = [list(cells) for cells in TABLE]
        table[row][blank] = ""
        text = "\n".join(LAYOUTS[layout](cells).rstrip() for cells in [NAMES] * header + table)
        found = read(text, NAMES[column] if header else column + 1)
        assert found.values.tolist() == [float(it[column]) for it in table if it[column]], text


@pytest.mark.parametrize(
    ("text", "column", "values"),
    [
        ("year peak total\n1990        674\n1991        606\n", "total", [674, 606]),
        ("year peak total\n1990        674\n1991        606\n", "peak", []),
        ("1990  1.5\n1991        606\n1992  2.5\n", 2, [1.5, 2.5]),
        ("year  peak flow  total\n1990        1.5    674\n1991               606\n", "peak", [1.5]),
        ("year  peak flow  days\n1990        1.5     6\n1991        2.5     7\n", "days", [6, 7]),
        ("# year  peak  total\n  1990   1.5    674\n  1991          606\n", "peak", [1.5]),
        ("New York   1.5  674\nBoston     2.5  606\nChicago    3.5  575\n", 2, [1.5, 2.5, 3.5]),
        ("site\t\tpeak\ttotal\nAberdeen\t1.5\t674\nAyr\t\t2.5\t606\n", "peak", [1.5, 2.5]),
        ("1990\t32    674\n1991\t      606\n1992\t46    575\n", 2, [32, 46]),
        ("1990 1.5 E\n1991 12.25\n1992\n1993 3.5 from marks\n", 2, [1.5, 12.25, 3.5]),
        ("1990 32.9 674\n1991 43.7\n1992 46.9 575\n", 2, [32.9, 43.7, 46.9]),
        ("a    1.5\nabcdefgh    2.5\nab    3.5\n", 2, [1.5, 2.5, 3.5]),
    ],
)
def test_other_ways_to_line_up_columns(read, text, column, values):
    assert read(text, column).values.tolist() == values


@pytest.mark.parametrize("column", [2, 3])
@pytest.mark.parametrize(
    "text",
    [
        "1990 32.9 674\n1991 606\n1992 46.9 575\n",
        "1990 32.9 674\n1991  606\n1992 46.9 575\n",
        "1990  32.9  674\n1991    606\n1992  46.9  575\n",
        "1990 132 674\n1991 6\n1992 4 1575\n",
    ],
)
def test_a_blank_that_cannot_be_placed_is_refused(read, text, column):
    with pytest.raises(InputError, match=r"row 2 .* Write NA"):
        read(text, column)


def test_a_name_in_a_header_of_too_many_words_is_refused(read):
    text = "Water year Peak Stage\n1990 32.9 1.55\n1991 43.7 1.75\n"
    with pytest.raises(InputError, match="by its number"):
        read(text, "peak")
    assert read(text, 2).values.tolist() == [32.9, 43.7]


def test_rows_of_another_section_are_skipped_aloud():
    lines = (CASES / "sections.txt").read_text().splitlines()
    found = load_column(str(CASES / "sections.txt"), Hints(column="2"))
    assert found.values.tolist() == [float(it.split(",")[1]) for it in lines if " Jan " in it]
    assert (found.name, found.missing) == (None, 0)
    assert "another section" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (f"[Values]\n{FLOWS}[End]\n[Rejected]\n1 Jan 1983,1983\n[End]\n", 2),
        (f"[Values]\n{FLOWS}[Notes]\nchecked,by hand\n", 2),
        (f"[Station]\n99001\n[Values]\n{FLOWS}".replace(",", "  "), 2),
        (f"year,peak\n{FLOWS}\nStatistics\nmean,36.0\nlargest,41.5\n", "peak"),
        (f"year,peak\n{FLOWS}\nmean,36.0\n", "peak"),
        (f"year,days\n{FLOWS.replace('.5', '')}\nyear,peak\n{FLOWS}", "peak"),
        (f"# gauge 7, 2020\n{FLOWS}", 2),
        (f"year,peak\n{FLOWS}Source: the agency\n", "peak"),
        (f"year,peak\n{FLOWS}".replace("1995", "# moved\n1995"), "peak"),
        (f"year,peak\n{FLOWS}".replace("1995", "\n1995"), "peak"),
        (f"year,peak\n{FLOWS}".replace("1995", "unknown"), "peak"),
    ],
)
def test_the_section_with_the_data_is_found(read, text, column):
    assert read(text, column).values.tolist() == [30.5 + i for i in range(12)]


@pytest.mark.parametrize(
    "text",
    [
        f"[Values]\n{FLOWS}[Rejected]\n1983,1983\n",
        f"Upper gauge\n{FLOWS}Lower gauge\n{FLOWS}",
        f"{FLOWS}Station,99002\n{FLOWS}".replace(",", " "),
        FLOWS.replace("1995", "# 1995").replace(",", " "),
        f"Area,12.5\n{FLOWS}",
        f"{FLOWS}Largest,41.5\n",
    ],
)
def test_sections_that_could_both_be_data_are_refused(read, text):
    with pytest.raises(InputError, match=r"row.*(Keep|Remove)"):
        read(text, 2)


def test_a_column_may_be_named_like_the_missing_code(read):
    text = (CASES / "missing-code-in-header.txt").read_text()
    for column in ("WVHT", 5):
        found = read(text, column, missing="MM")
        assert (found.name, found.values.tolist(), found.missing) == ("WVHT", [1.9, 3.1, 2.2], 1)
    assert read("site,M\na,M\nb,1.5\nc,2.5\n", "M", missing="M").values.tolist() == [1.5, 2.5]
    assert read("site,x\na,M\nb,1.5\nc,2.5\n", missing="M").missing == 1
    assert read("year,x\nunknown,M\n1990,1.5\n1991,2.5\n", "x", missing="M").missing == 1


@pytest.mark.parametrize("column", [None, 2])
@pytest.mark.parametrize("delimiter", " ,")
def test_a_title_with_numbers_above_a_table_without_a_header(read, column, delimiter):
    found = read((CASES / "title-without-header.txt").read_text().replace(" ", delimiter), column)
    assert found.values.tolist() == [3.1, 4.6, 2.2, 7.9]
    assert found.notes[0].startswith("skipped row 1 as a title")


@pytest.mark.parametrize("column", [None, "rain"])
@pytest.mark.parametrize("delimiter", [" ", ";"])
def test_flags_are_counted_and_their_values_kept(read, column, delimiter):
    lines = [line.split() for line in (CASES / "flags-after-values.txt").read_text().splitlines()]
    found = read("\n".join(map(delimiter.join, lines)), column)
    assert found.values.tolist() == [float(line[2].strip("*")) for line in lines[1:]]
    assert found.notes == [
        "ignored 2 flags after the last column, in rows 30, 31: 'Provisional'",
        "ignored the flag on 1 value, in row 7: '67.7*'",
    ]
    assert read((CASES / "flags-after-values.txt").read_text(), column).values.size == 30


@pytest.mark.parametrize("word", ["million", "bn", "k", "500", "ft"])
def test_a_word_that_changes_the_value_is_no_flag(read, word):
    with pytest.raises(InputError, match="row 3 has 3 cells"):
        read(f"year loss\n1990 1.5\n1991 2 {word}\n1992 3.5\n", "loss")
