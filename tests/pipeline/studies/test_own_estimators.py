"""Users' estimators that are batched, give no scale, or call R as the guide shows."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import efsbp
import pipeline
from pipeline.identity import syntax
from pipeline.store.reading import failures
from pipeline.store.status import Status

GUIDE = Path(__file__).parents[3] / "docs/guides/own-code.md"
HILL = """
import numpy as np


def hill(x, model):
    assert np.isfinite(x).all()
    x = np.sort(x)
    return None, np.log(x[-5:] / x[-6]).mean()
"""
X = stats.genpareto(0.5).rvs(40, random_state=1)


@pytest.mark.parametrize(
    ("imports", "decorator", "apart"),
    [
        ("import efsbp", "efsbp.batched", True),
        ("import efsbp as e", "e.batched", True),
        ("from efsbp import batched", "batched", True),
        ("from mine import batched", "batched", False),
        ("import efsbp", "register\n@efsbp.batched", False),
    ],
)
def test_batched_functions_of_one_file_do_not_depend_on_each_other(imports, decorator, apart):
    text = f"{imports}\n@{decorator}\ndef f(): return 1\n@{decorator}\ndef g(): return 2"
    edited = text.replace("2", "3")
    assert (syntax.read(text, "f").digest == syntax.read(edited, "f").digest) == apart
    assert syntax.read(text, "g").digest != syntax.read(edited, "g").digest


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_the_recipe_for_r_works_as_written(project):
    blocks = dict(re.findall(r"^```(\w+)\n(.*?)^```", GUIDE.read_text("utf-8"), re.M | re.S))
    project.write("from_r.py", blocks["python"])
    project.write("lmoments.R", blocks["r"])
    project.write("sweep.toml", blocks["toml"].replace("200", "40"))
    assert project.run(stages=["cells"]).failed == 0

    samples = np.array([pipeline.replay(project.out, "cells", it) for it in range(40)])
    mean, l2 = stats.lmoment(samples, [1, 2], axis=1)
    shape = np.where(mean / l2 < 3, 2 - mean / l2, np.nan)
    assert 0 < np.isnan(shape).sum() < 20
    fits = project.open().sel(estimator="from_r:lmoments").squeeze()
    np.testing.assert_allclose(fits["shape"], shape, rtol=0, atol=1e-13)
    np.testing.assert_allclose(fits["scale"], mean * (1 - shape), rtol=1e-13)

    project.write("lmoments.R", 'cat(".", file = "CALLS", append = TRUE); stop("a typo")')
    script, calls = project.folder / "lmoments.R", project.folder / "calls"
    script.write_text(script.read_text().replace("CALLS", calls.as_posix()))
    assert project.run(stages=["cells"]).failed == 1
    assert "a typo" in str(failures(project.out, "cells"))
    assert calls.read_text() == "."


def test_a_fit_without_a_scale_has_a_shape_and_says_what_it_lacks():
    exec(HILL, module := {})
    fit = efsbp.fit(X, "gpd", module["hill"])
    assert fit.shape == module["hill"](X, "gpd")[1] == fit.to_dataset()["shape"]
    assert "gives no scale" in fit.note
    with pytest.raises(efsbp.InputError, match="no fitted law to draw"):
        pipeline.plot_fit(fit)
    assert np.isnan([*fit.interval(), fit.quantile(0.99), *fit.quantile_interval(0.99)]).all()

    damage = efsbp.damage(X, "gpd", module["hill"], 1, quantile=0.99)
    assert damage.shape_reached.high > fit.shape + 10
    assert damage.broken


def test_a_search_does_not_take_the_missing_scale_for_breakdown():
    def bounded(x, model):
        return None, 0.5

    assert (
        efsbp.breakdown(X, "gpd", bounded).how
        == efsbp.breakdown(X, "gpd", lambda x, model: (1.0, 0.5)).how
    )


def test_the_command_fits_without_a_scale_but_takes_no_step_from_there(efsbp_command, tmp_path):
    (tmp_path / "tail.py").write_text(HILL)
    np.savetxt(tmp_path / "x.csv", X)
    fit = ["fit", "x.csv", "--model", "gpd", "--estimator"]
    done = efsbp_command(*fit, "tail:hill", "--json")
    assert json.loads(done.stdout)["n"] == len(X)
    assert "NaN" not in done.stdout
    assert "gives no scale" in " ".join(efsbp_command(*fit, "tail:hill").stdout.split())
    done = efsbp_command(*fit, "rmxe(start=tail:hill)")
    assert done.returncode == 2
    assert "gives no scale" in " ".join(done.stderr.split())


def test_studies_of_an_estimator_without_a_scale(project):
    project.write("tail.py", HILL)
    grid = '[grid]\nmodel = "gpd"\nestimator = "tail:hill"\nxi = 0.5\nn = 20\nreplicates = 10\n'
    studies = ("estimates", "accuracy", "coverage", "simulated")
    project.write("sweep.toml", grid + "".join(f'[cubes.{s}]\nstudy = "{s}"\n' for s in studies))
    assert project.run(stages=studies).failed == 0

    estimates, accuracy, *others = (pipeline.open_cube(project.out, it).squeeze() for it in studies)
    assert float(accuracy["shape_bias"]) == pytest.approx(float(estimates["shape"].mean()) - 0.5)
    assert accuracy["failure_rate"] == 0
    assert np.isnan(accuracy["log_scale_rmse"])
    assert all(cube["status"] == Status.NOT_APPLICABLE.value for cube in others)


def test_a_masked_estimate_is_a_failed_fit_and_not_its_fill_value():
    @efsbp.batched
    def masking(x, model):
        return x.mean(axis=1), np.ma.masked_equal(np.where(x[:, 0] > 2, -999, 0.1), -999)

    fit = efsbp.fit([[1.0, 2, 4], [3, 2, 4]], "gpd", masking)
    np.testing.assert_array_equal(fit.shape, [0.1, np.nan])
    assert fit.valid.tolist() == [True, False]
