import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import efsbp
from efsbp.catalogue import METHODS
from pipeline.cli.main import main

LOSSES = (5 * stats.genpareto.rvs(0.7, size=120, random_state=1)).round(4)


def lines(values):
    return "Loss\n" + "".join(f"{value}\n" for value in values)


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    """Runs ``efsbp fit`` beside losses.csv, and gives its exit status, output and messages."""
    monkeypatch.chdir(tmp_path)
    Path("losses.csv").write_text(lines(LOSSES))

    def run(flags="", file="losses.csv", model="gpd"):
        monkeypatch.setattr(
            sys, "argv", ["efsbp", "fit", str(file), "--model", model, *flags.split()]
        )
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def record(result):
    status, output, messages = result
    assert status == 0, messages
    return json.loads(output)


def test_by_default_the_papers_four_are_fitted_and_attacked(fit):
    found = record(fit("--json"))
    assert found["n"] == 120
    assert [f["estimator"] for f in found["fits"]] == [
        "pickands",
        "medkmad(k=10)",
        "medsn",
        "medqn",
    ]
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


def test_the_text_gives_the_sign_convention_and_the_outliers_tolerated(fit):
    status, output, _ = fit(" ".join(f"--estimator {name}" for name in METHODS if name != "bowley"))
    words = " ".join(output.split())
    assert status == 0
    assert "ξ > 0 is a heavy tail" in words
    count = efsbp.breakdown(LOSSES, "gpd", "pickands").upper
    assert f"Pickands tolerates {count - 1} outliers. Replacing {count} of the 120" in words
    assert "PWM tolerates at most 1 outlier" in words
    assert "upper bound only" in words
    assert "xi > 0 is a heavy tail" in " ".join(fit("--help")[1].split())


def test_over_a_threshold_the_quantile_is_a_level_of_the_data(fit):
    threshold = np.sort(LOSSES)[79]
    found = record(fit(f"--threshold {threshold} --estimator mle --quantile 0.99 --json"))
    (each,) = found["fits"]
    excess = stats.genpareto(each["shape"], scale=each["scale"])
    assert (found["n"], found["values_read"]) == (40, 120)
    assert excess.sf(each["quantile"] - threshold) * 40 / 120 == pytest.approx(0.01)
    assert each["excess_quantile"] == pytest.approx(excess.ppf(0.99))
    assert "lies below the threshold" in fit(f"--threshold {threshold} --quantile 0.5")[1]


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
    assert each["reason"] in " ".join(fit("", "flat.csv", "gpd-positive")[1].split())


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


@pytest.mark.parametrize(
    ("threshold", "n", "scales", "shapes"),
    [
        (
            1,
            2156,
            (0.910858, 0.953197, 1.030746, 0.936739, 0.9463),
            (0.601879, 0.478465, 0.262027, 0.525971, 0.6041),
        ),
        (
            10,
            109,
            (8.628702, 8.027369, 6.836185, 8.227184, 6.975),
            (0.148673, 0.351259, 0.786235, 0.282820, 0.497),
        ),
    ],
)
def test_the_danish_fire_losses(fit, danish, threshold, n, scales, shapes):
    Path("danish.csv").write_text(lines(danish))
    names = " ".join(f"--estimator {e}" for e in ("pickands", "medkmad", "medsn", "medqn", "mle"))
    found = record(fit(f"--threshold {threshold} {names} --json", "danish.csv"))
    assert found["n"] == n
    for each, *expected in zip(found["fits"], scales, shapes, strict=True):
        tolerance = 6e-4 if each["estimator"] == "mle" else 1e-5  # the former has four digits
        assert [each["scale"], each["shape"]] == pytest.approx(expected, abs=tolerance)
