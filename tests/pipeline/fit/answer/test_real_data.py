"""Inputs on which a fit once went wrong in silence. The files in cases/ are made up."""

import warnings

import numpy as np
import pytest

import efsbp
from efsbp._inputs.centring import looks_centred
from efsbp._registry.catalogue import MODELS
from efsbp.errors import LocationWarning
from pipeline.fit.answer.answer import Answer
from pipeline.fit.answer.question import Question
from pipeline.fit.answer.warnings import warnings_about
from pipeline.fit.reading.column import Column
from tests.efsbp import literal


def warning(found, words):
    (only,) = (text for text in found["warnings"] if words in text)
    return only


def answer_for(values, model, estimators=(), **options):
    column = Column("x", None, values, np.arange(len(values)), 0, [])
    return Answer.to(Question(model, estimators, **options), column)


def test_annual_maxima_get_their_own_location(answer, command):
    found = answer("annual-maxima.csv --model gev --quantile 0.99")
    mle, pwm = found["mle"], found["pwm"]
    assert (found["model"], found["warnings"]) == ("gev3", [])
    assert found["recommended"] == "robust(radius=0.2)"
    numbers = [mle[name] for name in ("location", "scale", "shape", "quantile")]
    assert numbers == pytest.approx([5.2016, 0.2458, 0.041, 6.445], abs=1e-3)
    assert pwm["quantile"] == pytest.approx(mle["quantile"], rel=0.03)
    assert [fit["reason"] for fit in found["fits"][:4]] == ["it needs a known location"] * 4
    assert "location estimated" in command("fit annual-maxima.csv --model gev --estimator pwm")[1]
    named = answer("annual-maxima.csv --model gev --estimator medqn")
    assert "give the --location" in warning(named, "medqn")


def test_a_wrong_known_location_is_contradicted(answer):
    found = answer("annual-maxima.csv --model gev --location 0 --estimator pickands")
    assert warning(found, "do not look centred")
    assert warning(found, "contradict the model")
    assert found["guarantee"][0]["shape"] is None


def test_centred_data_keep_the_location_0_and_python_warns_of_others():
    x = literal.draw("gev", 0.2, 100, np.random.default_rng(0))
    models = [answer_for(y, "gev", ["pwm"]).sample.model.label for y in (x, x + 1, x - 1, x + 9)]
    assert models == ["gev", "gev3", "gev3", "gev3"]
    with warnings.catch_warnings(record=True, action="always", category=LocationWarning) as caught:
        for y, location in [(x, None), (x + 9, None), (x + 9, 0)]:
            efsbp.fit(y, "gev", "pwm", location=location)
    assert [each.filename for each in caught] == [__file__]


def test_one_zero_does_not_make_a_record_look_centred(answer):
    found = answer("one-zero-year.csv --column peak --model gev --return-period 100")
    assert found["model"] == "gev3"
    assert found["mle"]["return_levels"][0]["value"] == pytest.approx(1370, rel=0.01)  # R's evd


@pytest.mark.parametrize("n", [8, 12, 20, 40])
def test_short_records_look_centred_when_they_are(n):
    rng, model = np.random.default_rng(n), MODELS["gev"]
    x = literal.draw("gev", 0.1, (300, n), rng)
    assert np.mean([looks_centred(row, model) for row in x]) > 0.9
    maxima = 500 + 100 * x
    for stray in (0, -1, -999):
        maxima[:, 0] = stray
        assert np.mean([looks_centred(row, model) for row in maxima]) < 0.1


def test_float32_values_in_a_file_are_their_decimals(answer):
    x = np.float32([0.1, 0.1, 0.4, 0.9, 1.6, 2.2, 3.5, 5.1, 7.8, 12.4, -99.9])
    np.savetxt("single.csv", x, "%.17g")
    line = "single.csv --model weibull --estimator mle --threshold 0.1 --missing -99.9"
    found = answer(f"{line} --quantile 0.99")
    assert (found["n"], found["mle"]["quantile"]) == (8, pytest.approx(17.49, abs=0.005))  # SciPy


def test_a_second_branch_is_named(answer):
    line = "second-branch.csv --model gev --location 500 --quantile 0.99"
    found = answer(f"{line} --estimator medsn --estimator mle")
    assert found["medsn"]["quantile"] == pytest.approx(5125, abs=1)
    assert "medsn with --near 0 gives" in warning(found, "second solution")
    assert "1,205" in warning(found, "second solution")
    assert found["mle"]["shape"] == pytest.approx(-0.006, abs=1e-3)
    assert found["mle"]["quantile"] == pytest.approx(1170, abs=1)


def test_an_unstable_estimate_has_an_interval_and_few_digits(answer, command):
    line = "unstable-peaks.csv --model gpd --threshold 2 --quantile 0.99"
    found = answer(f"{line} --estimator medqn --estimator mle --estimator rmxe")
    assert [found["mle"]["shape"], found["mle"]["quantile"]] == pytest.approx(
        [0.215, 3.02], abs=5e-3
    )
    for label in ("rmxe", "medqn"):
        low, high = found[label]["interval"]["quantile"]
        assert low < found[label]["quantile"] < (high or np.inf)
    low, high = found["rmxe"]["interval"]["quantile"]
    assert low < 3.02 < high
    assert "1 for medqn" in warning(found, "contradict a fit")
    text = command(f"fit {line} --estimator rmxe --estimator medqn --verbose")[1]
    assert text.partition("medqn *")[2].split()[2] == "47"


def test_binned_data_are_warned_of_and_mended_by_their_resolution(answer):
    line = "binned.csv --model weibull --estimator medqn --estimator mle"
    found, spread = answer(line), answer(f"{line} --resolution 0.5")
    assert [found["mle"]["shape"], found["mle"]["quantile"]] == pytest.approx(
        [1.381, 4.14], abs=5e-3
    )
    assert "medqn (ξ from 0.38" in warning(found, "--resolution 0.5")
    assert found["least_outliers"] == 0
    assert spread["medqn"]["shape"] == pytest.approx(1.23, abs=0.15)
    assert spread["warnings"] == []


def test_a_frequency_table(answer):
    found = answer(
        "frequency-table.csv --model weibull --column height --counts count --estimator mle"
    )
    assert [found["mle"]["scale"], found["mle"]["shape"]] == pytest.approx([1.023, 1.381], abs=1e-3)


def test_the_lower_tail(answer):
    line = "lower-tail.csv --model gpd --threshold -1.5 --quantile 0.01 --estimator mle"
    assert "--tail lower" in warning(answer(line), "below the threshold")
    mle = answer(f"{line} --tail lower --return-period 10 --per-year 10")["mle"]
    assert [mle["shape"], mle["quantile"]] == pytest.approx([0.082, -3.68], abs=5e-3)
    (level,) = mle["return_levels"]
    assert [level["value"], *level["interval"]] == pytest.approx(
        [mle["quantile"], *mle["interval"]["quantile"]]
    )
    assert level["interval"][0] < level["value"] < level["interval"][1] < -1.5


def test_a_row_of_formats(answer):
    assert answer("format-row.rdb --model gev --column peak --estimator pwm")["n"] == 12


def test_a_code_for_missing_values(answer):
    line = "missing-code.csv --model gamma --threshold 0 --estimator mle --quantile 0.9"
    assert warning(answer(line), "--missing -99.9")
    found = answer(f"{line} --missing -99.9")
    assert (found["mle"]["quantile"], found["warnings"]) == (pytest.approx(17.27, abs=5e-3), [])


def test_gross_errors_and_a_cap_are_warned_of():
    x = literal.draw("gpd", -0.3, 200, np.random.default_rng(0))
    spoilt = " ".join(warnings_about(answer_for(np.append(x, [900, 800, 700]), "gpd", ["medkmad"])))
    assert "ends below observed values" in spoilt
    capped = " ".join(warnings_about(answer_for(np.minimum(x, 1.2), "gpd", ["medkmad"])))
    assert "tied at 1.2" in capped
    assert "contradict the model" in capped


@pytest.mark.parametrize(
    ("name", "series"),
    [
        ("portpirie", "portpirie"),
        ("oxford", "oxford"),
        ("lisbon", "lisbon"),
        ("sask", "sask"),
        ("fox", "fox$berlin"),
        ("ocmulgee", "ocmulgee$macon"),
        ("uccle", "uccle$day"),
        ("venice", "venice[, 1]"),
    ],
)
def test_real_maxima_agree_with_evd(r_data, name, series):
    tight = "control = list(reltol = 1e-14, maxit = 1000)"
    expected = r_data("evd", name, f"evd::fgev({series}, std.err = FALSE, {tight})$estimate")
    found = answer_for(r_data("evd", name, series), "gev")
    mle = found.fits[-2].fit
    assert (mle.estimator, found.least_outliers) == ("mle", 0)
    assert [mle.location, mle.scale] == pytest.approx(expected[:2], rel=1e-3)
    assert mle.shape == pytest.approx(expected[2], abs=1e-3)


@pytest.mark.parametrize("step", [0, 0.02, 0.25])
@pytest.mark.parametrize(
    ("model", "xi", "shift", "threshold"), [("gpd", 0.3, 0, 0.5), ("gev", 0.1, 20, None)]
)
def test_clean_data_rarely_contradict_the_model(model, xi, shift, threshold, step):
    x = shift + literal.draw(model, xi, (40 * literal.ROUNDS, 100), np.random.default_rng(0))
    x = np.round(x / step) * step if step else x
    warned = [answer_for(row, model, ["pwm"], threshold=threshold).least_outliers > 0 for row in x]
    assert np.mean(warned) <= 0.05
