import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import efsbp
import pipeline

LOSSES = (5 * stats.genpareto.rvs(0.7, size=120, random_state=1)).round(4)


def lines(values):
    return "Loss\n" + "".join(f"{value}\n" for value in values)


@pytest.fixture
def fit(command):
    """Runs ``efsbp fit`` beside losses.csv, and gives its exit status, output and messages."""
    Path("losses.csv").write_text(lines(LOSSES))
    return lambda flags="", file="losses.csv", model="gpd": command(
        f"fit {file} --model {model} {flags}"
    )


def record(result):
    status, output, messages = result
    assert status == 0, messages
    return json.loads(output)


def test_by_default_the_papers_four_come_first_and_all_are_fitted_and_attacked(fit):
    found = record(fit("--json"))
    assert found["n"] == 120
    assert [f["estimator"] for f in found["fits"]] == [
        "pickands",
        "medkmad(k=10)",
        "medsn",
        "medqn",
        "rmxe",
        "mle",
        "robust(radius=0.2)",
    ]
    assert (found["recommended"], found["per_year"]) == ("robust(radius=0.2)", None)
    assert (found["suspects"], found["without_suspects"]) == ([], None)
    for each in found["fits"]:
        expected = efsbp.fit(LOSSES, "gpd", each["estimator"])
        counts = efsbp.breakdown(LOSSES, "gpd", each["estimator"])
        assert (each["scale"], each["shape"], each["valid"]) == (
            expected.scale,
            expected.shape,
            True,
        )
        assert each["quantile"] == pytest.approx(
            stats.genpareto.ppf(0.999, expected.shape, scale=expected.scale)
        )
        for name in ("lower", "upper", "published"):
            assert each["breakdown"][name] == getattr(counts, name)


def numbers(output, title):
    """Those in the row of a table that begins with this title."""
    (line,) = (it for it in output.splitlines() if it.strip().startswith(title))
    cells = line.strip().partition("  ")[2]
    return [float(it.replace(",", "")) for it in re.findall(r"-?[\d,]+\.?\d*", cells)]


def test_the_first_screen_has_two_fits_and_one_count_of_outliers(fit):
    status, output, _ = fit("--outliers 2 --return-period 50 --per-year 4")
    assert status == 0
    assert len(output.splitlines()) <= 16
    assert max(map(len, output.splitlines())) <= 100
    for words in ("ξ > 0 is a heavy tail", "likelihood agree.", "does not clear the data"):
        assert words in output
    for title, label in [("robust (recommended)", "robust"), ("maximum likelihood", "mle")]:
        expected = efsbp.fit(LOSSES, "gpd", label)
        values = [expected.quantile(0.995), *expected.quantile_interval(0.995), expected.shape]
        assert numbers(output, title) == pytest.approx(values, rel=0.1)
    damage = efsbp.damage(LOSSES, "gpd", "robust", 2, quantile=0.995)
    assert numbers(output, "robust estimate") == pytest.approx(damage.quantile, rel=0.1)
    guarantee = efsbp.guarantee(LOSSES, "gpd", 2, quantile=0.995, method="scores")
    assert numbers(output, "true value") == pytest.approx(guarantee.quantile, rel=0.1)
    assert "xi > 0 is a heavy tail" in " ".join(fit("--help")[1].split())


def test_verbose_adds_the_other_estimators_and_ranges(fit):
    output = fit("--outliers 2 --verbose")[1]
    reached = efsbp.damage(LOSSES, "gpd", "robust", 2).quantile_reached
    assert numbers(output, "2 outliers can make it")[:2] == pytest.approx(reached, rel=0.1)
    band = efsbp.guarantee(LOSSES, "gpd", 2).quantile
    assert numbers(output, "95% guarantee, by the band")[:2] == pytest.approx(band, rel=0.1)
    assert numbers(output, "pickands")[-1] == efsbp.breakdown(LOSSES, "gpd", "pickands").upper - 1


def test_the_example_names_its_errors_by_their_rows(fit):
    path = Path(pipeline.__file__).parent / "fit/reading/simulated-losses.csv"
    cells = [line.split(",")[-1] for line in path.read_text().splitlines()]
    errors = {row: float(it) for row, it in enumerate(cells[2:], 3) if float(it) > 1000}
    output = fit("--threshold 3", path.name)[1]
    assert len(output.splitlines()) <= 21
    assert {int(a): float(b) for a, b in re.findall(r"row (\d+): (\S+)", output)} == errors
    assert "either some values are wrong, or the tail is heavier than the bulk" in output
    assert "If up to 4 values are wrong" in output
    assert numbers(output, "likelihood without")[:3] == pytest.approx([74.3, 56, 105.6], rel=0.06)

    found = record(fit("--threshold 3 --estimator pwm --outliers 1 --json", path.name))
    assert {it["row"]: it["value"] for it in found["suspects"]} == errors
    p = efsbp.suspects(pipeline.read_column(path), "gpd", threshold=3).p_value
    days = [path.read_text().splitlines()[row - 1].split(",")[0] for row in errors]
    assert [(it["time"], it["p_value"]) for it in found["suspects"]] == [(it, p) for it in days]
    assert found["without_suspects"].keys() == found["fits"][0].keys()
    assert found["without_suspects"]["quantile"] == pytest.approx(74.3, abs=0.05)


def test_a_long_list_of_suspects_is_cut(fit):
    Path("x.csv").write_text(lines(["NA", *(1e9 + LOSSES[:9]), *LOSSES]))
    output = " ".join(fit("--estimator pickands --outliers 0", "x.csv")[1].split())
    assert re.findall(r"row (\d+):", output) == list("34567")
    assert "and 4 more" in output
    assert "contradict the model" in output  # No outlier was allowed for.
    assert "do not rely on that guarantee" in output
    assert "agree" not in output


def test_where_the_scores_find_no_law_the_band_gives_the_guarantee(fit):
    x = stats.genpareto(-0.3).rvs(60, random_state=92)
    assert np.isnan(efsbp.guarantee(x, "gpd-positive", method="scores").shape.low)
    Path("x.csv").write_text(lines(x))
    output = fit("--estimator pickands --outliers 0", "x.csv", "gpd-positive")[1]
    assert "is from the band" in " ".join(output.split())
    band = efsbp.guarantee(x, "gpd-positive").quantile
    assert numbers(output, "true value") == pytest.approx(band, rel=0.1)
    Path("x.csv").write_text(lines(100 + np.arange(100) / 100))
    assert "there is no guarantee" in " ".join(fit("--estimator pwm", "x.csv")[1].split())


def test_the_plot_rings_the_suspects_at_both_ends():
    x = np.append(stats.weibull_min(2).rvs(60, random_state=1), [1e-6, 400])
    for axes in pipeline.plot_fit(efsbp.fit(x, "weibull", "pickands"), outliers=1).axes[:2]:
        (rings,) = (it for it in axes.lines if it.get_label() == "suspect")
        assert rings.get_ydata().tolist() == [400, 1e-6]


def test_the_first_screen_comes_with_a_witness_for_every_default_estimator(fit):
    Path("x.csv").write_text(lines(LOSSES[:30]))
    assert fit("--witness w", "x.csv")[1] == fit("", "x.csv")[1]
    names = ["medkmad-k-10", "medqn", "medsn", "mle", "pickands", "rmxe", "robust-radius-0.2"]
    assert sorted(it.name for it in Path("w").iterdir()) == [f"witness-{it}.csv" for it in names]


@pytest.mark.parametrize("threshold", [None, 1])
def test_each_output_says_how_certain_a_bound_is_and_what_it_assumes(fit, threshold):
    flags = "--estimator rmxe --estimator pickands --estimator pwm --outliers 1 --verbose"
    flags += f" --threshold {threshold}" if threshold else ""
    text, found = " ".join(fit(flags)[1].split()), record(fit(f"{flags} --json"))
    assert "The very worst is a numerical bound" in text
    assert "Breakdown counts are exact for rmxe and pickands; searched for pwm." in text
    assert [
        (it["breakdown"]["certainty"], it["damage"][0]["certainty"]) for it in found["fits"]
    ] == [("exact", "numerical"), ("exact", "exact"), ("searched", "searched")]
    panel = pipeline.plot_fit(efsbp.fit(LOSSES, "gpd", "pickands", threshold=threshold)).axes[2]
    assert "at the very worst (exact)" in panel.get_legend_handles_labels()[1]
    for output in (text, " ".join(found["assumptions"]), panel.get_xlabel()):
        assert ("stay beyond the threshold" in output) == bool(threshold)


def test_the_json_holds_what_python_gives(fit):
    found = record(fit("--estimator medkmad --threshold 1 --level 0.9 --json"))
    (each,), keywords = found["fits"], {"threshold": 1, "quantile": 0.999}
    expected = efsbp.fit(LOSSES, "gpd", "medkmad", threshold=1)
    assert each["interval"]["scale"] == list(expected.interval("scale", 0.9))
    assert each["interval"]["quantile"] == list(expected.quantile_interval(0.999, 0.9))
    assert [it["replaced"] for it in each["damage"]] == [1, found["n"] // 20]
    assert each["damage"][0]["shape"] == list(
        efsbp.damage(LOSSES, "gpd", "medkmad", 1, **keywords).shape
    )
    guarantee = efsbp.guarantee(LOSSES, "gpd", 1, level=0.9, **keywords)
    assert found["guarantee"][0]["quantile"] == list(guarantee.quantile)
    scores = efsbp.guarantee(LOSSES, "gpd", 1, level=0.9, method="scores", **keywords)
    assert found["guarantee"][0]["scores"]["quantile"] == pytest.approx(scores.quantile, rel=1e-6)


def test_the_plot_of_a_fit_shows_its_data_and_its_levels():
    result = efsbp.fit(-LOSSES, "gpd", "pickands", threshold=-1, tail="lower")
    levels, _, damage = pipeline.plot_fit(result, per_year=12, outliers=2).axes
    curve, data = levels.lines
    periods, values = curve.get_data()
    assert values == pytest.approx(result.return_level(periods, per_year=12))
    assert sorted(data.get_ydata()) == pytest.approx(sorted(-LOSSES[LOSSES > 1]))
    assert damage.lines[-1].get_ydata()[0] == result.quantile(0.001)
    with pytest.raises(efsbp.InputError, match="single sample"):
        pipeline.plot_fit(efsbp.fit([LOSSES], "gpd", "pickands"))


@pytest.mark.parametrize("outliers", [[1], -1, 1.5, "2"])
def test_the_plot_of_a_fit_takes_one_count_of_outliers(outliers):
    with pytest.raises(efsbp.InputError, match="`outliers` is a number of values"):
        pipeline.plot_fit(efsbp.fit(LOSSES, "gpd", "pickands"), outliers=outliers)


def test_over_a_threshold_the_quantile_is_a_level_of_the_data(fit):
    threshold = np.sort(LOSSES)[79]
    found = record(fit(f"--threshold {threshold} --estimator mle --quantile 0.99 --json"))
    (each,) = found["fits"]
    excess = stats.genpareto(each["shape"], scale=each["scale"])
    assert (found["n"], found["values_read"]) == (40, 120)
    assert excess.sf(each["quantile"] - threshold) * 40 / 120 == pytest.approx(0.01)
    assert each["excess_quantile"] == pytest.approx(excess.ppf(0.99))
    assert (
        "lies below the threshold"
        in fit(f"--threshold {threshold} --quantile 0.5 --estimator pwm")[1]
    )


def test_a_known_location_shifts_the_quantile_and_nothing_else(fit):
    x = stats.genextreme.rvs(-0.5, size=200, random_state=2)
    Path("a.csv").write_text(lines(x))
    Path("b.csv").write_text(lines(x - 40))
    plain = record(fit("--estimator mle --json", "a.csv", "gev"))["fits"][0]
    shifted = record(fit("--estimator mle --json --location -40", "b.csv", "gev"))["fits"][0]
    assert shifted["shape"] == pytest.approx(plain["shape"])
    assert shifted["quantile"] == pytest.approx(plain["quantile"] - 40)


def test_an_invalid_estimate_is_a_result_with_its_reason(fit):
    Path("flat.csv").write_text(lines(range(1, 41)))
    found = record(fit("--estimator medqn --json --plot a.svg", "flat.csv", "gpd-positive"))
    (each,) = found["fits"]
    assert (each["valid"], each["shape"], each["quantile"]) == (False, None, None)
    assert each["breakdown"]["upper"] == 0
    assert each["reason"] in " ".join(
        fit("--estimator medqn", "flat.csv", "gpd-positive")[1].split()
    )


def test_a_witness_is_the_users_column_and_breaks_the_same_command(fit):
    flags = "--threshold 1 --estimator medkmad --json"
    (clean,) = record(fit(f"{flags} --witness w", model="gpd-positive"))["fits"]
    path = Path("w/witness-medkmad-k-10.csv")
    table = np.loadtxt(path, delimiter=",", skiprows=1, dtype=str)
    changed = table[:, 0].astype(float) != LOSSES
    assert np.array_equal(changed, table[:, 1] == "yes")
    assert 0 < changed.sum() <= clean["breakdown"]["upper"]
    assert (LOSSES[changed] > 1).all()
    attacked = record(fit(flags, path, "gpd-positive"))
    assert attacked["n"] == (LOSSES > 1).sum()
    assert not attacked["fits"][0]["valid"]
    exact = np.loadtxt("w/as-fitted/witness-medkmad-k-10.csv", delimiter=",", skiprows=1, usecols=0)
    excesses = LOSSES[LOSSES > 1] - 1
    assert np.array_equal(exact, efsbp.breakdown(excesses, "gpd-positive", "medkmad").witness)


@pytest.mark.parametrize(
    ("name", "flags"), [("witness-mle.csv", "--witness ."), ("data.svg", "--plot ./data.svg")]
)
def test_the_input_is_never_overwritten(fit, name, flags):
    Path(name).write_text(lines(LOSSES))
    status, _, messages = fit(f"--estimator mle {flags}", name)
    assert (status, Path(name).read_text()) == (2, lines(LOSSES))
    assert "would overwrite the data" in messages


@pytest.mark.parametrize("folder", [".", "data"])
def test_a_users_estimator_is_found_here_or_beside_the_data(fit, folder, monkeypatch):
    Path("data").mkdir()
    Path("data/x.csv").write_text(lines(LOSSES))
    Path(folder, "own_cli.py").write_text("def f(x, model):\n    print('hi')\n    return x[0], 0.5")
    (each,) = record(fit("--estimator own_cli:f --json", "data/x.csv"))["fits"]
    del sys.modules["own_cli"]
    assert (each["scale"], each["breakdown"]["upper_bound_only"]) == (LOSSES[0], True)


def test_the_plot_is_written_with_the_columns_name_as_text(fit):
    Path("x.csv").write_text(lines(LOSSES).replace("Loss", "$a_^$ 損"))
    assert fit("--estimator pwm --threshold 2 --plot out/tail.png", "x.csv")[0] == 0
    assert Path("out/tail.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("values", "flags", "message"),
    [
        ([1, 2], "", "at least 3 values, and the column has 2"),
        ([1, 2, 3, 4], "--threshold 2", "--threshold below 2"),
        ([4, 4, 4], "", "all 3 values to be fitted equal 4"),
        ([1, 0, 3, -2], "", "row 3 holds 0, which lies outside the support (so do 1 more)"),
        ([5, 6, 7], "--location 5", "row 2 holds 5"),
        ([1, 2, 3], "--threshold 0 --location 0", "not both"),
        ([1, 2, 3], "--threshold nan", "finite"),
        ([1, 2, 3], "--quantile 99.9", "between 0 and 1"),
        ([1, 2, 3], "--level 95", "between 0 and 1"),
        ([1, 2, 3], "--tail left", "upper or lower"),
        ([1, -2, 3], "--tail lower", "needs values below 0"),
        ([1, 0, 3], "--tail lower", "needs values above 0. Fit a model such as gev3"),
        ([1, 2, 3], "--block year", "--block needs dates, but no column"),
        ([1, 2, 3], "--year-start 10", "needs --block year"),
        ([1, 2, 3], "--return-period 0.5", "--per-year"),
        ([1, 2, 3], "--outliers -1", "number of values"),
        ([1, 2, 3], "--resolution 0", "--resolution must"),
        ([1, 2, 3, -999], "", "give --missing -999"),
        ([1, 2, 3], "--decimal x", "point or comma"),
        ([1, 2, 3], "--plot a.txt", ".png"),
        ([1, 2, 3], "--estimator medqm", "Did you mean 'medqn'"),
        ([1, 2, 3], "--estimator pwm --witness x.csv", "cannot write"),
    ],
)
def test_bad_input_is_explained(fit, values, flags, message):
    Path("x.csv").write_text(lines(values))
    status, _, messages = fit(flags, "x.csv")
    assert status == 2
    assert message in messages


def test_standard_input_with_a_missing_value_counted_aloud(efsbp_command):
    text = lines([*LOSSES, "NA"])
    done = efsbp_command("fit", "-", "--model", "gamma", "--estimator", "pwm", "--json", input=text)
    assert (json.loads(done.stdout)["n"], json.loads(done.stdout)["missing"]) == (120, 1)
    assert "left out 1 missing value, in row 122" in done.stderr


def test_the_danish_fire_losses(fit, danish):
    Path("danish.csv").write_text(lines(danish))
    found = record(fit("--threshold 10 --outliers 5 --json", "danish.csv"))
    *others, robust = found["fits"]
    fits = {key: [each[key] for each in others] for key in robust}
    assert (robust["quantile"], found["suspects"]) == (pytest.approx(76.7, abs=0.06), [])
    assert (found["n"], found["least_outliers"]) == (109, 0)
    assert fits["scale"] == pytest.approx([8.6287, 8.0274, 6.8362, 8.2272, 7.364, 6.975], abs=6e-4)
    assert fits["shape"] == pytest.approx([0.1487, 0.3513, 0.7862, 0.2828, 0.3432, 0.497], abs=2e-4)
    assert (found["warnings"], "2 for pickands" in found["remarks"][0]) == ([], True)
    assert fits["contradicted_by"] == [2, 0, 0, 0, 0, 0]
    assert fits["damage"][1][0]["quantile"] == pytest.approx([37.6, 272.3], abs=0.06)
    assert fits["interval"][5]["quantile"] == pytest.approx([62.49, 190.35], rel=1e-3)
    assert found["guarantee"][0]["shape"] == pytest.approx([-0.343, 2.476], abs=1e-3)


def test_a_long_fit_names_its_steps(fit, monkeypatch):
    monkeypatch.setattr("pipeline.fit.output.session._SECONDS_A_LINE", -1)
    status, output, messages = fit()
    assert status == 0
    for step in ("Looking for suspect values.", "Bounding the damage to robust", "the guarantee."):
        assert step in messages
        assert step not in output
