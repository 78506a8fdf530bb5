"""Queries, tables, figures and the report of cubes that hold arrays."""

import io
import json
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pipeline
from efsbp import InputError
from pipeline.analysis.pooling import pool_seeds
from pipeline.present.figures import stage as figures
from pipeline.present.tables import stage as tables
from pipeline.present.tables.export import FORMATS

STUDY = """
import numpy as np
import pandas as pd
import xarray as xr

def mixed(cell, rng):
    xi, seed = cell["xi"], cell["seed"]
    if (xi, seed) == (2, 2):
        raise ValueError("no luck")
    p, days = np.linspace(0, 1, 11)[::-1], pd.date_range("1990-01-30", periods=4)
    coords = {"day": days, "site": ["Cork", "Bonn"], "age": ("day", days - days[0])}
    odd = {"t": [1, np.nan, np.inf, 2], "variable": [True, False]}
    return {
        "curve": xr.DataArray(xi * p + seed**2, {"p": p}),
        "rain": xr.DataArray(xi * np.arange(8).reshape(4, 2), coords, ("day", "site")),
        "draws": xr.DataArray([xi, 5, np.nan if seed else 7], dims="draw"),
        "memory": xr.DataArray([3, 2, 1], {"lag": pd.to_timedelta([0, 6, 12], "h")}),
        "odd": xr.DataArray(np.ones((4, 2)), odd),
        "top": xi,
    }

def best(cell, rng, mixed):
    return {"best": mixed.top.max()}

def long(cell, rng):
    return {"curve": xr.DataArray(np.arange(50_000.0), dims="i")}
"""

SWEEP = """
[cubes.mixed]
study = "arrays:mixed"
xi = [1, 2]
seed = [0, 1, 2]

[cubes.best]
study = "arrays:best"
needs = "mixed"
xi = [1]
"""


@pytest.fixture(scope="module")
def arrays(computed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("arrays")
    (folder / "arrays.py").write_text(STUDY)
    return computed(SWEEP, folder)


def declared(arrays, stage, keys):
    asked = arrays.asking(f'[{stage.__name__.split(".")[2]}.x]\ncube = "mixed"\n{keys}')
    declaration = (asked.sweep.tables if stage is tables else asked.sweep.figures)["x"]
    return stage.build(declaration, asked.sweep, asked.out)


def test_seeds_are_pooled_element_by_element(arrays):
    pooled, stored = pipeline.query(arrays.out, "mixed"), pipeline.open_cube(arrays.out, "mixed")
    for name in ("curve", "rain", "draws", "top"):
        np.testing.assert_allclose(pooled[name], stored[name].mean("seed"))
    error = stored.curve.std("seed", ddof=1) / np.sqrt(stored.curve.count("seed"))
    np.testing.assert_allclose(pooled.curve_se, error)
    assert pooled.status.dims == pooled.top.dims == ("xi",)


@pytest.mark.parametrize(
    ("dimension", "wanted", "places"),
    [
        ("p", 0.3, [7]),
        ("p", (0.1, 0.3), [7, 8, 9]),
        ("draw", "1:", [1, 2]),
        ("site", "Bonn", [1]),
        ("day", "1990-02", [2, 3]),
        ("day", slice("1990-01-31", "1990-02-01"), [1, 2]),
        ("day", (pd.Timestamp("1990-01-31"), None), [1, 2, 3]),
        ("day", np.array(["1990-01-31"], "M8[ns]"), [1]),
        ("lag", "6h:1D", [1, 2]),
        ("lag", pd.Timedelta("6h"), [1]),
        ("lag", (pd.Timedelta("1h"), pd.Timedelta("7h")), [1]),
    ],
)
def test_a_query_selects_along_inner_dimensions(arrays, dimension, wanted, places):
    whole = pipeline.query(arrays.out, "mixed")
    part = pipeline.query(arrays.out, "mixed", {dimension: wanted})
    xr.testing.assert_identical(part, whole.isel({dimension: places}))


def test_exports_hold_each_element_once(arrays):
    cells = pipeline.query(arrays.out, "mixed", xi=2)
    files = {name: write(cells) for name, write in FORMATS.items()}
    for frame in (pd.read_csv(io.BytesIO(files["csv"])), pd.DataFrame(json.loads(files["json"]))):
        assert len(frame) == 11 + 8 + 3 + 3 + 8 + 1
        assert (frame.curve.count(), frame.top.count()) == (11, 1)
        row = frame[(frame.day == "1990-02-01") & (frame.site == "Bonn")]
        assert row[["rain", "age", "status"]].values.tolist() == [[10, "2 days 00:00:00", "ok"]]
    assert re.search(r"1990-02-01 +Bonn +10\b", files["table"].decode())
    assert b"0.30000" not in files["table"] + files["latex"]
    xr.testing.assert_equal(xr.load_dataset(io.BytesIO(files["netcdf"])), cells)


def test_a_table_has_inner_dimensions_as_rows_and_columns(arrays):
    keys = 'rows = "day"\ncolumns = "site"\nselection = { xi = 1, day = "1990-02" }'
    table = declared(arrays, tables, keys)
    assert table.header == ["day", "site = Cork", "site = Bonn"]
    assert [[text.split()[0] for text in row] for row in table.rows] == [
        ["1990-02-01", "4", "5"],
        ["1990-02-02", "6", "7"],
    ]


def test_the_default_table_has_the_single_numbers_and_names_the_rest(arrays):
    records = pd.read_csv(io.BytesIO(arrays.render("tables", "mixed")["csv"]))
    assert records.top.tolist() == [1, 2]
    assert "curve, draws, memory, odd, rain" in records["left out"][0]


def test_a_figure_runs_along_an_inner_dimension(arrays):
    chart = figures.build(arrays.sweep.figures["mixed"], arrays.sweep, arrays.out)
    assert (chart.x_label, chart.colours) == ("p", ["ξ = 1", "ξ = 2"])
    np.testing.assert_allclose(chart.curves[1].values.value, 2 * np.linspace(0, 1, 11) + 0.5)
    chart = declared(arrays, figures, 'x = "day"\ncolour = "site"\npanels = "xi"')
    assert chart.panels[1].curves[1].values.value.tolist() == [2, 6, 10, 14]
    assert chart.x[0] == (pd.Timestamp("1990-01-30") - pd.Timestamp(0)).days
    for name, x in {"draws": [0, 1, 2], "memory": [0, 6, 12], "odd": [1, 2]}.items():
        assert declared(arrays, figures, f'variable = "{name}"').x.tolist() == x


@pytest.mark.parametrize(
    ("stage", "keys", "message"),
    [
        (figures, 'x = "pp"', r"figures.x.x: unknown dimension 'pp'.*results are stored"),
        (tables, 'variable = "top"\nrows = "p"', r"tables.x.rows: unknown dimension 'p'"),
        (tables, "selection = { q = 1 }", r"tables.x.selection: unknown dimension 'q'"),
        (tables, "selection = { p = 7 }", r"tables.x.selection: there is no p=7"),
        (tables, 'selection = { day = "May" }', r"day takes a label such as 1990-01-30"),
        (tables, 'variable = ["curve", "draws"]', r"curve runs along p; draws runs along draw"),
    ],
)
def test_a_wrong_declaration_is_explained(arrays, stage, keys, message):
    with pytest.raises(InputError, match=message):
        declared(arrays, stage, keys)


def test_the_report_shows_every_array_and_the_needs(arrays):
    page = arrays.render("report", "report")["html"].decode()
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    (rain,) = [cube for cube in data["cubes"] if cube["name"] == "mixed along day, site"]
    assert rain["quantities"][0]["high"] == [*range(8), *range(0, 16, 2)]
    assert "(ξ = 2; day = 1990-02-02; site = Bonn)" in page
    assert "<b>best</b> <code>arrays:best</code> needs mixed" in page


def test_a_table_never_loads_a_whole_large_array(computed, tmp_path):
    (tmp_path / "arrays.py").write_text(STUDY)
    large = computed(
        '[cubes.long]\nstudy = "arrays:long"\nseed = {start = 1, stop = 600}', tmp_path
    )
    tracemalloc.start()
    try:
        records = pd.read_csv(io.BytesIO(large.render("tables", "long")["csv"]))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 600 * 50_000 * 8 / 2
    assert (records.curve == records.i).all()
    assert "of the 50,000 values of i" in records["left out"][0]


def test_a_weighted_array_is_pooled_as_each_of_its_elements_would_be(arrays):
    cube = pipeline.open_cube(arrays.out, "mixed")[["curve", "status"]].load()
    cube["curve_se"] = 0.1 + cube.curve / 7
    cube["replicates"] = 10 * cube.xi + cube.seed
    cube.curve.attrs["weight"], cube.replicates.attrs["pooling"] = "replicates", "sum"
    for i in (0, 4):
        xr.testing.assert_allclose(pool_seeds(cube).isel(p=i), pool_seeds(cube.isel(p=i)))
