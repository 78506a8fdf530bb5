import json
import shutil
import sys
from pathlib import Path

import pytest

from pipeline.cli.main import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line beside the files in cases/, and gives its status, output and messages."""
    shutil.copytree(Path(__file__).with_name("cases"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["efsbp", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def answer(command):
    """The JSON of ``efsbp fit``, with its fits under their labels too."""

    def run(line):
        status, output, messages = command(f"fit {line} --json")
        assert status == 0, messages
        found = json.loads(output)
        return found | {fit["estimator"]: fit for fit in found["fits"]}

    return run
