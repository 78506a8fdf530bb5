"""Add a family, an estimator, a study and a kind of figure to a copy of the project.

Each is added as "Adding something" in docs/reference/architecture.md says.
"""

import shutil

import numpy as np
import xarray as xr
from matplotlib.image import imread

import efsbp
import pipeline
from efsbp._registry.catalogue import METHODS, MODELS

MODULES = {
    "efsbp/families/log_logistic/__init__.py": """
from efsbp._core.model import Model

MODEL = Model("log-logistic", "Log-logistic", f"{__name__}.law", 0.0)
""",
    "efsbp/families/log_logistic/law.py": """
import numpy as np
from scipy.special import log_expit
from efsbp._core.family import Family

class LogLogistic(Family):
    name = "log-logistic"
    shape_min = 0.0
    shape_span = (0.01, 1e6)
    heavy_at_large_shape = False

    def log_sf(self, x, xi):
        with np.errstate(divide="ignore"):
            return log_expit(-np.log(np.maximum(x, 0.0)) * xi)

    def log_pdf(self, x, xi):
        return np.log(xi) + (xi - 1) * np.log(x) + 2 * self.log_sf(x, xi)

    def from_exponential(self, e, xi):
        with np.errstate(over="ignore"):
            return np.expm1(e) ** np.divide(1.0, xi)

FAMILY = LogLogistic()
""",
    "efsbp/estimators/logs/__init__.py": """
from efsbp._core.estimator import BLACK_BOX, Method, parts_in

METHOD = Method("logs", "Logs", "moments of logarithms", parts_in(__name__, breakdown=BLACK_BOX))
""",
    "efsbp/estimators/logs/fit.py": """
import numpy as np
from efsbp._core.solving import judge

def fit(samples, model, estimator, near):
    logs = np.log(samples)
    return judge(np.stack([np.exp(logs.mean(1)), np.pi / np.sqrt(3) / logs.std(1)]), model)
""",
    "pipeline/studies/ideal.py": """
import numpy as np
from pipeline.studies.subjects import subjects

def compute(cell, settings):
    model, estimator = subjects(cell)
    x = 3 * model.family.quantile((np.arange(cell["n"]) + 0.5) / cell["n"], cell["xi"])
    found = estimator.estimate(x[None], model, cell["xi"])
    return {"scale": found.scale[0], "shape": found.shape[0]}
""",
}
ENTRIES = [
    ("efsbp/_registry/catalogue.py", "_MODELS = (", '"log_logistic:MODEL",'),
    ("efsbp/_registry/catalogue.py", "_METHODS = (", '"logs:METHOD",'),
    (
        "pipeline/studies/catalogue.py",
        "for study in (",
        'Study("ideal", "the fit of an ideal sample", ("model", "estimator", "xi", "n"),'
        ' (Variable("scale", "Scale"), Variable("shape", "Shape")),'
        ' "pipeline.studies.ideal", Settings, ("population", "sample", "fit")),',
    ),
]
SWEEP = """
[grid]
model = "log-logistic"
xi = 4
[cubes.ideal]
study = "ideal"
estimator = ["logs", *BUILT_IN]
n = 2001
[cubes.attack]
study = "worst_case"
estimator = ["logs", "pickands"]
n = 20
replicates = 4
"""

STEMS_FILE = "pipeline/present/figures/stems.py"
STEMS = """
from pipeline.present.figures.chart import Chart

class Stems(Chart):
    def draw_behind(self, axes, panel, curve, x):
        axes.vlines(x, 0, panel.heights(curve.values.value), color="magenta")
"""
STEMS_ENTRY = (
    "pipeline/sweep/figure_kinds.py",
    "FIGURE_KINDS = (",
    'FigureKind("stems", "Stems", lambda keys, cube: cube.study.name == "mine:square"),',
)
STEMS_SWEEP = """
[cubes.squares]
study = "mine:square"
xi = [1, 2, 3]
"""


def copy_project(folder, modules, entries):
    """Copy both packages, add the modules, and put each entry first in its register."""
    for package in (efsbp, pipeline):
        shutil.copytree(package.__path__[0], folder / package.__name__)
    for name, text in modules.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    for name, register, entry in entries:
        before, after = (folder / name).read_text("utf-8").split(register)
        (folder / name).write_text(f"{before}{register}{entry}{after}", "utf-8")


def test_one_folder_and_one_entry_each_are_enough_for_a_sweep(tmp_path, efsbp_command):
    copy_project(tmp_path, MODULES, ENTRIES)
    suited = [name for name in METHODS if efsbp.estimator(name).applies_to(MODELS["weibull"])]
    (tmp_path / "new.toml").write_text(SWEEP.replace("*BUILT_IN", str(suited)[1:-1]))

    stages = "--stage", "ideal", "--stage", "attack"
    done = efsbp_command("run", "new.toml", "--out", "out", "--workers", 1, *stages)

    assert done.returncode == 0, done.stderr
    ideal, attack = (
        xr.open_zarr(tmp_path / "out/store.zarr", group=name, chunks=None).squeeze()
        for name in ("ideal", "attack")
    )
    np.testing.assert_allclose(ideal["scale"], 3, rtol=0.01)
    np.testing.assert_allclose(ideal["shape"], 4, rtol=0.01)
    assert attack["efsbp_upper"].sel(estimator="pickands") == 0.2
    assert 0 < attack["efsbp_upper"].sel(estimator="logs") <= 0.1


def test_a_new_kind_of_figure_is_drawn_and_redrawn_when_its_code_changes(tmp_path, efsbp_command):
    def colours_after_a_run():
        stages = "--stage", "squares", "--stage", "figures"
        done = efsbp_command("run", "new.toml", "--out", "out", "--workers", 1, *stages)
        assert done.returncode == 0, done.stderr
        pixels = imread(tmp_path / "out/figures/squares.png")[..., :3]
        colours = {"magenta": (1, 0, 1), "cyan": (0, 1, 1)}
        return [name for name, rgb in colours.items() if (pixels == rgb).all(axis=-1).any()]

    copy_project(tmp_path, {STEMS_FILE: STEMS}, [STEMS_ENTRY])
    (tmp_path / "mine.py").write_text('def square(cell, rng): return {"y": cell["xi"] ** 2}')
    (tmp_path / "new.toml").write_text(STEMS_SWEEP)
    assert colours_after_a_run() == ["magenta"]

    (tmp_path / STEMS_FILE).write_text(STEMS.replace("magenta", "cyan"))
    assert colours_after_a_run() == ["cyan"]
