"""Records that invite a wrong number. The right values were worked out with pandas and SciPy."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import efsbp
import pipeline
from efsbp.errors import MissingCodeWarning
from pipeline.studies.observed_settings import ObservedSettings

MLE = "--estimator mle --outliers 0"


def level(found):
    return found["mle"]["return_levels"][0]["value"]


def test_a_round_code_is_warned_of_and_its_months_are_not_observed(answer):
    line = f"minus-100.csv --model gpd --threshold 5 --return-period 10 {MLE}"
    assert "give --missing -100" in answer(line)["warnings"][0]
    assert level(answer(f"{line} --missing -100")) == pytest.approx(12.72, abs=0.005)


@pytest.mark.parametrize(
    ("low", "high", "code"), [(0, 5000, -100), (-20, 35, -50), (100, 110, 0), (0, 20, 1000)]
)
def test_a_round_value_is_a_code_only_if_it_repeats_apart_from_the_others(low, high, code):
    x = np.random.default_rng(0).uniform(low, high, 200)
    with pytest.warns(MissingCodeWarning, match=f"value {code} occurs 5 times"):
        fit = efsbp.fit(np.float32([[*x, *[code] * 5], [*x, *x[:5]]]), "gev3", "pwm")
    assert ["stands for a missing" in str(each) for each in fit.warnings] == [True, False]
    for added in ([code], [code + 0.37] * 5, [low] * 50, [high] * 50):
        assert "missing" not in str(efsbp.fit([*x, *added], "gev3", "pwm").warnings)


def test_a_code_does_not_keep_the_location_at_zero(answer):
    line = f"code-keeps-location.csv --model gev --block year {MLE}"
    assert answer(line)["model"] == "gev3"
    found = answer(f"{line} --missing -9999")
    assert (found["n"], level(found)) == (24, pytest.approx(146.7, abs=0.05))


def test_only_a_plain_centred_sample_keeps_the_location_zero(answer):
    x = pd.Series(np.random.default_rng(0).gumbel(size=40), pd.RangeIndex(1980, 2020, name="year"))
    x.to_csv("dated.csv", header=["x"])
    x.to_csv("plain.csv", index=False, header=["x"])
    for line, model in [
        ("plain.csv", "gev"),
        ("plain.csv --return-period 10", "gev3"),
        ("dated.csv", "gev3"),
        ("dated.csv --location 0", "gev"),
    ]:
        assert answer(f"{line} --model gev {MLE}")["model"] == model


def test_quiet_years_count_and_are_named(answer, command):
    line = f"quiet-years.csv --model gpd --threshold 20 --return-period 100 {MLE}"
    found = answer(line)
    assert (found["per_year"], level(found)) == pytest.approx((7.05, 622), rel=0.005)
    messages = " ".join(command(f"fit {line}")[2].split())
    assert "no event between 1980-06-21 and 1983-07-21" in messages
    assert "quiet" not in command(f"fit {line} --per-year 10")[2].replace("quiet-years", "")


def test_five_losses_in_ten_years_are_half_a_loss_a_year(answer):
    found = answer(f"five-losses.csv --model gpd --threshold 10000 --return-period 100 {MLE}")
    assert found["per_year"] == pytest.approx(0.5, abs=0.03)


def test_a_changing_step_needs_events(answer, command):
    days = pd.date_range("1990", "1999-12-31", name="date")
    daily = pd.Series(np.random.default_rng(0).exponential(size=len(days)), days, name="flow")
    daily.to_csv("daily.csv")
    pd.concat([daily[:"1998"], daily["1999":].resample("4h").ffill()]).to_csv("mixed.csv")
    flags = f"--model gpd --threshold 4 --return-period 10 {MLE}"
    status, _, messages = command(f"fit mixed.csv {flags}")
    assert (status, "time step changes" in messages, "--separation" in messages) == (2, True, True)
    levels = [level(answer(f"{name}.csv {flags} --separation 2D")) for name in ("daily", "mixed")]
    assert levels[0] == pytest.approx(levels[1], rel=1e-3)


def test_excesses_with_unsettled_dates_are_not_taken_for_one_a_year(command):
    rng = np.random.default_rng(0)
    rows = [f"{1930 + i}-03-01,2001-05-{1 + i % 28:02},{rng.exponential():.3f}" for i in range(50)]
    Path("x.csv").write_text("\n".join(["born,claimed,loss", *rows]))
    status, _, messages = command("fit x.csv --model gpd --threshold 0.1 --return-period 10")
    assert (status, "--time" in messages, "--per-year" in messages) == (2, True, True)


LOW_FLOW = "two-quantities.csv --column value --model weibull --tail lower --return-period 10"


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("eight-stations.csv --model gev --return-period 100", "--where station=Alder"),
        ("eight-stations.csv --model gpd --threshold 90 --separation 3D", "--where station=Alder"),
        (f"{LOW_FLOW} --block year", "--where kind=1"),
        (LOW_FLOW, "--where kind=1"),
    ],
)
def test_several_series_get_no_answer_that_depends_on_the_dates(command, line, remedy):
    status, _, messages = command(f"fit {line}")
    assert (status, remedy in " ".join(messages.split())) == (2, True)


def test_one_of_several_series_is_chosen_or_all_are_pooled_on_request(answer):
    found = answer(f"{LOW_FLOW} --block year --where kind=1 {MLE}")
    assert (found["n"], level(found)) == (31, pytest.approx(12.03, abs=0.005))
    pooled = f"eight-stations.csv --model gev {MLE}"
    assert "column 'station'" in answer(pooled)["warnings"][0]
    assert answer(f"{pooled} --return-period 100 --per-year 8")["per_year"] == 8
    with pytest.warns(UserWarning, match="8 series, told apart by column 'station'"):
        pipeline.read_series("eight-stations.csv")


def test_two_columns_of_dates_give_the_rate(answer):
    found = answer(f"begin-and-end.csv --model gpd --threshold 20 --return-period 100 {MLE}")
    assert level(found) == pytest.approx(812, rel=0.01)


def test_init_hands_the_choice_to_the_study(command):
    Path("data.csv").write_text("1,2,3,4,5\n" + Path("two-quantities.csv").read_text())
    assert command("init sweep.toml --data data.csv --skip 1 --where kind=1")[0] == 0
    cube = tomllib.loads(Path("sweep.toml").read_text("utf-8"))["cubes"]["stability"]
    expected = pd.read_csv("two-quantities.csv").query("kind == 1")["value"].dropna().tolist()
    for where in (cube["where"], {"kind": 1}):
        settings = ObservedSettings(file=cube["file"], skip=cube["skip"], where=where)
        settings.read_inputs(Path())
        assert settings.data.values.tolist() == expected
        assert {"skip", "where"} <= settings.for_cells(None).keys()
    assert not {"skip", "where"} & ObservedSettings(file="data.csv").for_cells(None).keys()


@pytest.mark.parametrize(
    ("file", "flags", "message"),
    [
        ("two-columns.csv", "--column upper --column lower", "--column was given 2 times"),
        ("word-for-missing.csv", "", "--missing Ice"),
    ],
)
def test_the_command_names_its_flags(command, file, flags, message):
    Path(file).write_bytes((Path(__file__).parents[1] / "reading/cases" / file).read_bytes())
    status, _, err = command(f"fit {file} --model gev {flags}")
    assert status != 0
    assert message in " ".join(err.split())
