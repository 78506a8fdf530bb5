"""After an edit of the sweep, the outputs equal those of a fresh run, and no work is repeated."""

import re
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager

import pytest

from pipeline.analysis.measures import measures
from pipeline.present.figures.drawing import draw
from pipeline.present.tables.pivot import pivot

SWEEP = """
title = "First"

[grid]
xi = [0.1, 0.2]

[cubes.cells]
study = "toys:toy"

[cubes.fits]
study = "estimates"
model = "gpd"
estimator = ["pwm", "pickands"]
n = 30
replicates = 20

[tables.fits]
cube = "fits"
"""


@contextmanager
def counting_calls():
    """Count how often this thread draws a figure, lays out a table and summarises estimates."""
    calls, watched = Counter(), {function.__code__ for function in (draw, pivot, measures)}

    def note(frame, event, argument):
        if frame.f_code in watched:
            calls[frame.f_code.co_name] += 1

    usual = sys.gettrace()
    sys.settrace(note)
    try:
        yield calls
    finally:
        sys.settrace(usual)


def page_of(out):
    """Return the report's HTML without its list of runs."""
    return re.sub(r"<dt>Workers of .*\n.*\n", "", (out / "report.html").read_text(encoding="utf-8"))


@pytest.mark.processes
def test_after_each_edit_the_report_is_that_of_a_fresh_run(project):
    stages = ["cells", "fits", "report"]

    def work_after(old="", new=""):
        before = page_of(project.out)
        project.write("sweep.toml", project.sweep.read_text().replace(old, new))
        with counting_calls() as calls:
            project.run(stages=stages)
        project.run(fresh := project.folder / "fresh", stages=stages)
        assert before != page_of(project.out) == page_of(fresh)
        shutil.rmtree(fresh)
        return calls

    project.write("sweep.toml", SWEEP)
    with counting_calls() as calls:
        project.run(stages=[*stages, "tables"])
    assert calls == {"measures": 1, "pivot": 2, "draw": 2}
    assert work_after("First", "Second") == {}
    project.write("toys.py", (project.folder / "toys.py").read_text().replace(" * ", " + "))
    assert work_after() == {"pivot": 1, "draw": 1}
    # None of these changes a stored cell.
    work_after('["pwm", "pickands"]', '["pickands", "pwm"]')
    work_after("[grid]", '[names]\npwm = "Moments"\n[grid]')
    work_after('cube = "fits"', 'cube = "fits"\nof = "scale"')


@pytest.fixture
def presented(project):
    project.cube(xi=[1, 2])
    project.run(stages=["cells", "report"])
    return project


def test_a_new_title_loads_nothing_heavy(presented):
    presented.write("sweep.toml", 'title = "New"\n' + presented.sweep.read_text())
    script = f"""
import sys, pipeline
pipeline.run({str(presented.sweep)!r}, {str(presented.out)!r}, stages=["cells", "report"])
print(*{{"distributed", "matplotlib", "pandas", "scipy", "xarray"}} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
    assert "<h1>New</h1>" in (presented.out / "report.html").read_text(encoding="utf-8")


def test_kept_parts_are_made_again_when_damaged_or_forced(presented):
    page, parts = presented.out / "report.html", presented.out / ".efsbp/report-parts.json"
    sound, kept = page.read_bytes(), parts.read_bytes()
    parts.write_bytes(kept[:100])
    page.unlink()
    presented.run(stages=["report"])
    assert page.read_bytes() == sound
    assert b"runs from" in kept
    parts.write_bytes(kept.replace(b"runs from", b"is altered"))
    presented.run(stages=["report"], force=True)
    assert page.read_bytes() == sound


def test_an_untitled_report_follows_the_name_of_its_sweep(presented):
    presented.sweep = presented.sweep.rename(presented.folder / "other.toml")
    presented.run(stages=["report"])
    assert "<h1>other</h1>" in (presented.out / "report.html").read_text(encoding="utf-8")
