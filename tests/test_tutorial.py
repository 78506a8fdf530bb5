import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from pipeline.cli.main import app

TUTORIAL = Path(__file__).parent.parent / "docs" / "tutorial.md"


NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.(\d+))?")


def assert_same_output(printed, shown):
    """The same words and numbers, but for a unit in the last decimal, as platforms differ."""
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
    for ours, theirs in zip(NUMBER.finditer(printed), NUMBER.finditer(shown), strict=True):
        value, expected = (float(number[0].replace(",", "")) for number in (ours, theirs))
        assert value == pytest.approx(expected, abs=1.1 * 10 ** -len(theirs[1]) if theirs[1] else 0)


def test_the_tutorial_works_as_written(tmp_path, monkeypatch, client):
    monkeypatch.chdir(tmp_path)
    sweep, printed = Path("losses.toml"), []
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", TUTORIAL.read_text("utf-8"), re.M | re.S)
    for language, block in blocks:
        if language == "toml":
            sweep.write_text(block, "utf-8")
        elif language == "diff":
            old, new = (line[1:] for line in block.splitlines())
            sweep.write_text(sweep.read_text("utf-8").replace(old, new), "utf-8")
        elif language == "text":
            assert_same_output(printed[-1], block)
        else:
            for line in block.splitlines():
                arguments = shlex.split(line.removeprefix("efsbp "))
                # The tests' own cluster saves starting another.
                arguments += ["--scheduler", client.scheduler.address] * (arguments[0] == "run")
                done = CliRunner().invoke(app, arguments, catch_exceptions=False)
                assert done.exit_code == 0, done.output
                printed.append(done.stdout)

    assert "45 cells computed, 45 reused" in printed[-2]
    assert "of the 40 observations" in printed[-1]
    assert len(Path("accuracy.csv").read_text().splitlines()) == 1 + 5 * 3
    assert "ranks first" in Path("results/losses/report.html").read_text("utf-8")
