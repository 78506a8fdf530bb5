import re
import shlex
from pathlib import Path

from typer.testing import CliRunner

from pipeline.cli.main import app

TUTORIAL = Path(__file__).parent.parent / "docs" / "tutorial.md"


def without_numbers(text):
    """The words of each line, as the last digits may differ between platforms."""
    return [re.findall(r"[^\W\d]+", line) for line in text.strip().splitlines()]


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
            assert without_numbers(printed[-1]) == without_numbers(block)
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
