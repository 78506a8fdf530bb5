import json
from pathlib import Path

import pytest

from tests.released import program

RECORD = json.loads(Path(__file__).with_name("record.json").read_text("utf-8"))


def assert_holds(found, recorded, place=""):
    """All that was recorded is there with its type and value. A dict may have gained keys."""
    assert type(found) is type(recorded), place
    if isinstance(recorded, dict):
        assert recorded.keys() <= found.keys(), place
        for key in recorded:
            assert_holds(found[key], recorded[key], f"{place}/{key}")
    elif isinstance(recorded, list):
        for index, pair in enumerate(zip(found, recorded, strict=True)):
            assert_holds(*pair, f"{place}/{index}")
    elif not isinstance(recorded, float):
        assert found == recorded, place
    else:
        assert found == pytest.approx(recorded, rel=1e-8, nan_ok=True), place


@pytest.mark.parametrize("part", RECORD)
def test_a_program_for_the_first_release_gives_what_it_gave(part, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    arguments = [request.getfixturevalue("client")] if part == "sweeps" else []
    assert_holds(getattr(program, part)(*arguments), RECORD[part])
