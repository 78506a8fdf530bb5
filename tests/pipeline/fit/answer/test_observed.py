import tomllib
from pathlib import Path

import numpy as np
import pytest

import efsbp
import pipeline
from pipeline.fit.reading.column import DAILY_EXAMPLE, EXAMPLE, locate
from pipeline.store.status import Status
from pipeline.studies.observed_settings import ObservedSettings
from pipeline.sweep.parsing import load_sweep


def test_the_sweep_that_init_writes_gives_the_fits_and_follows_the_file(command, client):
    Path("Losses.csv").write_bytes(locate(EXAMPLE).read_bytes())
    assert command("init sweeps/mine.toml --data Losses.csv --column loss")[0] == 0
    sweep = Path("sweeps/mine.toml")
    cube = tomllib.loads(sweep.read_text("utf-8"))["cubes"]["stability"]
    x = pipeline.read_column("Losses.csv")
    assert 500 < (x > cube["threshold"][0]).sum() <= 1000
    assert 20 <= (x > cube["threshold"][-1]).sum() < 35
    text = sweep.read_text("utf-8").replace(str(cube["threshold"]), "[15, 20, 9000]")
    sweep.write_text(
        text.replace('"robust"', '"pickands"').replace("# return_", "return_"), "utf-8"
    )

    summary = pipeline.run(sweep, "out", client, stages=["stability"])

    assert (summary.computed, summary.failed) == (6, 0)
    cells = pipeline.open_cube("out", "stability").sel(model="gpd", estimator="mle").load()
    fit, cell = efsbp.fit(x, "gpd", "mle", threshold=15), cells.sel(threshold=15)
    assert (cell["n"], cell["shape"], cell["quantile"]) == (fit.n, fit.shape, fit.quantile(0.999))
    assert (cell["shape_low"], cell["shape_high"]) == fit.interval("shape")
    dated = efsbp.fit(pipeline.read_series("Losses.csv"), "gpd", "mle", threshold=15)
    assert cell["return_level"] == pytest.approx(dated.return_level(100))
    assert cells["status"].sel(threshold=9000) == Status.NOT_APPLICABLE
    assert pipeline.run(sweep, "out", client, stages=["stability"]).reused == 6
    with Path("Losses.csv").open("a") as file:
        file.write("2020-01-01,99\n")
    assert pipeline.run(sweep, "out", client, stages=["stability"]).computed == 6
    assert np.nanmax(pipeline.open_cube("out", "stability")["n"]) == fit.n + 1


def test_a_dated_record_needs_no_per_year_and_its_blocks_no_threshold(tmp_path, client, capsys):
    grid = {"file": DAILY_EXAMPLE, "estimator": "mle", "return_period": 100, "threshold": 100}
    cubes = {
        "years": {"study": "observed", "model": ["gev", "gev3"], "block": "year", "year_start": 10},
        "peaks": {"study": "observed", "model": "gpd", "separation": "5D"},
        "days": {"study": "observed", "model": "gpd", "estimator": "pickands"},
    }
    assert pipeline.run({"grid": grid, "cubes": cubes}, tmp_path, client).failed == 0

    said = capsys.readouterr().err
    assert said.count("at the threshold 100: The extreme values come in clusters") == 1
    assert "365.25 values a year" in said
    assert "left out: 1980/81, 1996/97, 2020/21" in said
    x = pipeline.read_series(DAILY_EXAMPLE)
    years, peaks = (pipeline.open_cube(tmp_path, it).squeeze() for it in ("years", "peaks"))
    assert years["status"].sel(model="gev") == Status.NOT_APPLICABLE
    for cell, fit in [
        (years.sel(model="gev3"), efsbp.fit(x, "gev3", "mle", block="year", year_start=10)),
        (peaks, efsbp.fit(x, "gpd", "mle", threshold=100, separation="5D")),
    ]:
        assert (cell["n"], cell["return_level"]) == (fit.n, pytest.approx(fit.return_level(100)))
    assert (tmp_path / "figures/years.png").exists()


def test_the_settings_about_dates_enter_a_fingerprint_only_when_they_are_given():
    def used(**given):
        return ObservedSettings(file="x.csv", return_period=100, **given).for_cells("mle")

    released = """file column counts missing decimal delimiter encoding sheet tail resolution
        quantile return_period per_year level outliers near distance"""
    assert (list(used()), repr(used()["per_year"])) == (released.split(), "1.0")
    others = {"per_year": 1, "time": "t", "date_order": "day-first", "block": "year"}
    for name, value in (others | {"year_start": 10, "separation": "5D"}).items():
        assert used(**{name: value}) != used()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"file": "x.csv", "separation": "5D"}, "needs dates"),
        ({"separation": "5"}, "with its unit"),
        ({"return_period": 0.001}, "more than one value"),
    ],
)
def test_what_the_dates_cannot_give_is_refused_before_any_work(command, keys, message):
    Path("x.csv").write_text("x\n1.5\n2.5\n4.5\n")
    cube = {"study": "observed", "file": EXAMPLE, "model": "gpd", "estimator": "mle"}
    with pytest.raises(efsbp.InputError, match=rf"cubes\.a: .*{message}"):
        load_sweep({"cubes": {"a": cube | {"threshold": 1} | keys}})


def test_a_column_is_chosen_in_its_own_letter_case(tmp_path):
    (tmp_path / "x.csv").write_text("t,T\n1,11\n2,12\n3,15\n")
    cube = {"study": "observed", "file": str(tmp_path / "x.csv"), "column": "T", "tail": "Upper"}
    sweep = load_sweep(
        {"cubes": {"a": cube | {"model": "gpd", "estimator": "mle", "threshold": 0}}}
    )
    assert sweep.cubes["a"].settings.data.values.tolist() == [11, 12, 15]


def test_the_report_opens_with_the_shape_and_says_where_the_model_is_contradicted(tmp_path, client):
    x, thresholds = pipeline.read_column(EXAMPLE), [3, 30]
    needed = [efsbp.guarantee(x, "gpd", threshold=u).least_outliers for u in thresholds]
    assert needed[0] > 0 == needed[1]
    cube = {"study": "observed", "file": EXAMPLE, "model": "gpd", "estimator": "pickands"}
    law = {"study": "exact", "model": "gpd", "estimator": "pickands", "xi": 0.5, "n": 40}
    sweep = {"cubes": {"a": cube | {"threshold": thresholds}, "law": law}}
    pipeline.run(sweep, tmp_path, client, stages=["a", "law", "report"])
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Shape ξ runs from" in page
    assert "The data contradict the model GPD at the threshold 3. Either" in page
    assert "Damage bounds are exact for Pickands." in page
    assert "Replaced values stay beyond the threshold." in page


def test_thresholds_for_the_lower_tail(command):
    assert command("init low.toml --data lower-tail.csv --tail lower")[0] == 0
    cube = tomllib.loads(Path("low.toml").read_text("utf-8"))["cubes"]["stability"]
    assert (cube["tail"], cube["quantile"]) == ("lower", 0.001)
    assert cube["threshold"][0] < -1 < cube["threshold"][-1] < 0.5


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--data annual-maxima.csv", "takes 60 or more"),
        ("--data frequency-table.csv", "--column"),
        ("--column x", "Name it with --data"),
        ("--data binned.csv --slurm", "one at a time"),
    ],
)
def test_init_explains_what_it_cannot_write(command, flags, message):
    status, _, messages = command(f"init new.toml {flags}")
    assert (status, Path("new.toml").exists()) == (2, False)
    assert message in messages


def test_a_missing_data_file_is_named_before_any_work(tmp_path):
    cube = {"study": "observed", "file": "absent.csv", "model": "gpd", "estimator": "mle"}
    with pytest.raises(efsbp.InputError, match=r"cubes\.a: .*absent\.csv: cannot be read"):
        pipeline.run({"cubes": {"a": cube | {"threshold": 1}}}, tmp_path)
