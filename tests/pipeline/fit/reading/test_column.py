import datetime
import io
import sys

import numpy as np
import pytest

import pipeline
from efsbp import InputError
from pipeline.fit.reading.column import load_column
from pipeline.fit.reading.sheet import Hints

LOSSES = [1234.5, 17.25, 1250000.0, 980.125, 0.75]


def table(header, template, spell=str, end="\n"):
    rows = [template.format(day=day, x=spell(x)) for day, x in enumerate(LOSSES, start=1)]
    return end.join([header, *rows] if header else rows) + end


def grouped(x, group=",", decimal="."):
    return f"{x:,}".translate({ord(","): group, ord("."): decimal})


def comma(x):
    return grouped(x, "", ",")


CLEAN = table("Date,Beløb", "2020-01-0{day},{x}")
SAME_DATA = {
    "csv": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tsv": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "aligned with spaces": CLEAN.replace(",", "    "),
    "one a line": table("", "{x}"),
    "one a line with a header": table("Loss, million DKK", "{x}"),
    "one a line with decimal commas": table("Loss", "{x}", comma),
    "one a line with thousands": table("", "{x}", grouped),
    "one a line with spaces": table("", "{x}", lambda x: grouped(x, " ")),
    "one a line with currency": table("Loss amount", "{x} kr.", str),
    "one line": ", ".join(map(str, LOSSES)),
    "semicolons": table("Dato;Beløb", "0{day}.01.2020;{x}", comma),
    "euros in cp1252": table(
        "Dato;Beløb", "0{day}.01.2020;{x} €", lambda x: grouped(x, ".", ",")
    ).encode("cp1252"),
    "french": table("Date;Perte", "{day} janv. 2020;{x}", lambda x: grouped(x, "\u202f", ",")),
    "swiss": table("Datum;Schaden", "a;CHF {x}", lambda x: grouped(x, "’")),
    "dollars": table("Date,Loss", '1/{day}/2020,"${x}"', grouped),
    "exponents": table("Loss", "{x}", lambda x: f"{x:.6E}"),
    "title": "Fire losses, 2020\nSource: a; b\n\n" + CLEAN,
    "title with a number": "Report,2020\n" + CLEAN,
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows": CLEAN.replace("\n", "\n,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "r write.csv": table('"","x"', '"{day}",{x}'),
    "r write.table": table('"x"', '"{day}" {x}'),
    "numpy savetxt": table("# loss", "{x}"),
    "units": table("Date,Loss\n,million DKK", "2020-01-0{day},{x}"),
    "units in brackets": table("Flow\n[m³/s]", "{x}"),
    "formats": "# gauge 7, 2020\n" * 20 + table("site\tpeak\n15s\t8n", "X{day}\t{x}"),
    "line break in a cell": table("Note,Loss", '"two\nlines",{x}'),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **hints):
        path = tmp_path / "data"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_column(str(path), Hints(**hints))

    return read


@pytest.mark.parametrize("way", SAME_DATA)
def test_each_way_of_saving_gives_the_same_numbers(read, way):
    assert read(SAME_DATA[way]).values.tolist() == LOSSES


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("name", ["BELØB", " beløb ", "2"])
def test_a_column_is_named_in_any_case_or_by_number(read, name, encoding):
    column = read(table("Id,Beløb", "{day},{x}").encode(encoding), column=name)
    assert (column.name, column.values.tolist()) == ("Beløb", LOSSES)


@pytest.mark.parametrize(
    ("content", "flag", "hints", "expected"),
    [
        ('x\n"1,234"\n"2,500"\n', "`decimal", {"decimal": ","}, [1.234, 2.5]),
        ("x\n1,234\n2,500\n", "`decimal", {"decimal": "."}, [1234, 2500]),
        ("a;x\nb;1.234\nc;2.500\n", "`decimal", {"decimal": ","}, [1234, 2500]),
        ("1,5\n2,25\n", "decimal=.comma", {"decimal": ","}, [1.5, 2.25]),
        ("1,5\n2,25\n", "`delimiter", {"delimiter": "comma", "column": "2"}, [5, 25]),
        ("Loss, DKK\n1,5\n2,25\n", "delimiter=.none", {"delimiter": "none"}, [1.5, 2.25]),
        ("Area,Loss\n1980,17\n1981,250\n", "`column`", {"column": "loss"}, [17, 250]),
        ("Area,Loss\n1980,1.5 mio\n1981,2 mio\n", "`column`", {"column": "area"}, [1980, 1981]),
        ("id,2019,2020\na,1,2\nb,3,4\n", "`column`", {"column": "2020"}, [2, 4]),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, content, flag, hints, expected):
    with pytest.raises(InputError, match=flag):
        read(content)
    assert read(content, **hints).values.tolist() == expected


def test_a_code_page_can_be_named(read):
    content = "Beløb\n£1.5\n£2.5\n".encode("cp850")
    assert read(content, encoding="cp850", column="beløb").values.tolist() == [1.5, 2.5]


def test_negative_numbers_as_accountants_and_typesetters_write_them(read):
    column = read("x\n−1.5\n(2.5)\n3.5-\n-$4.5\n$(5.5)\n+6.5\n")
    assert column.values.tolist() == [-1.5, -2.5, -3.5, -4.5, -5.5, 6.5]


def test_what_is_left_out_is_said(read):
    column = read("Losses\n\nDate,Loss\na,1.5\nb,\nc,NA\n\nd,2.5\n")
    assert (column.values.tolist(), column.rows.tolist(), column.missing) == ([1.5, 2.5], [4, 8], 2)
    assert column.notes == [
        "skipped row 1 as a title: 'Losses'",
        "left out 2 missing values, in rows 5, 6",
        "skipped 1 empty row among the values",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x\n1.5\nunknown\n2.5\n3\n", "row 3 holds 'unknown', which is not a number"),
        ("x\nabout 1.5\n2.5\n3\n", "row 2 holds 'about 1.5'"),
        ("#DIV/0!\n2.5\n3\n", "row 1 holds '#DIV/0!'"),
        ("x\n1.5\n10²\n3\n", "row 3 holds '10²'"),
        ("x\n1.5\n12%\n3\n", "row 3 holds '12%'"),
        ("x\n1.5\n-Inf\n", "row 3 .* infinite"),
        ("x\n1.5\n1e999\n", "row 3 .* infinite"),
        ("a;x\nb;1.5\nc;2.5\nd;3,5\n", "row 4 holds '3,5', but the rest .* decimal point"),
        ("x\n$1.5\n€2.5\n", "one currency"),
        ("Date,Loss\n2020-01-01,1\n2020-01-02,2,5\n2020-01-03,3\n", "row 3 has 3 cells"),
        ('a,x\n"b,1\nc,2\nd,3\n', "row 2 .* quotation marks"),
        ("a,x\nb,1\nc,2\nTotal,3\n", "row 4 is marked 'Total'"),
        ("a,b\nc,d\n", "no column holds numbers"),
        ("\n\n", "it is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or a password-protected Excel"),
        (b"PK\x03\x04 damaged", "not a readable xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_bad_files_name_the_row_or_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_wrong_column_lists_the_right_ones(read):
    with pytest.raises(InputError, match="Did you mean 'Beløb'"):
        read(CLEAN, column="belob")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot be read"):
        load_column(str(tmp_path / "absent.csv"), Hints())


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert load_column("-", Hints()).values.tolist() == LOSSES


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_a_workbook_with_a_title_dates_and_a_number_kept_as_text(read):
    rows = [[datetime.date(2020, 1, 1), x] for x in ["1,234.5", *LOSSES[1:]]]
    content = workbook(Notes=[["read me"]], Losses=[["Fires"], [], ["Date", "Loss"], *rows])
    column = read(content)
    assert (column.name, column.values.tolist()) == ("Loss", LOSSES)
    assert np.array_equal(column.rows, [4, 5, 6, 7, 8])


def test_several_sheets_need_a_choice(read):
    content = workbook(Old=[[1], [2], [3]], New=[[4], [5], [6]])
    with pytest.raises(InputError, match=r"'Old', 'New'.*`sheet`"):
        read(content)
    assert read(content, sheet="new").values.tolist() == [4, 5, 6]


@pytest.mark.parametrize("column", [None, "flow", "2"])
@pytest.mark.parametrize("row", ["yyyy-mm-dd,m3/s", "-,(cubic metres)", "10d,8s", ",m^3 s-1"])
def test_a_row_of_units_or_formats_is_skipped_aloud(read, row, column):
    found = read(table(f"Day,Flow\n{row}", "2020-01-0{day},{x}"), column=column)
    assert (found.name, found.values.tolist()) == ("Flow", LOSSES)
    assert found.notes[0].startswith("skipped row 2 as units or formats")


@pytest.mark.parametrize("row", ["2020-01-01,m", "A,unknown", "A,12 m", "A,(1.5"])
def test_a_spoilt_first_value_is_not_taken_for_a_unit(read, row):
    with pytest.raises(InputError, match="row 2 holds"):
        read(table(f"Day,Flow\n{row}", "2020-01-0{day},{x}"), column="flow")


def test_codes_are_missing_however_they_are_spelt(read):
    found = read("a;x\nb;M\nc;-99,90\nd;1,5\ne;-99.9\nf;2,5\n", missing=["-99.9", "m"])
    assert (found.values.tolist(), found.missing) == ([1.5, 2.5], 3)
    assert read("x\n9.999\n9999\n1.5\n", missing=["9999"]).values.tolist() == [9.999, 1.5]


def test_a_frequency_table(read):
    found = read("n,x\n2,0.5\n0,1.5\n1,2.5\n3,NA\n-,-\n", counts="n")
    assert (found.values.tolist(), found.missing) == ([0.5, 0.5, 2.5], 4)
    for count, message in [("0.25", "whole"), ("-1", "whole"), ("", "no count"), ("1e9", "many")]:
        with pytest.raises(InputError, match=message):
            read(f"x,n\n0.5,2\n1.5,{count}\n2.5,1\n", counts="n")


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([0, 300, -99.9, 12], -99.9),
        ([-8, 3, -9999, 12], -9999),
        ([1, 40, 999, 999], 999),
        ([1, 2, 9.96921e36, 3], 9.96921e36),
        ([1, 400, 999, 7], None),
        ([-1, -1, -3, 5, 99, 120], None),
    ],
)
def test_a_likely_code_is_warned_of(tmp_path, values, code):
    (path := tmp_path / "x.csv").write_text("\n".join(map(str, values)))
    if code is not None:
        with pytest.warns(UserWarning, match="stands for a missing value"):
            pipeline.read_column(path)
    kept = pipeline.read_column(path, 1, missing=code or ())
    assert kept.tolist() == [value for value in values if value != code]
