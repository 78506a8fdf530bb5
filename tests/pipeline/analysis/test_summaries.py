"""Summaries of a cube of estimates: their values, their errors, and how they are shown."""

import json
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from typer.testing import CliRunner

import pipeline
from efsbp import InputError
from pipeline.analysis import summaries
from pipeline.cli.main import app
from pipeline.present.figures import drawing
from pipeline.present.figures import stage as figures
from pipeline.present.report.findings import findings
from pipeline.store.status import Status
from pipeline.sweep.measures import MEASURES, PAIRED_MSE
from pipeline.sweep.parsing import load_sweep

MINE = """
import numpy as np

import efsbp


@efsbp.batched
def moments(x, model, shift=0.0):
    shape = (1 - x.mean(axis=1) ** 2 / x.var(axis=1)) / 2
    return x.mean(axis=1) * (1 - shape), shape + shift


@efsbp.batched
def lucky(x, model):
    # Close to the truth, but it gives up on about a third of the samples.
    return None, np.where(x[:, 0] > 1.1, np.nan, 0.1 + (x[:, 1] - 1) / 100)
"""

SWEEP = """
[grid]
model = "gpd"
replicates = 150

[cubes.tails]
study = "estimates"
estimator = ["pwm", "summarised:moments", "summarised:lucky"]
data = ["t(df=4)", "gompertz(c=1)"]
top = 0.1
n = [205, 400]
seed = [0, 1]

[cubes.family]
study = "estimates"
estimator = ["pwm", "summarised:moments", "summarised:moments(shift=0.3)", "summarised:lucky"]
xi = 0.1
n = 30
seed = [0, 1]

[cubes.accuracy]
study = "accuracy"
estimator = ["pwm", "summarised:lucky"]
xi = 0.1
n = 30

[tables.errors]
cube = "tails"
of = 0.9973
reference = "PWM"
selection = { estimator = "summarised:moments" }
variable = ["rmse", "mse_ratio"]

[figures.ratios]
cube = "tails"
of = 0.9973
log = true
reference = "pwm"

[figures.boxes]
cube = "family"
variable = "error"

[names]
"summarised:moments" = "Moments"
"t(df = 4)" = "Student"
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("summaries")
    (folder / "summarised.py").write_text(MINE)
    (folder / "sweep.toml").write_text(SWEEP)
    pipeline.run(folder / "sweep.toml", folder / "out", client)
    return folder


@pytest.fixture
def out(folder):
    return folder / "out"


def changed(folder, text):
    (folder / "changed.toml").write_text(text)
    return folder / "changed.toml"


def twin(errors, reference):
    both = ~np.isnan(errors + reference)
    a, b, e = errors[both] ** 2, reference[both] ** 2, errors[~np.isnan(errors)]
    m, rmse, spread = len(e), np.sqrt(np.mean(e**2)), e.std(ddof=1)
    low, high = np.quantile(abs(e), 0.5 + np.array([-1, 1]) * 1.959964 / (2 * np.sqrt(m)))
    gradient = np.array([1 / b.mean(), -a.mean() / b.mean() ** 2])
    return {
        "bias": (e.mean(), stats.sem(e)),
        "empirical_se": (spread, stats.sem((e - e.mean()) ** 2) * m / (m - 1) / (2 * spread)),
        "mse": (rmse**2, stats.sem(e**2)),
        "rmse": (rmse, stats.sem(e**2) / (2 * rmse)),
        "mae": (np.median(abs(e)), (high - low) / (2 * 1.959964)),
        "failure_rate": (np.isnan(errors).mean(), stats.sem(np.isnan(errors))),
        "mse_difference": (np.mean(a - b), stats.sem(a - b)),
        "mse_ratio": (a.mean() / b.mean(), np.sqrt(gradient @ np.cov(a, b) @ gradient / len(a))),
    }


@pytest.mark.parametrize(
    ("estimator", "of", "log"),
    [("lucky", "shape", False), ("moments", 0.999, False), ("moments", 0.9973, True)],
)
def test_each_measure_equals_its_literal_twin(out, estimator, of, log):
    where = {"data": "t(df=4)", "n": 205}

    def errors(label):
        cell = pipeline.open_cube(out, "tails").sel(estimator=label, **where)
        location, scale, shape = (cell[it].values.ravel() for it in ("location", "scale", "shape"))
        if of == "shape":
            return shape - 0.25
        estimate = stats.genpareto.isf((1 - of) / (20 / 205), shape, location, scale)
        return np.log(estimate / stats.t(4).ppf(of)) if log else estimate - stats.t(4).ppf(of)

    label = f"summarised:{estimator}"
    found = pipeline.summarise(
        out, "tails", of=of, log=log, reference="pwm", estimator=label, **where
    )
    for name, expected in twin(errors(label), errors("pwm")).items():
        assert (found[name].item(), found[f"{name}_se"].item()) == pytest.approx(expected), name
    assert found["fits_failed"].item() == (found["failure_rate"].item() > 0)


def test_monte_carlo_errors_match_the_spread_over_200_seeds(folder, client):
    text = """[cubes.many]
        study = "estimates"
        model = "gpd"
        estimator = ["summarised:moments", "summarised:lucky"]
        xi = 0.1
        n = 30
        replicates = 400
        seed = { start = 0, stop = 199 }"""
    pipeline.run(changed(folder, text), folder / "many", client, stages=["many"])
    found = pipeline.summarise(
        folder / "many", "many", reference="summarised:moments", per_seed=True
    )
    found = found.sel(estimator="summarised:lucky")
    for name in (*MEASURES, *PAIRED_MSE):
        # The spread of 200 values is itself known to 5 %.
        claimed = np.sqrt((found[f"{name}_se"] ** 2).mean())
        assert found[name].std(ddof=1) / claimed == pytest.approx(1, abs=0.17), name


def test_summaries_agree_with_the_study_accuracy(out):
    stored = pipeline.query(out, "accuracy")
    where = {"estimator": list(stored["estimator"].values), "seed": 0}
    found = pipeline.summarise(out, "family", **where)
    scale = pipeline.summarise(out, "family", of="scale", log=True, estimator="pwm", seed=0)
    for end in ("", "_se"):
        assert found[f"failure_rate{end}"].values == pytest.approx(
            stored[f"failure_rate{end}"].values
        )
        for name in (it + end for it in ("bias", "rmse", "mae")):
            assert found[name].values == pytest.approx(stored[f"shape_{name}"].values)
            expected = stored[f"log_scale_{name}"].sel(estimator="pwm").item()
            assert scale[name].item() == pytest.approx(expected)


def test_the_size_of_the_pieces_changes_nothing(out, monkeypatch):
    def read():
        with warnings.catch_warnings(action="ignore"):
            return pipeline.summarise(out, "tails", of=0.99, reference="pwm")

    whole = read()
    monkeypatch.setattr(summaries, "_PIECE", 700)
    xr.testing.assert_allclose(read(), whole)


def test_a_family_has_every_level(out):
    found = pipeline.summarise(out, "family", of=0.123, estimator="pwm")
    cell = pipeline.open_cube(out, "family").sel(estimator="pwm")
    estimates = stats.genpareto.ppf(0.123, cell["shape"], scale=cell["scale"])
    expected = np.nanmean(estimates) - stats.genpareto.ppf(0.123, 0.1)
    assert found["bias"].item() == pytest.approx(expected)


def test_a_missing_error_has_its_reason_and_is_no_failure(out):
    with pytest.warns(UserWarning, match="true shape is not known at data = gompertz"):
        pipeline.summarise(out, "tails")
    with pytest.warns(UserWarning, match="No scale.*summarised:lucky"):
        found = pipeline.summarise(out, "family", of=0.99).sel(estimator="summarised:lucky")
    assert np.isnan(found["rmse"].item())
    assert 0.2 < found["failure_rate"].item() < 0.5


@pytest.mark.parametrize(
    ("cube", "asked", "message"),
    [
        ("tails", {"of": 0.9971}, r"levels = \[0.9971\].*nothing is refitted"),
        ("tails", {"of": 0.9}, "not above the threshold"),
        ("tails", {"of": 99}, "a level between 0 and 1"),
        ("tails", {"data": "gompertz(c=1)"}, "true shape is not known"),
        ("tails", {"reference": "mle"}, "reference.*mle"),
        ("family", {"log": True, "estimator": "pwm"}, "no positive ratio"),
        ("accuracy", {}, "only the studies estimates and experiment"),
    ],
)
def test_what_cannot_be_summarised_is_refused(out, cube, asked, message):
    with pytest.raises(InputError, match=message):
        pipeline.summarise(out, cube, **asked)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("of = 0.9973", 'of = "tail"', "tables.errors.of: expected shape"),
        ("of = 0.9973", "of = 0.5", "tables.errors.of: only the data above"),
        ('"PWM"', '"mle"', "tables.errors.reference"),
        ('reference = "PWM"', "", "tables.errors.reference: is missing"),
        ('"rmse", ', '"shape", ', "tables.errors.variable"),
        ('variable = "error"', 'variable = ["error", "bias"]', "a figure of their own"),
        ('cube = "family"\nvariable = "error"', 'cube = "accuracy"\nof = 0.9', "needs a cube of"),
        ('"t(df = 4)"', '"t(df=5)"', "names: .*t\\(df=5\\)"),
    ],
)
def test_a_bad_declaration_is_refused_before_any_work(folder, old, new, message):
    with pytest.raises(InputError, match=message):
        load_sweep(changed(folder, SWEEP.replace(old, new, 1)))


def test_another_level_reference_or_name_computes_no_cell(folder, out, client, tmp_path):
    copy = shutil.copytree(out, tmp_path / "out")
    text = SWEEP.replace("0.9973", "0.9971", 1).replace('"PWM"', '"summarised:moments"')
    sweep = changed(folder, text.replace("Student", "Gosset"))
    stages = pipeline.run(sweep, copy, client, stages=["tails", "tables"]).stages
    assert (stages["tails"], stages["tables"]) == ("skipped", "ran")
    assert "0.9971 quantile" in (copy / "tables/errors.md").read_text()
    assert "Gosset" in (copy / "tables/tails.md").read_text()


def test_a_reference_may_fix_an_option_that_is_an_axis(folder, client):
    text = """[cubes.shifts]
        study = "estimates"
        model = "gpd"
        estimator = "summarised:moments"
        axes = { shift = [0, 0.3] }
        xi = 0.1
        n = 30
        replicates = 20"""
    out = folder / "shifts"
    pipeline.run(changed(folder, text), out, client, stages=["shifts"])
    found = pipeline.summarise(out, "shifts", reference="summarised:moments(shift=0.3)").squeeze()
    assert found["mse_ratio"].values == pytest.approx((found["mse"] / found["mse"][1]).values)


def test_stale_and_missing_cells_are_as_in_query(folder, out, client, tmp_path):
    copy = shutil.copytree(out, tmp_path / "out")
    text = SWEEP.replace("replicates = 150", "replicates = 100").replace("n = 30", "n = 40", 1)
    sweep = changed(folder, text.replace("seed = [0, 1]", "seed = 2"))
    pipeline.run(sweep, copy, client, stages=["family"], keep_stale=True)
    with warnings.catch_warnings(action="ignore"):
        remembered = {"n": [30, 40], "seed": [0, 1, 2]}
        found = pipeline.summarise(copy, "family", estimator="pwm", **remembered).squeeze()
        absent = pipeline.summarise(copy, "family", estimator="pwm", n=40, seed=0)
    assert found["replicates"].values.tolist() == [300, 100]
    assert found["seeds_left_out"].values.tolist() == [1, 2]
    assert absent["status"].item() == Status.NOT_RUN
    assert np.isnan(absent["failure_rate"].item())


def test_the_command_gives_the_same(out):
    def printed(*flags):
        return CliRunner().invoke(app, ["query", str(out), "family", *flags]).stdout

    flags = ["--of", "0.99", "--log", "--reference", "pwm", "--variable", "mse_ratio"]
    (record,) = json.loads(
        printed(*flags, "--sel", "estimator=summarised:moments", "--format", "json")
    )
    found = pipeline.summarise(
        out, "family", of=0.99, log=True, reference="pwm", estimator="summarised:moments"
    )
    assert record["mse_ratio"] == found["mse_ratio"].item()
    assert "rmse" not in record
    assert "% failed)" in printed()


@pytest.mark.parametrize("cube", ["family", "accuracy"])
def test_an_error_of_the_survivors_is_marked_and_wins_nothing(folder, out, cube):
    for suffix, mark in (("md", "% failed)"), ("tex", r"\% failed)"), ("csv", "fits_failed")):
        assert mark in (out / f"tables/{cube}.{suffix}").read_text()
    sweep = load_sweep(folder / "sweep.toml")
    chart = figures.build(sweep.figures[cube], sweep, out)
    assert any("red square" in note for note in chart.notes)
    (finding,) = findings(cube, pipeline.open_cube(out, cube), sweep)
    assert finding.sentences[0] == "No estimator wins."
    assert finding.sentences[1].startswith("summarised:lucky is ahead on its surviving fits only")


def test_a_win_needs_more_than_the_paired_error(folder, out):
    def first_sentence(estimators):
        old = '["pwm", "summarised:moments", "summarised:moments(shift=0.3)", "summarised:lucky"]'
        sweep = load_sweep(changed(folder, SWEEP.replace(old, json.dumps(estimators))))
        return findings("family", pipeline.open_cube(out, "family"), sweep)[0].sentences[0]

    found = pipeline.summarise(out, "family", reference="pwm", estimator="summarised:moments")
    gap, error = found["mse_difference"].item(), found["mse_difference_se"].item()
    assert gap < -1.96 * error
    assert first_sentence(["pwm", "summarised:moments"]) == "summarised:moments wins."
    # These RMSEs are too close for independent errors to tell apart.
    both = pipeline.summarise(out, "family", estimator=["pwm", "summarised:moments"])
    assert np.ptp(both["rmse"].values) < 1.96 * np.hypot(*both["rmse_se"].values.ravel())
    sweep = load_sweep(folder / "sweep.toml")
    found = [
        it for name in sweep.cubes for it in findings(name, pipeline.open_cube(out, name), sweep)
    ]
    (close,) = [it for it in found if "log 0.9973" in it.subject]
    assert "No estimator wins in 2 of the 4 settings (data = t(df=4))." in close.sentences


def test_figures_have_boxes_ratios_and_display_names(folder, out):
    sweep = load_sweep(folder / "sweep.toml")
    box = figures.build(sweep.figures["boxes"], sweep, out).curves[0]
    errors = pipeline.open_cube(out, "family")["shape"].sel(estimator="pwm").values - 0.1
    values = box.values
    drawn = [
        values.interval_low,
        box.quartiles[0],
        values.low,
        box.quartiles[1],
        values.interval_high,
    ]
    expected = np.nanquantile(errors, [0.05, 0.25, 0.5, 0.75, 0.95])
    assert [it[0] for it in drawn] == pytest.approx(expected)
    ratios = figures.build(sweep.figures["ratios"], sweep, out)
    assert ratios.y_label == "MSE ratio of log 0.9973 quantile"
    assert "Moments" in ratios.colours
    assert ratios.panels[0].title == "Student"
    assert [1, 1] in [list(line.get_ydata()) for line in drawing.compose(ratios).axes[0].lines]
    assert "Student" in (out / "report.html").read_text().partition("The sweep file")[0]
