import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

import pipeline
from efsbp import InputError
from efsbp._registry.catalogue import METHODS, MODELS
from pipeline.cli.main import app
from pipeline.studies.catalogue import STUDIES


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_failed_cells_give_status_1_and_are_shown(project, client, efsbp_command, tmp_path):
    project.write("own.py", "def f(cell, rng): return {'v': 1 / cell['xi']}")
    project.cube("own:f", xi=[0, 1, 2])
    options = ("--scheduler", client.scheduler.address, "--stage", "cells", "--json")
    run = efsbp_command("run", project.sweep, *options)
    summary = json.loads(run.stdout)
    assert (run.returncode, summary["computed"], summary["reused"], summary["failed"]) == (
        1,
        2,
        0,
        1,
    )
    assert summary["stages"] == {"cells": "ran"} | dict.fromkeys(
        ("tables", "figures", "report"), "skipped"
    )

    out = tmp_path / "results" / "sweep"
    shown = invoke("status", out)
    assert "cells own:f 0 2 0 1 0 xi 3" in " ".join(shown.split())
    assert "division by zero (own.py, line 1)\n    at xi=0.0" in shown
    failures = json.loads(invoke("status", out, "--json"))["cubes"]["cells"]["failures"]
    assert [failure["cell"] for failure in failures] == [{"xi": 0}]


def test_status_can_say_why_a_cell_is_not_applicable(project):
    project.cube("quotient", model=["weibull"], estimator=["pickands"], xi=[-1, 1])
    project.run()
    assert "needs xi > 0" in invoke("status", project.out, "--all")
    with pytest.raises(InputError, match="holds no results"):
        invoke("status", project.folder)


def test_bad_input_gives_status_2_and_one_message(project, efsbp_command):
    project.cube("exakt")
    run = efsbp_command("run", project.sweep)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)


@pytest.mark.processes
def test_a_terminal_gets_a_bar_with_the_count_of_cells(project, client):
    project.cube(xi=list(range(100)), parameters="{ pause = 0.04 }")
    ours, theirs = pty.openpty()
    terminal = {"stderr": theirs, "env": os.environ | {"TERM": "xterm", "COLUMNS": "120"}}
    process = project.start("--scheduler", client.scheduler.address, **terminal)
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while more := os.read(ours, 4096):
            shown += more
    os.close(ours)
    assert "100 cells computed, 0 reused, 0 failed" in process.communicate()[0]
    assert re.search(rb"cells .* [1-9]\d of 100 cells", shown)


def test_init_writes_a_valid_sweep_and_overwrites_nothing(tmp_path):
    invoke("init", file := tmp_path / "new.toml")
    assert pipeline.run(file, tmp_path / "out", dry_run=True).computed > 0
    file.write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        invoke("init", file)
    assert file.read_text() == "mine"


def test_list_names_all_that_a_sweep_can_use():
    named = {line.split()[0] for line in invoke("list").splitlines() if line}
    assert named >= {*MODELS, *METHODS, *STUDIES, "paper", "quick"}


def test_help_loads_nothing_heavy():
    script = "import sys, pipeline.cli.main; print(*{'numpy', 'pydantic', 'dask'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []


def test_the_version(efsbp_command):
    assert efsbp_command("--version").stdout == f"efsbp {version('efsbp')}\n"


def test_a_console_without_greek_gets_the_letters_spelled_out(efsbp_command):
    western = {"env": os.environ | {"PYTHONIOENCODING": "cp1252"}, "encoding": "cp1252"}
    listing = efsbp_command("list", **western).stdout
    assert "q(xi)" in listing
    assert "\\u" not in listing
    assert "there is no file Lambdaxi10-" in efsbp_command("run", "Λξ₁₀−", **western).stderr
