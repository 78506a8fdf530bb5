from collections import defaultdict
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import pytest

import pipeline
from pipeline.present.outputs import plan
from pipeline.sweep.description import Sweep
from pipeline.sweep.parsing import load_sweep

TITLE = r'</script><b id="x">50% of $a_b$ & {{ 7*7 }} \input{x} | [é] ξ ≤ 漢 #~^</b>'

STUDY = """
def measure(cell, rng, offset):
    if cell["xi"] == 3:
        raise ValueError("no <i>luck</i>")
    return {"height": cell["xi"] * cell["n"] + offset, "noise": rng.normal()}
"""

OPEN_ENDS = """
from math import inf

def estimate(cell, rng):
    xi = cell["xi"]
    return {"x": 5, "x_low": -inf if xi == 2 else 4, "x_high": inf if xi == 3 else 6}

def bracket(cell, rng):
    xi = cell["xi"]
    return {"x_lower": 10 * xi, "x_lower_se": 1, "x_upper": 1000 * xi, "x_upper_se": 100}
"""

SWEEP = f"""
title = '{TITLE}'

[grid]
model = ["gpd", "gamma"]
estimator = ["pickands", "medkmad"]
xi = [0.5, 0.7, 1.0]
n = [20, 40]

[cubes.law]
study = "exact"

[cubes.attack]
study = "worst_case"
estimator = ["pickands", "medkmad", "pwm"]
seed = [0, 1]
replicates = 4

[cubes.own]
study = "awkward_study:measure"
dimensions = ["xi", "n", "seed"]
xi = [1, 2, 3]
seed = [0, 1, 2]
parameters = {{ offset = 0 }}
"""


@dataclass
class Results:
    """A store, and a sweep that asks for its cells."""

    sweep: Sweep
    out: Path
    folder: Path

    def asking(self, text="", old="", new=""):
        """The same store, for a sweep with more declarations or another grid."""
        path = self.folder / "changed.toml"
        path.write_text(self.sweep.text.replace(old, new) + text, encoding="utf-8")
        return Results(load_sweep(path), self.out, self.folder)

    def render(self, stage, name):
        """The files of one output, by suffix."""
        (output,) = [o for o in plan(self.sweep) if (o.stage, o.name) == (stage, name)]
        parts = defaultdict(dict)
        for part in output.parts:
            module = import_module(part.module)
            parts[part.stage][part.name] = module.for_report(part, self.sweep, self.out)
        files = import_module(output.module).render(output, self.sweep, self.out, **parts)
        assert tuple(files) == output.files
        return {Path(path).suffix[1:]: content for path, content in files.items()}


@pytest.fixture(scope="session")
def computed(tmp_path_factory, client):
    """Computes the cubes of a sweep's text, and presents nothing yet."""

    def compute(text, folder=None, **options):
        folder = folder or tmp_path_factory.mktemp("present")
        (folder / "awkward_study.py").write_text(STUDY)
        (folder / "sweep.toml").write_text(text, encoding="utf-8")
        sweep = load_sweep(folder / "sweep.toml")
        pipeline.run(folder / "sweep.toml", folder / "out", client, stages=sweep.cubes, **options)
        return Results(sweep, folder / "out", folder)

    return compute


@pytest.fixture(scope="session")
def open_ended(computed, tmp_path_factory):
    """The interval has no lower end at ξ = 2, and no upper end at ξ = 3."""
    folder = tmp_path_factory.mktemp("open")
    (folder / "open_ends.py").write_text(OPEN_ENDS)
    cubes = (f'[cubes.{name}]\nstudy = "open_ends:{name}"\n' for name in ("estimate", "bracket"))
    return computed("[grid]\nxi = [1, 2, 3]\n" + "".join(cubes), folder)


@pytest.fixture(scope="session")
def results(computed):
    """In the cube ``own``, ξ = 1 and 2 are stale, 3 has failed and 4 is current."""
    first = computed(SWEEP)
    changed = SWEEP.replace("offset = 0", "offset = 0.5").replace("[1, 2, 3]", "[1, 2, 3, 4]")
    return computed(changed, first.folder, keep_stale=True)
