import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from pipeline.present.figures import chart
from pipeline.sweep.parsing import load_sweep


@pytest.fixture(scope="module")
def paper(computed):
    """The paper's tables, with few replicates and without the costly worst cases."""
    text = load_sweep("paper").text
    return computed(
        text[: text.index("[cubes.attack]")]
        + """
        [cubes.attack]
        study = "worst_case"
        n = 100
        replicates = 200
        [cubes.simulation]
        study = "simulated"
        estimator = ["pickands(quantiles=interpolated)", "medkmad(quantiles=interpolated)"]
        n = 1000
        [cubes.law]
        study = "exact"
        n = [10, 40, 100, 1000]
        [cubes.limit]
        study = "asymptotic"
        """
        + text[text.index("[tables.") : text.index("[figures.")]
    )


def records_of(results, name):
    return pd.read_csv(io.BytesIO(results.render("tables", name)["csv"]))


def test_table2_gives_a_known_reason_wherever_it_differs_and_nowhere_else(paper):
    records = records_of(paper, "table2")
    assert (len(records), records.agrees.sum()) == (104, 86)
    assert (records.reason.isna() == records.agrees).all()
    assert not records.reason.str.contains("not known", na=False).any()
    cell = records.query("model == 'gpd-positive' and n == 40 and quantity == 'efsbp'").squeeze()
    assert (cell["ours"], cell["printed"]) == (pytest.approx(0.1103323), "0.1345")


def test_a_printed_value_never_stands_in_for_ours(paper):
    records = records_of(paper.asking("", "xi = 0.7", "xi = 0.8"), "table2")
    assert records.ours.isna().all()
    assert records.agrees.isna().all()
    assert set(records.status) == {"not_run"}


def test_table3_has_every_cell_and_explains_the_gaps(paper):
    records = records_of(paper, "table3").set_index(["n", "model", "estimator"])
    assert (len(records), records.printed.count()) == (72, 69)
    simulated = records[records.efsbp.notna()]
    assert len(simulated) == 9
    assert simulated.reason.isna().all()
    assert "median fixed" in records.reason_worst_case[100, "gpd", "medkmad(k=10)"]
    assert "stays valid" in records.reason_worst_case[100, "gpd", "pickands"]
    assert records.status_worst_case[40, "gpd", "medsn"] == "not_run"


def test_a_figure_takes_printed_values_only_at_their_own_labels(paper):
    def printed(results):
        content = chart.build(results.sweep.figures["both"], results.sweep, results.out)
        return [curve.values.high.tolist() for curve in content.curves if curve.style == 1]

    figure = """
        [figures.both]
        cube = "law"
        overlay = [{ printed = "table3" }]
        selection = { model = "gpd", estimator = "pickands" }
    """
    np.testing.assert_equal(printed(paper.asking(figure)), [[np.nan, 0.0594, 0.0612, 0.0638]])
    assert np.isnan(printed(paper.asking(figure, "xi = 0.7", "xi = 0.8"))).all()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_tables_compile_and_fit_the_page(paper, results, tmp_path):
    titled = results.asking(f"[tables.mine]\ncube = 'own'\ntitle = '{results.sweep.title}'")
    parts = [paper.render("tables", name) for name in ("table2", "table3", "law", "limit")]
    parts += [titled.render("tables", name) for name in ("mine", "attack")]
    wide = "[tables.wide]\ncube = 'attack'\ncolumns = ['xi', 'n', 'variable']"
    parts.append(results.asking(wide).render("tables", "wide"))
    assert parts[-1]["tex"].count(rb"\pm$ 0.") == parts[-1]["md"].decode().count("± 0.")
    (tmp_path / "all.tex").write_bytes(
        rb"\documentclass{article}\usepackage{booktabs,longtable}"
        rb"\textwidth=16cm\begin{document}"
        + b"\n"
        + b"".join(part["tex"] for part in parts)
        + rb"\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "all"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    assert "Missing character" not in (tmp_path / "all.log").read_text(errors="replace")
