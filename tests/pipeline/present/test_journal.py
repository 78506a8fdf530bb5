"""The keys that make tables and figures fit for a journal, and ``pipeline.figure``."""

import io
import re
import shutil
import subprocess
from math import nan

import matplotlib.image
import numpy as np
import pytest

import pipeline
from efsbp.errors import InputError
from pipeline.analysis.quantities import Reading
from pipeline.present.outputs import plan
from pipeline.present.tables import stage as tables
from pipeline.present.text.numbers import shared_decimals, written

OWN = """
def score(cell, rng):
    value = {"$b$": 0.1231, "a": 0.1234, "c": 0.5, "d": float("nan")}[cell["method"]]
    return {"loss": value * cell["size"], "loss_se": 0.01, "replicates": 100 * cell["size"]}
"""
SWEEP = r"""
[cubes.errors]
study = "estimates"
model = "gpd"
estimator = ["pwm", "MLE", "pickands", "medkmad"]
xi = 0.7
n = [40, 60, 80, 100]
replicates = 30

[cubes.own]
study = "journal_study:score"
inputs = "data.csv"
axes = { method = ["c", "$b$", "a", "d"], size = [1, 2] }

[names]
pwm = 'PWM $\hat\xi_{a - b}$'

[figures."my plot"]
cube = "own"
x = "method"
math = true
title = 'Loss $L^2$ in \$'
width = 3.3
"""
ERRORS = """cube = "errors"
variable = ["bias", "rmse"]
rows = "estimator"
columns = ["n", "variable"]
"""
LOSS = 'cube = "own"\nvariable = "loss"\n'
DOWN = LOSS + 'rows = "method"\ncolumns = "size"\n'


@pytest.fixture(scope="module")
def study(computed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("journal")
    (folder / "journal_study.py").write_text(OWN)
    (folder / "data.csv").write_text("1\n")
    return computed(SWEEP, folder)


def files(study, stage, keys):
    return study.asking(f"[{stage}.t]\n{keys}").render(stage, "t")


def table(study, keys):
    asked = study.asking(f"[tables.t]\n{keys}")
    return tables.build(asked.sweep.tables["t"], asked.sweep, asked.out)


def test_four_methods_and_two_measures_are_one_table_that_compiles(study, tmp_path):
    keys = ERRORS + "bold = 'min'\nlabel = 'tab:a_b'\nmath = true\ntitle = 'Of $ξ < 1$, in 5%'"
    tex = files(study, "tables", keys)["tex"].decode()
    assert tex.count(r"\begin{longtable}") == tex.count(r"\label{tab:a_b}") == 1
    assert r"& \multicolumn{2}{c}{n = 40} & " in tex
    assert r"\cmidrule(lr){2-3}\cmidrule(lr){4-5}" in tex
    assert r"in 5\% (30 replicates)}" in tex
    assert r"PWM $\hat\xi_{a - b}$" in tex
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    start = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{start}\n{tex}\\end{{document}}")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "t.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)


def test_a_column_has_one_number_of_decimals(study):
    for column in list(zip(*table(study, ERRORS).rows, strict=True))[1:]:
        numbers = [text for cell in column for text in cell.split(" (")[0].split(" ± ")]
        assert len({len(text.partition(".")[2]) for text in numbers}) == 1


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([120.5, 33.25, 0.00042], ["120.50000", "33.25000", "0.00042"]),
        ([0.5, 0.25, 1e-30, 0.0], ["0.5000", "0.2500", "1.00e-30", "0.0000"]),
        ([1e-30, 2e-30, 0.5], ["1.00e-30", "2.00e-30", "0.50"]),
        ([3.0, 2e12, nan], ["3", "2.00e+12", "n/a"]),
    ],
)
def test_automatic_decimals_lose_no_value(values, expected):
    readings = [Reading(value, value, nan, nan) for value in values]
    decimals = shared_decimals([(reading, False) for reading in readings])
    assert [written(reading, False, decimals) for reading in readings] == expected


@pytest.mark.parametrize(
    ("se", "cell", "notes"),
    [
        ("plus-minus", "0.500 ± 0.010", ["± gives one Monte Carlo standard error."]),
        ("parentheses", "0.500 (0.010)", ["Monte Carlo standard errors are in parentheses."]),
        ("none", "0.500", []),
    ],
)
def test_the_note_matches_the_style_of_the_errors(study, se, cell, notes):
    shown = table(study, DOWN + f"digits = 3\nse = '{se}'")
    assert shown.rows[0][1] == cell
    assert [note for note in shown.notes if "standard error" in note] == notes
    assert shown.title.endswith("(100 to 200 replicates)")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (DOWN + "bold = 'min'\ndigits = 3", [[], [1, 2], [1], []]),
        (DOWN + "bold = 'max'", [[1, 2], [], [], []]),
        (LOSS + "rows = 'size'\ncolumns = 'method'\nbold = 'min'\ndigits = 3", [[2, 3], [2]]),
        (LOSS + "rows = ['size', 'method']\nbold = 'max'", [[2], [], [], []] * 2),
        (LOSS + "selection = { method = 'a' }\nrows = 'size'\nbold = 'max'", [[], [1]]),
    ],
)
def test_bold_marks_the_best_method_and_its_ties(study, keys, expected):
    assert table(study, keys).bold == expected


def test_bold_reaches_every_format_but_csv(study):
    keys = DOWN + "bold = 'max'\ndigits = 1\nse = 'none'\nmath = true\ntitle = '$x$'"
    made = files(study, "tables", keys)
    assert b"**0.5**" in made["md"]
    assert rb"\textbf{0.5}" in made["tex"]
    assert made["csv"] == files(study, "tables", DOWN)["csv"]
    page = study.asking(f"[tables.t]\n{keys}").render("report", "report")["html"]
    assert b"<strong>0.5</strong>" in page


def test_math_reaches_titles_but_not_labels_of_data(study):
    keys = DOWN + "title = '$|b|$ and $b$'\n"
    made = files(study, "tables", keys + "math = true")
    assert rb"\caption{$|b|$ and $b$ (" in made["tex"]
    assert rb"\$b\$ & " in made["tex"]
    assert rb"### $\vert{}b\vert{}$ and $b$" in made["md"]
    assert rb"and \$b\$ (" in files(study, "tables", keys)["tex"]
    figure = pipeline.figure(study.out, "my plot")
    title, label = figure.texts[0], figure.axes[0].get_xticklabels()[1]
    assert (title.get_text(), title.get_parse_math()) == (r"Loss $L^2$ in \$", True)
    assert (label.get_text(), label.get_parse_math()) == ("$b$", False)


@pytest.mark.parametrize("key", ["title", "y_label"])
def test_bad_math_names_its_key(study, key):
    keys = f"cube = 'errors'\n{key} = '$\\nosuch$'\n"
    assert files(study, "figures", keys)
    with pytest.raises(InputError, match=rf"figures.t.{key}: .*Unknown symbol"):
        files(study, "figures", keys + "math = true")


def test_bad_math_in_a_name_is_an_error_only_where_it_is_shown(study):
    asked = study.asking("[figures.t]\ncube = 'errors'\nmath = true", r"\hat", r"\nosuch")
    assert asked.render("figures", "my-plot")
    with pytest.raises(InputError, match=r'names\."pwm": Matplotlib cannot draw'):
        asked.render("figures", "t")


@pytest.mark.parametrize("width", [2, 3.3, 4.35, 10])
def test_the_files_have_the_width(study, width):
    made = files(study, "figures", f"cube = 'errors'\nwidth = {width}")
    assert matplotlib.image.imread(io.BytesIO(made["png"])).shape[1] == round(200 * width)
    points = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", made["pdf"])[1]
    assert float(points) == pytest.approx(72 * width)


@pytest.mark.parametrize(
    ("stage", "key"),
    [
        *(("tables", key) for key in ("digits = -1", "se = 'x'", "bold = true", "label = 'a}'")),
        *(("figures", key) for key in ("width = 0", "width = nan", "title = 3", "math = 1")),
    ],
)
def test_a_wrong_value_names_its_key(study, stage, key):
    with pytest.raises(InputError, match=rf"{stage}\.t\.{key.split()[0]}: "):
        study.asking(f"[{stage}.t]\ncube = 'own'\n{key}")


def test_each_key_changes_what_the_ledger_compares(study):
    keys = {
        "tables": ["", "digits = 2", "se = 'none'", "bold = 'min'", "label = 'a'", "math = true"],
        "figures": ["", "width = 3", "title = false", "notes = false", "math = true"],
    }
    for stage, choices in keys.items():
        sweeps = [study.asking(f"[{stage}.t]\ncube = 'own'\n{key}").sweep for key in choices]
        seen = {repr(out.declaration) for each in sweeps for out in plan(each) if out.name == "t"}
        assert len(seen) == len(choices)


def test_a_figure_can_be_had_without_title_and_notes(study, client, tmp_path):
    shutil.copytree(study.folder, tmp_path, dirs_exist_ok=True)
    bare = "[figures.t]\ncube = 'errors'\ntitle = false\nnotes = false"
    (tmp_path / "sweep.toml").write_text(SWEEP + bare)
    pipeline.run(tmp_path / "sweep.toml", tmp_path / "out", client, stages=["errors"])
    texts = {text.get_text() for text in pipeline.figure(tmp_path / "out", "t").texts}
    assert texts == {"", "Sample size n", "RMSE of shape"}


@pytest.mark.parametrize("name", ["errors", "my-plot"])
def test_the_store_alone_gives_the_figure_that_a_run_saves(study, name, tmp_path):
    shutil.copytree(study.out / "store.zarr", tmp_path / "store.zarr")
    pipeline.figure(tmp_path, name).savefig(tmp_path / "again.png", dpi=200)
    saved = matplotlib.image.imread(io.BytesIO(study.render("figures", name)["png"]))
    assert np.array_equal(matplotlib.image.imread(tmp_path / "again.png"), saved)


def test_a_figure_needs_only_its_own_cubes(study, tmp_path):
    shutil.copytree(study.out / "store.zarr", tmp_path / "store.zarr")
    shutil.rmtree(tmp_path / "store.zarr" / "errors")
    assert pipeline.figure(tmp_path, "my plot").get_figwidth() == 3.3
    with pytest.raises(InputError, match="does not hold the cube errors"):
        pipeline.figure(tmp_path, "errors")


def test_an_unknown_figure_or_folder_is_named(study, tmp_path):
    with pytest.raises(InputError, match="Did you mean 'errors'"):
        pipeline.figure(study.out, "erors")
    with pytest.raises(InputError, match="holds no results"):
        pipeline.figure(tmp_path, "errors")
