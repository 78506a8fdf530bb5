"""Choosing rows with ``where``."""

from pathlib import Path

import pandas as pd
import pytest

import pipeline
from efsbp import InputError

CASES = Path(__file__).with_name("cases")
QUANTITIES = CASES / "two-quantities.csv"


@pytest.fixture
def chosen(tmp_path):
    """The numbers, from 0, of the rows that a value chooses among these codes."""

    def chosen(codes, value, **hints):
        rows = "".join(f"{code};{i}.5\n" for i, code in enumerate(codes.split("|")))
        (tmp_path / "data").write_text(f"Code (a=b);x\n{rows}")
        values = pipeline.read_column(tmp_path / "data", where={"code (a=b)": value}, **hints)
        return values.astype(int).tolist()

    return chosen


@pytest.mark.parametrize("where", [{"kind": 2}, {"KIND": 2.0}, {2: "2", "gauge": "x1"}])
def test_the_chosen_rows_are_those_that_pandas_finds(where):
    table = pd.read_csv(QUANTITIES, parse_dates=["date"]).query("kind == 2")
    series = pipeline.read_series(QUANTITIES, where=where)
    assert series.tolist() == table["value"].tolist()
    assert series.index.tolist() == table["date"].tolist()
    assert series.attrs["missing"] == 0


@pytest.mark.parametrize(
    ("codes", "value", "rows"),
    [
        ("1|1.0|1,0|10|1,000", 1, [0, 1, 2]),
        ("007|7|8|7.0", 7, [1, 3]),
        ("007|7|8", "007", [0]),
        ("007|008|007", 7, [0, 2]),
        ("12345678901234567|12345678901234568", 12345678901234568, [1]),
        ("e|E|A", "E", [1]),
        ("North|South", "north", [0]),
        ("a|b|c", ["a", "c"], [0, 2]),
        ("a||a=b", "", [1]),
        ("a||a=b", "a=b", [2]),
        ("1|2|Total|Total|1", "Total", [2, 3]),
    ],
)
def test_values_match_as_a_user_expects(chosen, codes, value, rows):
    assert chosen(codes, value) == rows


def test_a_code_for_missing_values_can_choose_rows(tmp_path):
    (path := tmp_path / "data").write_text("sex,x\nM,1.5\nF,2.5\nM,M\nM,3.5\n")
    assert pipeline.read_column(path, where={"sex": "M"}, missing="M").tolist() == [1.5, 3.5]


def test_other_rows_are_not_read_and_the_rest_keep_their_numbers(tmp_path, capsys):
    rows = "date,kind,x\n2020-01-01,1,1.5\nsoon,2,Ice\n2020-01-01,2,\n2020-01-02,1,\n"
    (path := tmp_path / "data").write_text(rows)
    series = pipeline.read_series(path, time="date", where={"kind": 1})
    assert (series.tolist(), series.attrs["missing"]) == ([1.5], 1)
    assert "1 missing value, in row 5" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"kind": 3}, "no row has '3' in column 'kind'.* values: '1', '2'"),
        ({"kind": [1, 3]}, "no row has '3'"),
        ({"value": 2.49, "kind": 1}, "the other conditions has '1'.* values: '2'"),
        ({"knd": 1}, "Did you mean 'kind'"),
        ({"kind": []}, "no value for 'kind'"),
        ("kind", "as in kind=1"),
    ],
)
def test_a_condition_that_chooses_nothing_is_an_error(where, message):
    with pytest.raises(InputError, match=message):
        pipeline.read_column(QUANTITIES, "value", where=where)


def test_skip_and_where_in_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in ([7, 8], [], ["kind", "x"], [1, 1.5], [2, 2.5], [1, 3.5]):
        book.active.append(row)
    book.save(path := tmp_path / "data.xlsx")
    assert pipeline.read_column(path, skip=2, where={"kind": 1}).tolist() == [1.5, 3.5]
