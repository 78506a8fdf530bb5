import io

import pandas as pd
import pytest
import xarray as xr

from efsbp.errors import InputError
from pipeline.present.tables import stage as tables


def table_of(results, name):
    return tables.build(results.sweep.tables[name], results.sweep, results.out)


def records_of(results, name):
    return pd.read_csv(io.BytesIO(results.render("tables", name)["csv"]))


def stored(results, name):
    return xr.open_zarr(results.out / "store.zarr", group=name, chunks=None)


def test_the_default_csv_holds_every_cell_in_full_precision(results):
    records = records_of(results, "law").set_index(["model", "estimator", "xi", "n"]).sort_index()
    expected = stored(results, "law").efsbp.to_series().sort_index()
    assert records.efsbp.tolist() == pytest.approx(expected.tolist(), rel=1e-13, nan_ok=True)
    assert set(records.loc["gamma", "pickands"].status) == {"not_applicable"}


def test_a_declared_table_puts_each_value_under_its_labels(results):
    declared = results.asking("""
        [tables.mine]
        cube = "law"
        variable = "efsbp"
        selection = { estimator = "MedkMAD", xi = "0.6:" }
        rows = ["n", "xi"]
        columns = "model"
    """)
    table = table_of(declared, "mine")
    law = 100 * stored(results, "law").efsbp.sel(estimator="medkmad(k=10)")
    assert table.header == ["n", "ξ", "GPD", "Gamma"]
    assert table.rows == [
        [
            f"{n}",
            f"{xi:g}",
            *(f"{law.sel(model=m, n=n, xi=xi).item():.2f}" for m in ("gpd", "gamma")),
        ]
        for n in (20, 40)
        for xi in (0.7, 1.0)
    ]
    assert table.notes == ["EFSBP, published count (%). MedkMAD (k=10)."]
    assert "p0" not in records_of(declared, "mine")


def test_stale_failed_and_missing_cells_are_named_and_removed_labels_are_gone(results):
    table = table_of(results.asking("", "[1, 2, 3, 4]", "[2, 3, 4, 5]"), "own")
    assert [row[:3] for row in table.rows if row[1] == "20"] == [
        ["2", "20", "40 ± 0 (stale)"],
        ["3", "20", "failed"],
        ["4", "20", "80.50 ± 0"],
        ["5", "20", "not run"],
    ]
    assert any("not yet recomputed" in note for note in table.notes)


def test_a_search_is_shown_as_an_upper_bound(results):
    rows = table_of(results, "attack").rows
    assert {row[1] for row in rows if row[4].startswith("≤")} == {"PWM"}


def test_seeds_are_pooled_unless_laid_out(results):
    declared = results.asking('[tables.seeds]\ncube = "own"\nvariable = "noise"\ncolumns = "seed"')
    assert table_of(declared, "seeds").header[2:] == ["seed = 0", "seed = 1", "seed = 2"]
    by_seed = records_of(declared, "seeds").groupby(["xi", "n"]).noise
    pooled = records_of(results, "own")
    assert pooled.noise.tolist() == pytest.approx(by_seed.mean().tolist(), nan_ok=True)
    assert pooled.noise_se.tolist() == pytest.approx(by_seed.sem().tolist(), nan_ok=True)


def test_a_variable_that_a_users_study_did_not_return_is_named(results):
    declared = results.asking('[tables.mine]\ncube = "own"\nvariable = "heigth"')
    with pytest.raises(InputError, match=r"tables.mine.variable: .*Did you mean 'height'"):
        declared.render("tables", "mine")


def test_a_study_that_never_returned_still_gets_its_table_figure_and_report(computed):
    nothing = computed('[cubes.own]\nstudy = "awkward_study:measure"\ndimensions = ["seed"]')
    assert b"No cell of this cube has a value" in nothing.render("tables", "own")["md"]
    assert list(records_of(nothing, "own").status) == ["failed"]
    page = nothing.render("report", "report")["html"].decode()
    assert "1 failed" in page
    assert "<img" in page
