"""What stands above the data, and the remedies that the reader's refusals offer."""

import ast
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from efsbp import InputError
from pipeline.fit.reading.column import load_column
from pipeline.fit.reading.sheet import Hints

CASES = Path(__file__).with_name("cases")
FLOWS = np.loadtxt(CASES / "two-columns.csv", delimiter=",", skiprows=1)[:, 1].tolist()
DATED = "".join(f"{1990 + i}-03-15,{flow}\n" for i, flow in enumerate(FLOWS))
YEARLY = DATED.replace("-03-15", "")


@pytest.fixture
def read(tmp_path):
    def read(text, **hints):
        (tmp_path / "data").write_text(text)
        return load_column(str(tmp_path / "data"), Hints.of(**hints))

    return read


@pytest.mark.parametrize(
    ("file", "column", "name", "first_row"),
    [
        ("digits-header.txt", 4, "12345_00060_00003", 5),
        ("digits-header.txt", "12345_00060_00003", "12345_00060_00003", 5),
        ("key-value-preamble.csv", 2, None, 8),
        ("hash-lines-no-header.dat", 2, None, 3),
        ("word-pairs-no-header.txt", 6, None, 4),
        ("preamble-with-table.csv", 2, None, 9),
        ("three-header-rows.csv", "Volume", "Volume", 4),
        ("three-header-rows.csv", 3, "Volume", 4),
    ],
)
def test_agency_files_are_read_whole(read, file, column, name, first_row):
    found = read((CASES / file).read_text(), column=column)
    assert (found.name, found.values.tolist(), found.missing) == (name, FLOWS, 0)
    assert found.rows.tolist() == list(range(first_row, first_row + 30))
    assert found.notes[0].startswith("skipped row")


def test_the_dates_under_three_header_rows_have_their_own_name(read):
    found = read((CASES / "three-header-rows.csv").read_text(), column="volume", time="date")
    assert found.series().index.year.tolist() == list(range(1990, 2020))


PREAMBLES = {
    "words": "site,Mill\nunit,m3/s\n",
    "keys with colons": "Site:,Mill\nArea:,12.5\n",
    "comments that outnumber the data": "# a,note,on,1990\n" * 90,
    "text that outnumbers the data": "some,more,lines,here\n" * 90,
    "a table": "from,height\n1970-01-01 00:00,210.5\nUnit:,m3/s\nData:\n",
}


@pytest.mark.parametrize("preamble", PREAMBLES)
def test_a_preamble_is_skipped_but_never_a_spoilt_first_value(read, preamble):
    for header, delimiter, table in product(["", "when,24h_max\n"], ",; ", [DATED, YEARLY]):
        text = (PREAMBLES[preamble] + header + table).replace(",", delimiter)
        assert read(text, column=2).values.tolist() == FLOWS, text
        with pytest.raises(InputError, match="row"):
            read(text.replace("132.7", "~132.7"), column=2)


@pytest.mark.parametrize("header", ["date,24h max", "date,flow\n-----,-----"])
def test_unusual_headers(read, header):
    assert read(f"{header}\n{DATED}").values.tolist() == FLOWS


@pytest.mark.parametrize(
    "text",
    [
        "site,Mill\ndate,flow\n" + DATED.replace(".", ","),
        "date,flow\n1988-03-15,90.5\n1989-03-15,91.5\nGauge moved\nNew rating\n" + DATED,
        "date,flow\n1989-03-15,91.5\nAutomatic\n" + DATED.replace("-15,", "-15 12:00,"),
    ],
)
def test_rows_that_may_be_data_are_not_taken_for_a_preamble(read, text):
    with pytest.raises(InputError, match="row"):
        read(text, column=2)


@pytest.mark.parametrize(
    ("text", "column", "remedy"),
    [
        ((CASES / "word-for-missing.csv").read_text(), None, "missing"),
        (f"1988-03-15,Ice\n1989-03-15,no reading\n{DATED}", None, "missing"),
        ("year,flow\n" + "".join(f"{1900 + i},Dry\n" for i in range(90)) + YEARLY, 2, "missing"),
        ("year,flow\n" + YEARLY + "".join(f"{2020 + i},Dry\n" for i in range(90)), None, "missing"),
        (f"{DATED}2020-03-15,inf\n", None, "missing"),
        (f"date,flow\nDatum,Abfluss\n{DATED}", "flow", "missing"),
        (f"Latitude,51.2\nLongitude,1.5\n{DATED}", 2, "skip"),
        (f"51.7,-1.2,63\n{YEARLY}", 2, "skip"),
        (f"1990,2019\n{DATED}", 2, "skip"),
        (f'"Mill" Beck\n{DATED}', 2, "skip"),
        (f"Upper gauge\n{YEARLY.replace('.', '1.')}Lower gauge\n{YEARLY}", 2, "skip"),
        ("Mill,Beck\n" + DATED.replace(",", ",7,"), 3, "skip"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_the_remedy_in_a_refusal_works(read, text, column, remedy):
    with pytest.raises(InputError) as refusal:
        read(text, column=column)
    offered = ast.literal_eval(re.search(f"`{remedy}=(.+?)`", str(refusal.value))[1])
    assert read(text, column=column, **{remedy: offered}).values.tolist() == FLOWS


def test_skip_counts_lines_and_keeps_the_row_numbers(read):
    text = f'an "open quote;1\n\n7;8\r\ndate,flow\n{DATED}'
    found = read(text, column="flow", skip=3)
    assert (found.values.tolist(), found.rows[0], found.notes) == (FLOWS, 5, [])
    assert read(text, skip=5).values.tolist() == FLOWS[1:]
    for skip in (-1, 1.5, "3", 10**12):
        with pytest.raises(InputError, match="`skip`"):
            read(text, skip=skip)
