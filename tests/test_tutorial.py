"""The manual's examples work as written."""

import ast
import re
import shlex
import shutil
import sys
from decimal import Decimal
from pathlib import Path

import dask
import matplotlib
import numpy as np
import pytest
from scipy.stats import genpareto
from typer.testing import CliRunner

import efsbp
import pipeline
from pipeline.cli.main import app

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.(\d+))?")
VALUE = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?|-?\binf\b|True|False|\[\]")


def assert_same_output(printed, shown):
    """The same words and numbers, but for a unit in the last decimal, as platforms differ."""
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
    for ours, theirs in zip(NUMBER.finditer(printed), NUMBER.finditer(shown), strict=True):
        value, expected = (float(number[0].replace(",", "")) for number in (ours, theirs))
        assert value == pytest.approx(expected, abs=1.1 * 10 ** -len(theirs[1]) if theirs[1] else 0)


def flattened(value):
    """Return the scalars in nested sequences. An empty list counts as one."""
    if np.iterable(value) and (parts := list(value)):
        return [scalar for part in parts for scalar in flattened(part)]
    return [value]


def is_shown_as(value, text, comment):
    """Whether the value rounds to this text. The ends of a range may also be rounded outwards."""
    if not text[-1].isdigit():
        return str(value) == text
    number = Decimal(text.replace(",", ""))
    error = (float(number) - value) / 10.0 ** number.as_tuple().exponent  # in last digits
    is_low_end, is_high_end = f"{text} to " in comment, f" to {text}" in comment
    return (-1 if is_low_end else -0.501) <= error <= (1 if is_high_end else 0.501)


def run_example(block, variables, page):
    """Run a block of Python, and check each expression whose comment gives its value.

    Such a comment ends in a value, as in ``low, high  # from 0.30 to 0.42``. Whatever follows a
    semicolon is a remark, and is not checked.
    """
    lines, name = block.splitlines(), f"a block of {page}"
    for statement in ast.parse(block).body:
        line = lines[statement.end_lineno - 1]
        comment = line.partition("  # ")[2].partition(";")[0].replace("−", "-")
        shown = VALUE.findall(comment)
        if isinstance(statement, ast.Expr) and shown and comment.endswith(shown[-1]):
            code = compile(ast.Expression(statement.value), name, "eval")
            values = flattened(eval(code, variables))
            agree = len(values) == len(shown) and all(
                is_shown_as(*pair, comment) for pair in zip(values, shown, strict=True)
            )
            assert agree, f"{page}: `{line}` gives {values}"
        else:
            exec(compile(ast.Module([statement], []), name, "exec"), variables)


@pytest.mark.parametrize(
    ("expression", "right", "wrong"),
    [
        ("4, 5.84e-8", "4, 5.8e-08", "4, 5.9e-08"),
        ("2373.4, (-0.104, 0.49)", "2,373, from −0.10 to 0.49", "2,373, from 0.10 to 0.49"),
        ("74.26", "74.3; the truth is 75", "74.2; the truth is 75"),
        ("-1e999, 3.204", "−inf to 3.20", "−inf to 3.200"),
        ("60.9, 81.1", "60 to 82", "60 to 80"),
        ("60.4, 81.1", "60 to 81", "61 to 81"),
        ("False, []", "False, []", "True, []"),
        ("2, 2", "both bounds: 2, 2", "2"),
    ],
)
def test_a_wrong_value_in_a_comment_is_noticed(expression, right, wrong):
    run_example(f"{expression}  # {right}", {}, "page")
    with pytest.raises(AssertionError, match="gives"):
        run_example(f"{expression}  # {wrong}", {}, "page")


def blocks_of(page):
    """The language and the text of each block of code."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def python_of(page):
    return [block for language, block in blocks_of(page) if language == "python"]


def follow(page, client, sweep="losses.toml"):
    """Do what the page says. Gives what its commands printed, and its Python variables."""
    sweep, printed, variables = Path(sweep), [], {}
    for language, block in blocks_of(DOCS / page):
        if language == "toml":
            sweep.write_text(block, "utf-8")
        elif language == "diff":
            old, new = (line[1:] for line in block.splitlines())
            sweep.write_text(sweep.read_text("utf-8").replace(old, new), "utf-8")
        elif language == "python":
            if module := re.match(r"# (\w+\.py)", block):
                Path(module[1]).write_text(block, "utf-8")
            run_example(block, variables, page)
        elif language == "text":
            if not block.startswith("pipeline."):  # Such a block shows calls, and is no output.
                assert_same_output(printed[-1], block)
        else:
            for line in block.splitlines():
                arguments = shlex.split(line.removeprefix("efsbp "))
                # The tests' own cluster saves starting another.
                arguments += ["--scheduler", client.scheduler.address] * (arguments[0] == "run")
                done = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert done.exit_code == 0, done.output
                printed.append(done.stdout)
    return printed, variables


def test_the_tutorial_works_as_written(tmp_path, monkeypatch, client):
    monkeypatch.chdir(tmp_path)
    printed, _ = follow("tutorials/estimators.md", client)

    assert "45 cells computed, 45 reused" in printed[-2]
    assert "of the 40 observations" in printed[-1]
    assert len(Path("accuracy.csv").read_text().splitlines()) == 1 + 5 * 3
    assert "ranks first" in Path("results/losses/report.html").read_text("utf-8")


def test_the_tutorial_on_data_works_as_written(tmp_path, monkeypatch, client):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    with dask.config.set(scheduler="synchronous"):
        printed, variables = follow("tutorials/data.md", client)
    result = variables["result"]

    shapes = pipeline.open_cube("results/thresholds", "stability")["shape"].sel(estimator="mle")
    assert [shapes.min(), shapes.max()] == pytest.approx([0.6, 1.8], abs=0.05)
    assert all(
        Path(name).exists() for name in ("losses.png", "results/thresholds/figures/stability.png")
    )
    assert Path("flows.png").exists()
    # The page's true level: 100 Z^0.15 − 60, for the Z that one flood in 100 years passes.
    truth = 100 * (0.3 * 365.25 * 100) ** 0.15 - 60
    assert f"true answer is {truth:.0f}" in (DOCS / "tutorials/data.md").read_text("utf-8")
    (flows,) = (it for it in printed if "simulated-flows.csv" in it)
    ends = re.findall(r"\((\d+) to (\d+)\)", flows)
    assert [int(low) < truth < int(high) for low, high in ends] == [True, True]
    assert result["valid"].sum() == 47
    truth = (5 + result.lon) * np.log(100 * 365.25)
    assert 42 <= ((result["low"] < truth) & (truth < result["high"])).sum() <= 47
    assert (result["level"] / truth).median() == pytest.approx(1, abs=0.05)


def test_the_tutorial_on_simulation_works_as_written(tmp_path, monkeypatch, client):
    monkeypatch.chdir(tmp_path)
    _, variables = follow("tutorials/simulation.md", client)

    assert len(Path("losses.toml").read_text("utf-8").splitlines()) < 30
    assert "Zhang" in Path("results/losses/tables/errors.tex").read_text("utf-8")
    assert Path("results/losses/figures/ratios.pdf").exists()
    assert (pipeline.summarise("results/losses", "tails")["valid_replicates"] >= 1499).all()
    x = genpareto.rvs(0.4, scale=3, size=5000, random_state=1)
    shape, _, scale = genpareto.fit(x, floc=0)
    assert variables["zhang_stephens"](x, "gpd") == pytest.approx((scale, shape), rel=0.01)


def test_the_tutorial_on_experiments_works_as_written(tmp_path, monkeypatch, client):
    monkeypatch.chdir(tmp_path)
    follow("tutorials/experiment.md", client, "power.toml")

    assert sum(len(Path(name).read_text().splitlines()) for name in ("mine.py", "power.toml")) < 40
    table = Path("results/power/tables/intervals.tex").read_text("utf-8")
    assert (table.count(r"\begin{longtable}"), "(1000 replicates)" in table) == (1, True)
    intervals = pipeline.summarise("results/power", "tests", of="effect")
    assert (abs(intervals["coverage"] - 0.95) < 0.02).all()
    Path("mine.py").unlink()
    (legend,) = pipeline.figure("results/power", "power").legends[:1]
    assert [text.get_text() for text in legend.texts] == ["Student", "Yuen"]


def test_the_bootstrap_on_dependent_data_works_as_written(tmp_path, monkeypatch, client):
    monkeypatch.chdir(tmp_path)
    _, variables = follow("guides/experiments.md", client, "clusters.toml")

    x = pipeline.replay("results/clusters", "hill", 17, memory=0.7)
    stored = pipeline.query("results/clusters", "hill", memory=0.7)["shape"].isel(replicate=17)
    assert (stored == variables["hill"](x)).all()


@pytest.fixture(scope="module")
def quick(tmp_path_factory, client):
    """The cubes of ``efsbp run quick`` that the pages read, made once for all of them."""
    out = tmp_path_factory.mktemp("quick")
    return pipeline.run("quick", out, client, stages=["attack", "law"]).out


FOLLOWED_ABOVE = {*DOCS.glob("tutorials/*.md")}
PAGES = sorted({*ROOT.glob("*.md"), *DOCS.rglob("*.md")} - FOLLOWED_ABOVE)


@pytest.mark.parametrize("page", [str(it.relative_to(ROOT)) for it in PAGES if python_of(it)])
def test_the_python_examples_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    variables = {}
    for block in python_of(ROOT / page):
        if "results/quick" in block and not Path("results/quick").exists():
            shutil.copytree(request.getfixturevalue("quick"), "results/quick")
        if module := re.match(r"# (\w+)\.py", block):
            Path(f"{module[1]}.py").write_text(block, "utf-8")
            request.addfinalizer(lambda name=module[1]: sys.modules.pop(name, None))
        with dask.config.set(scheduler="synchronous"):
            run_example(block, variables, page)


def test_the_guide_shows_what_the_danish_losses_give(danish, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("danish.csv", danish, "%.15g", header="Loss", comments="")
    page = (DOCS / "guides/fit.md").read_text("utf-8")
    command, shown = re.search(r"^\$ efsbp (.*?)\n(.*?)^```", page, re.M | re.S).groups()
    assert_same_output(CliRunner().invoke(app, command.split()).stdout, shown)


def test_the_api_reference_has_every_public_name():
    documented = re.findall(r":: (\S+)", (DOCS / "reference/api.md").read_text("utf-8"))
    public = {f"{it.__name__}.{name}" for it in (efsbp, pipeline) for name in it.__all__}
    assert public - set(documented) == {"efsbp.InputError"}  # It is among efsbp.errors.
