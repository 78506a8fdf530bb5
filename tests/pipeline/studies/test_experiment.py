"""The study ``experiment``: what it stores, what it recomputes, and how its faults are reported."""

import io
import os
import signal
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from typer.testing import CliRunner

import efsbp
import pipeline
from efsbp import InputError
from pipeline.cli.main import app
from pipeline.execution.launcher.blocks import Blocks
from pipeline.sweep.parsing import load_sweep

MINE = """
import random
import time
import warnings

import numpy as np
from scipy.special import stdtrit


def two_samples(cell, rng):
    return rng.normal(0, 1, cell["size"]), rng.normal(cell["shift"], 1, cell["size"])


def truth(cell):
    return {"effect": cell["shift"]}


def student(data, cell, rng, level=0.95):
    x, y = data
    effect, se = y.mean() - x.mean(), np.sqrt((x.var(ddof=1) + y.var(ddof=1)) / len(x))
    half = se * stdtrit(2 * len(x) - 2, (1 + level) / 2)
    ends = {"effect_low": effect - half, "effect_high": effect + half}
    return {"effect": effect, "effect_se": se, **ends, "reject": abs(effect) > half}


def moody(data, cell, rng):
    x, y = data
    if x[0] > 1:
        raise ZeroDivisionError("too large")
    if x[0] < -1.5:
        warnings.warn("too small")
    result = student((x, y + 0.1 * rng.normal()), cell, rng)
    x[:] = 0
    late = {"late": 1} if cell["replicate"] >= 45 else {}
    return result | late | ({"effect_se": None} if y[0] > 2 else {})


def chancy(data, cell, rng):
    rare = np.random.random() + random.random() if cell["replicate"] % 17 == 16 else 0
    child = rng.spawn(1)[0].random()
    return {"first": data[0][0], "own": rng.random(), "child": child, "rare": rare}


def logged(data, cell, rng):
    with open(__file__ + ".log", "a") as log:
        print(cell["replicate"], file=log)
    return {"number": cell["replicate"]}


def slow(data, cell, rng):
    time.sleep(0.02)
    return moody(data, cell, rng)
"""


def experiment(project, *methods, more="", **keys):
    keys = {
        "generate": '"mine:two_samples"',
        "truth": '"mine:truth"',
        "method": [f"mine:{name}" for name in methods],
        "axes": "{ size = [10], shift = [0, 1] }",
        "replicates": 60,
    } | keys
    if not (project.folder / "mine.py").exists():
        project.write("mine.py", MINE)
    project.cube("experiment", **{key: value for key, value in keys.items() if value is not None})
    project.sweep.write_text(project.sweep.read_text() + "\n" + more)


def edit(project, old, new):
    project.write("mine.py", (project.folder / "mine.py").read_text().replace(old, new))


def summary(project, **options):
    with warnings.catch_warnings(action="ignore"):
        return pipeline.summarise(project.out, "cells", **options)


def command(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)


def test_the_power_of_students_test_is_its_exact_value(project):
    experiment(project, "student", axes="{ size = [10], shift = [0, 0.5, 1] }", replicates=20_000)
    project.run()
    power, effect = (summary(project, of=name).squeeze() for name in ("reject", "effect"))
    critical, law = stats.t.ppf(0.975, 18), stats.nct(18, np.array([0, 0.5, 1]) * np.sqrt(5))
    exact = law.sf(critical) + law.cdf(-critical)
    assert (abs(power["mean"] - exact) < 3.5 * power["mean_se"]).all()
    assert (power["mean_se"] < 0.004).all()
    assert (abs(effect["coverage"] - 0.95) < 3.5 * effect["coverage_se"]).all()
    assert not {"bias", "coverage", "model_se", "length"} & {*power.data_vars}
    # Replicates are independent: neighbours are uncorrelated, and the effects follow their law.
    errors = project.open()["effect"].sel(shift=0).values.ravel()
    assert abs(np.corrcoef(errors[1:], errors[:-1])[0, 1]) < 0.025
    assert stats.kstest(errors, stats.norm(scale=np.sqrt(0.2)).cdf).pvalue > 0.001


def test_every_measure_equals_its_formula_in_morris_white_and_crowther(project):
    experiment(project, "student", "moody", seed=[0, 1], replicates=150)
    project.run()
    found = summary(project, of="effect", reference="mine:student", shift=1, method="mine:moody")
    frame = pipeline.query(project.out, "cells", shift=1).to_dataframe()
    names = ["effect", "effect_se", "effect_low", "effect_high"]
    own, other = (frame.xs(f"mine:{m}", level="method")[names] for m in ("moody", "student"))
    own = own.dropna()
    other, n = other.loc[own.index], len(own)
    assert 150 < n < 290

    def covered(rows):
        return ((rows.effect_low <= 1) & (rows.effect_high >= 1)).astype(float)

    def mean(values):
        return values.mean(), values.std(ddof=1) / np.sqrt(n)

    squares, others = (own.effect - 1) ** 2, (other.effect - 1) ** 2
    model_se, coverage = np.sqrt((own.effect_se**2).mean()), covered(own).mean()
    ratio = squares.mean() / others.mean()
    expected = {
        "mean": mean(own.effect),
        "bias": mean(own.effect - 1),
        "mse": mean(squares),
        "rmse": (np.sqrt(squares.mean()), mean(squares)[1] / (2 * np.sqrt(squares.mean()))),
        "model_se": (model_se, np.sqrt((own.effect_se**2).var(ddof=1) / (4 * n * model_se**2))),
        "length": mean(own.effect_high - own.effect_low),
        "coverage": (coverage, np.sqrt(coverage * (1 - coverage) / n)),
        "failure_rate": (1 - n / 300, np.sqrt(n / 300 * (1 - n / 300) / 299)),
        "mean_difference": mean(own.effect - other.effect),
        "coverage_difference": mean(covered(own) - covered(other)),
        "mse_difference": mean(squares - others),
        "mse_ratio": (ratio, mean(squares - ratio * others)[1] / others.mean()),
    }
    for name, pair in expected.items():
        assert (found[name].item(), found[f"{name}_se"].item()) == pytest.approx(pair), name
    spread = own.effect.std(ddof=1)
    assert found["empirical_se"].item() == pytest.approx(spread)
    assert found["empirical_se_se"].item() == pytest.approx(spread / np.sqrt(2 * n - 2), rel=0.2)
    assert found["mae"].item() == pytest.approx((own.effect - 1).abs().median())
    assert (found["valid_replicates"].item(), found["fits_failed"].item()) == (n, True)

    power = summary(project, of="reject", shift=1, method="mine:student")
    share = frame.xs("mine:student", level="method").reject.mean()
    assert power["mean_se"].item() == pytest.approx(np.sqrt(share * (1 - share) / 300))


def test_results_do_not_depend_on_top_ups_or_on_the_other_methods(project):
    for replicates in (7, 40, 60):
        experiment(project, "moody", "chancy", replicates=replicates)
        assert project.counts() == (4, 0, 0)
    project.assert_as_fresh()
    cells = project.open().sel(size=10, shift=1, seed=0)
    chancy, moody = cells.sel({"method": "mine:chancy"}), cells.sel({"method": "mine:moody"})
    labels = {"shift": 1, "code": project.folder}
    firsts = [pipeline.replay(project.out, "cells", i, **labels)[0][0] for i in range(60)]
    assert chancy["first"].values.tolist() == firsts
    assert moody["failed"].values.tolist() == [first > 1 for first in firsts]
    assert moody["errors"] == moody["failed"].sum() > 0
    assert moody["warnings"] == sum(first < -1.5 for first in firsts)
    assert len({*chancy["own"].values, *chancy["child"].values, *chancy["rare"].values}) == 124
    again = pipeline.retry(project.out, "cells", 33, method="mine:chancy", **labels)
    assert again == {name: chancy[name].values[33] for name in again}


def test_a_method_cannot_change_data_that_the_generator_keeps(project):
    code = """
        import numpy as np
        KEPT = np.arange(5.0)
        def fixed(cell, rng): return {"parts": (KEPT[:3], KEPT)}
        def doubling(data, cell, rng):
            data["parts"][0][:] *= 2
            return {"total": data["parts"][0].sum()}
    """
    project.write("mine.py", code)
    experiment(project, "doubling", generate='"mine:fixed"', truth=None, axes=None)
    project.run()
    assert (project.open()["total"] == 6).all()


def test_a_cell_that_is_spread_over_tasks_equals_one_computed_whole(project):
    experiment(project, "slow", "moody", axes="{ size = [10], shift = [1] }", replicates=130)
    project.run()
    slow, quick = (
        project.open().sel({"method": f"mine:{m}"}, drop=True) for m in ("slow", "moody")
    )
    xr.testing.assert_equal(slow, quick)
    assert slow["late"].notnull().sum() > 0


def test_more_replicates_compute_only_the_new_and_an_edit_only_its_method(project):
    axes, log = "{ size = [10], shift = [0] }", project.folder / "mine.py.log"
    experiment(project, "logged", "student", axes=axes, replicates=20)
    project.run()
    experiment(project, "logged", "student", axes=axes, replicates=30)
    project.run()
    assert sorted(map(int, log.read_text().split())) == [*range(30)]
    edit(project, '"reject"', '"significant"')
    assert project.counts() == (1, 1, 0)
    assert len(log.read_text().split()) == 30
    assert "reject" not in project.open()
    edit(project, "rng.normal(0, 1,", "rng.normal(0, 2,")
    assert project.counts() == (2, 0, 0)
    project.assert_as_fresh()


def test_fewer_replicates_and_a_new_output_keep_the_cells_that_are_not_asked_for(project):
    experiment(project, "student")
    project.run()
    before = project.open()["effect"].sel({"method": "mine:student"}).load()
    experiment(project, "chancy", replicates=20)
    project.run()
    assert pipeline.query(project.out, "cells").sizes["replicate"] == 20
    assert "effect" not in pipeline.query(project.out, "cells")
    experiment(project, "student")
    assert project.counts() == (0, 2, 0)
    xr.testing.assert_equal(project.open()["effect"].sel({"method": "mine:student"}), before)


def test_a_cube_can_need_an_experiment(project):
    power = "def power(cell, rng, cells):\n    return {'power': float(cells.reject.mean())}"
    project.write("measures.py", power)
    more = '[cubes.power]\nstudy = "measures:power"\nneeds = "cells"\naxes = { shift = [0, 1] }'
    for replicates in (60, 20, 80):
        experiment(project, "student", replicates=replicates, more=more)
        project.run(stages=["cells", "power"])
        assert project.run(stages=["cells", "power"]).computed == 0
        expected = summary(project, of="reject")["mean"].values.ravel()
        assert pipeline.query(project.out, "power")["power"].values == pytest.approx(expected)


def test_a_failed_replicate_is_shown_everywhere_and_can_be_retried(project):
    more = """
[tables.intervals]
cube = "cells"
variable = ["coverage", "length"]
[figures.power]
cube = "cells"
of = "reject"
reference = "mine:student"
[figures.boxes]
cube = "cells"
variable = "error"
[names]
"mine:student" = "Student"
"""
    experiment(project, "student", "moody", "chancy", more=more)
    project.run(stages=None)
    table = (project.out / "tables/intervals.md").read_text()
    assert all(text in table for text in ("% failed)", "Student", "No effect comes from method"))
    report = (project.out / "report.html").read_text()
    assert all(text in report for text in ("Coverage of effect", "Mean of reject", "method wins"))
    failed = project.open()["failed"].sel({"method": "mine:moody", "shift": 0}).values.ravel()
    first = int(failed.argmax())
    status = " ".join(command("status", project.out).stdout.split())
    assert "the method mine:moody raised ZeroDivisionError: too large (mine.py, line" in status
    with pytest.raises(ZeroDivisionError, match="too large"):
        pipeline.retry(project.out, "cells", first, method="mine:moody", shift=0)
    edit(project, "x[0] > 1:", "False:")
    assert "effect" in pipeline.retry(project.out, "cells", first, method="mine:moody", shift=0)
    edit(project, "rng.normal(0, 1,", "rng.normal(0, 2,")
    with pytest.raises(InputError, match=r"mine:two_samples is not in .* as it was in the run"):
        pipeline.replay(project.out, "cells", first, shift=0)


def test_the_tidy_export_has_each_replicate_with_its_truth(project):
    experiment(project, "student", "moody", replicates=12)
    project.run()
    rows = pd.read_csv(io.StringIO(command("query", project.out, "cells", "--tidy").stdout))
    assert len(rows) == 2 * 2 * 12
    assert (rows["true_effect"] == rows["shift"]).all()
    stored = project.open()["effect"].to_series().values
    np.testing.assert_allclose(rows["effect"], stored, rtol=1e-12)
    assert "coverage (%)" in command("query", project.out, "cells").stdout


FAULTS = """
import numpy as np

def good(cell, rng): return rng.random()
def fine(data, cell, rng): return {"a": data}
def breaks(cell, rng): return 1 / (cell["replicate"] - 3)
def unseeded(cell, rng): return np.random.default_rng().random()
def bare(data, cell, rng): return 0.5 if cell["replicate"] == 2 else {"a": 1}
def nothing(data, cell, rng): pass
def text(data, cell, rng): return {"a": "1.5"}
def array(data, cell, rng): return {"a": np.ones(1)}
def taken(data, cell, rng): return {"failed": 1}
def spaced(data, cell, rng): return {"p value": 1}
def short(data): return {"a": 1}
def untrue(cell): return 3
"""


def test_a_fault_fails_its_cell_with_a_message_that_names_the_function(project):
    project.write("mine.py", FAULTS)
    faults = {
        "generate = 'mine:breaks'": "generator mine:breaks failed in replicate 3: ZeroDivision",
        "generate = 'mine:unseeded'": "mine:unseeded gave different data when replicate 0",
        "method = 'mine:bare'": "the method mine:bare returned 0.5 in replicate 2. It must",
        "method = 'mine:nothing'": "the method mine:nothing returned None in replicate 0",
        "method = 'mine:text'": "mine:text returned '1.5' for 'a' in replicate 0",
        "method = 'mine:array'": "mine:array returned array([1.]) for 'a' in replicate 0",
        "method = 'mine:taken'": "mine:taken returned the name 'failed' in replicate 0",
        "method = 'mine:spaced'": "mine:spaced returned the name 'p value'",
        "method = 'mine:short'": "every replicate failed, first in replicate 0, the method",
        "truth = 'mine:untrue'": "the truth mine:untrue returned 3. It must",
    }
    grid = "[grid]\ngenerate = 'mine:good'\nmethod = 'mine:fine'\nreplicates = 9\n"
    cubes = [f"[cubes.c{i}]\nstudy = 'experiment'\n{key}\n" for i, key in enumerate(faults)]
    project.write("sweep.toml", grid + "".join(cubes))
    assert project.run(stages=[f"c{i}" for i in range(len(faults))]).failed == len(faults)
    for i, message in enumerate(faults.values()):
        assert message in project.plain(name=f"c{i}")["message"].item()
    project.write("sweep.toml", grid + cubes[0] + "[tables.t]\ncube = 'c0'\nvariable = 'mean'")
    assert project.run(stages=None).failed == 1
    assert "ZeroDivisionError" in (project.out / "report.html").read_text()
    with pytest.raises(InputError, match="no cell of this cube has a result"):
        pipeline.summarise(project.out, "c0")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"method": None}, "cells.method: missing"),
        ({"generate": None}, "cells.generate: missing"),
        ({"method": '"student"'}, "cannot read the function 'student'"),
        ({"method": '"mine:absent"'}, "absent"),
        ({"method": '"mine:student(levl=0.9)"'}, "levl"),
        ({"axes": "{ method = [1] }"}, "an experiment uses this name itself"),
        ({"target_se": 0.1}, "has no target_se"),
        ({"more": "[tables.t]\ncube = 'cells'\nof = 0.9"}, "the name of an output"),
        ({"more": "[tables.t]\ncube = 'cells'\nreference = 'mine:other'"}, "mine:student"),
    ],
)
def test_a_mistake_in_the_sweep_is_refused_before_any_work(project, keys, message):
    experiment(project, "student", **keys)
    with pytest.raises(InputError, match=message):
        project.run()
    assert not (project.out / "store.zarr").exists()


def test_a_measure_says_what_it_lacks(project):
    more = "[tables.t]\ncube = 'cells'\nof = 'reject'\nvariable = 'coverage'"
    experiment(project, "student", replicates=5, more=more)
    with pytest.raises(InputError, match="needs reject_low and reject_high and true_reject"):
        project.run(stages=["cells", "tables"])
    with pytest.raises(InputError, match="effect"):
        pipeline.summarise(project.out, "cells", of="efect")


def test_replicates_that_a_study_of_ones_own_would_ignore_are_refused(project):
    project.write("sweep.toml", "[grid]\nreplicates = 9\nxi = 1\n[cubes.a]\nstudy = 'toys:toy'")
    with pytest.raises(InputError, match=r'grid\.replicates: .* study = "experiment"'):
        load_sweep(project.sweep)


SCRIPT = """
import sys

import pipeline

SPREAD = 3


def draw(cell, rng):
    return rng.normal(0, SPREAD, cell["n"])


def average(x, cell, rng):
    return {"centre": x.mean()}


def zero(cell):
    return {"centre": 0}


out, scheduler = sys.argv[1:]
cube = {"study": "experiment", "generate": draw, "method": [average], "truth": zero, "n": 9}
pipeline.run({"cubes": {"cells": cube}}, out, scheduler=scheduler, stages=["cells"])
print(pipeline.summarise(out, "cells", of="centre", reference=average)["rmse"].item())
print(pipeline.retry(out, "cells", 5, method=average)["centre"])
"""


def test_the_functions_of_a_script_or_notebook_work(project, client):
    script = project.write("script.py", SCRIPT)
    process = project.spawn(script, project.out, client.scheduler.address, stdout=subprocess.PIPE)
    rmse, fifth = map(float, process.communicate()[0].split())
    assert rmse == pytest.approx(1, abs=0.08)
    assert fifth == project.open()["centre"].values.ravel()[5]


@pytest.mark.processes
def test_a_killed_run_goes_on_from_its_checkpoint(project):
    experiment(project, "slow", axes="{ size = [10], shift = [1] }", replicates=500)
    process = project.start("--workers", "1")
    project.wait_until(lambda: any(path.is_file() for path in project.out.glob("**/blocks/**/*")))
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert project.counts() == (1, 0, 0)
    project.assert_as_fresh()


def test_a_checkpoint_of_release_0_3_0_is_still_read():
    values = np.arange(6.0)
    (table,) = Blocks([b"K\x02\x00\x00\x00ab" + values.tobytes()]).tables()
    assert {name: [*table[name]] for name in table} == {
        "location": [0, 3],
        "scale": [1, 4],
        "shape": [2, 5],
    }


HILL = """
import numpy as np

import efsbp


def hill(x, model, threshold):
    if len(x) == 7 and x[0] > x[1]:
        raise KeyError("no luck")
    return None, np.log1p(x / threshold).mean()


@efsbp.batched
def hills(x, model, *, threshold):
    return None, np.log1p(x / threshold[:, None]).mean(axis=1)
"""


def test_hills_estimator_gets_the_threshold_and_has_no_bias_on_pareto_data(project):
    project.write("mine.py", HILL)
    estimators, data = ["mine:hill", "mine:hills"], '"pareto(b=2)"'
    project.cube("estimates", model='"gpd"', estimator=estimators, data=data, top=0.1, n=[70, 500])
    project.run()
    errors = pipeline.summarise(project.out, "cells", n=500)
    assert (abs(errors["bias"]) < 3 * errors["bias_se"]).all()
    assert (errors["bias_se"] < 0.003).all()
    shapes = project.open()["shape"].sel(n=70, estimator="mine:hill").values.ravel()
    failed, fitted = np.isnan(shapes).argmax(), np.isnan(shapes).argmin()
    labels = {"n": 70, "estimator": "mine:hill"}
    assert pipeline.retry(project.out, "cells", fitted, **labels)["shape"] == shapes[fitted]
    with pytest.raises(KeyError, match="no luck"):
        pipeline.retry(project.out, "cells", failed, **labels)
    rows = command("query", project.out, "cells", "--tidy", "--sel", "level=0.99").stdout
    rows = pd.read_csv(io.StringIO(rows))
    assert len(rows) == 4000
    np.testing.assert_allclose(rows[["true_shape", "true_quantile"]], [[0.5, 10]] * 4000)


def test_fit_gives_the_threshold_only_to_an_estimator_that_lacks_one():
    def hill(x, model, threshold):
        return None, np.log1p(x / threshold).mean()

    def echo(x, model, threshold):
        return 1.0, threshold

    x = 1 + np.random.default_rng(0).pareto(2, (2, 200))
    expected = [np.log(row[row > u] / u).mean() for row, u in zip(x, (2, 3), strict=True)]
    assert efsbp.fit(x, "gpd", hill, threshold=[2, 3]).shape == pytest.approx(expected)
    assert efsbp.fit(x[0], "gpd", echo).shape == 0
    assert efsbp.fit(x[0], "gpd", efsbp.estimator(echo, threshold=5), threshold=2).shape == 5
    assert (
        efsbp.fit(x[0], "gpd", lambda x, model, threshold=7: (1, threshold), threshold=2).shape == 7
    )
    damage = efsbp.damage(x[0], "gpd", echo, 1, threshold=2)
    assert tuple(damage.shape_reached) == (2, 2)
