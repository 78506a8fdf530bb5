import codecs
import re

import pytest

from efsbp import InputError
from pipeline.grid.expansion import parse_axis
from pipeline.sweep.parsing import load_sweep
from pipeline.sweep.toml_files import bundled_sweeps

SWEEP = """title = "Über ξ"
[grid]
model = ["Weibull", " GPD "]
estimator = ["MedkMAD", "medkmad(k = 10)", "pickands"]
xi = { start = 0.1, stop = 0.3, step = 0.1 }
n = [100, 40]
replicates = 1e3
[cubes.law]
study = "exact"
[cubes.draws]
study = "Simulated"
n = 50
"""


def test_labels_are_canonical_and_the_grid_gives_defaults(project):
    cubes = load_sweep(project.write("sweep.toml", SWEEP)).cubes
    shared = {
        "model": ("weibull", "gpd"),
        "estimator": ("medkmad(k=10)", "pickands"),
        "xi": (0.1, 0.2, 0.3),
    }
    assert cubes["law"].axes == shared | {"n": (40, 100)}
    assert cubes["draws"].axes == shared | {"n": (50,), "seed": (0,)}
    assert cubes["draws"].settings.replicates == 1000


def test_inputs_lie_beside_the_sweep_and_the_grid_gives_a_timeout(project):
    table = project.write("table.csv", "1")
    text = SWEEP.replace("[grid]", "[grid]\ntimeout = 60") + 'inputs = ["table.csv"]\ntimeout = 0.5'
    cubes = load_sweep(project.write("sweep.toml", text)).cubes
    assert (cubes["law"].inputs, cubes["law"].timeout) == ((), 60)
    assert (cubes["draws"].inputs, cubes["draws"].timeout) == ((table,), 0.5)


@pytest.mark.parametrize(
    ("axis", "given", "labels"),
    [
        ("xi", {"start": 0.1, "stop": 2.0, "step": 0.1}, [tenths / 10 for tenths in range(1, 21)]),
        ("xi", {"start": 1, "stop": -1, "step": -1}, [-1.0, 0.0, 1.0]),
        ("xi", {"start": 0, "stop": 1, "step": 0.3}, [0.0, 0.3, 0.6, 0.9]),
        ("xi", [0.1 + 0.2, 0.3, 1 / 3, -0.0], [0.0, 0.3, 1 / 3]),
        ("n", [1e3, {"start": 3, "stop": 5}], [3, 4, 5, 1000]),
        ("seed", {"start": 2**62, "stop": 2**62 + 1}, [2**62, 2**62 + 1]),
    ],
)
def test_numbers_are_those_that_a_person_would_type(axis, given, labels):
    assert list(map(repr, parse_axis(axis, given))) == list(map(repr, labels))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("title", "titel", "unknown key 'titel'. Did you mean 'title'?"),
        ("estimator =", "estimators =", "grid: unknown key 'estimators'. Did you mean 'estimator'"),
        ("Weibull", "weibul", "grid.model: unknown model 'weibul'. Did you mean 'weibull'?"),
        ("pickands", "pikands", "grid.estimator: unknown estimator 'pikands'. Did you mean"),
        ('"exact"', '"exakt"', "cubes.law.study: unknown study 'exakt'. Did you mean 'exact'?"),
        ('study = "exact"', "", "cubes.law.study: missing"),
        ('study = "exact"', 'studie = "exact"', "Did you mean 'study'?"),
        ('"exact"', '"exact"\nseed = 1', "cubes.law: the study exact has no use for 'seed'"),
        ("n = 50", "n = 2", "cubes.draws.n: expected a whole number from 3"),
        ("n = 50", "n = 50.5", "cubes.draws.n: expected a whole number"),
        ("n = 50", "n = true", "cubes.draws.n: expected a number"),
        ("n = 50", "n = 1e12", "to 10,000,000"),
        ("n = 50", "n = []", "cubes.draws.n: the axis is empty"),
        ("n = 50", "xi = nan", "cubes.draws.xi: expected a finite number"),
        ("n = 50", "replicate = 5", "Did you mean 'replicates'?"),
        ("n = 50", "replicates = 1", "cubes.draws.replicates: "),
        ("n = 50", "timeout = 0", "cubes.draws.timeout: expected a number of seconds above 0"),
        ("replicates = 1e3", 'timeout = "1h"', "grid.timeout: expected a number of seconds"),
        ("n = 50", 'inputs = ["gone.csv"]', "cubes.draws.inputs: there is no file gone.csv"),
        ("n = 50", 'inputs = [""]', "cubes.draws.inputs: expected the name of a file"),
        ("n = 50", "inputs = [1]", "cubes.draws.inputs: expected the name of a file"),
        ("1e3", "-5", "grid.replicates: "),
        ("n = [100, 40]", "", "cubes.law.n: missing"),
        ("step = 0.1", "step = 0", "grid.xi: the step of a range cannot be zero"),
        ("step = 0.1", "step = -0.1", "grid.xi: the range is empty"),
        ("step = 0.1", "step = 1e-300", "limit of 1,000,000 values"),
        ("step = 0.1", "stepp = 0.1", "Did you mean 'step'?"),
        ("50", "{ start = 3, stop = 9999 }\nseed = { start = 0, stop = 9999 }", "past the limit"),
        ("cubes.law", 'cubes."../law"', "will not do for a folder"),
        ("cubes.law", "cubes.Tables", "another stage has this name"),
        ("cubes.law", "cubes", "cubes.study: expected a section"),
        ('"exact"', "“exact”", "Retype '“'"),
        ('"exact"', '"mine.py:"', "module:function"),
    ],
)
def test_a_mistake_is_refused_by_its_key(project, old, new, message):
    assert old in SWEEP
    with pytest.raises(InputError, match=re.escape(message)):
        load_sweep(project.write("sweep.toml", SWEEP.replace(old, new, 1)))


@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
    ],
)
def test_files_saved_on_windows_read_the_same(project, mark, encoding, line_end):
    clean = load_sweep(project.write("sweep.toml", SWEEP))
    project.sweep.write_bytes(mark + SWEEP.replace("\n", line_end).encode(encoding))
    assert load_sweep(project.sweep) == clean


def test_a_legacy_code_page_is_not_guessed(project):
    project.sweep.write_bytes(SWEEP.replace("ξ", "").encode("cp1252"))
    with pytest.raises(InputError, match=r"line 1 .* Save the file as UTF-8"):
        load_sweep(project.sweep)


def test_bundled_sweeps_go_by_name_even_beside_a_folder_of_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "quick").mkdir()
    assert load_sweep("quick") == load_sweep(bundled_sweeps()["quick"])
    with pytest.raises(InputError, match="Did you mean 'paper'"):
        load_sweep("papr")
