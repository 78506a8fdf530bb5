"""A program written against version 0.3.0 (dc5d01b), with each call, flag and key that it added."""

import json
import runpy
import shutil
import tomllib
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import efsbp
import pipeline
from efsbp.errors import MissingCodeWarning, UserFunctionError
from tests.released.recording import X, attributes, command
from tests.released.v0_3_0 import mine

HERE = Path(__file__).parent
TYPE_ONLY = {
    *("verdict", "remarks", "warnings", "assumptions", "criterion", "reason", "note", "error"),
    *("shape_convention", "how", "p_value", "shape_reached", "quantile_reached"),
}
"""Sentences may be reworded, and the search for attacks and the test for suspects may improve."""
DAYS = pd.date_range("1980", "1999-12-31")
FLOW = pd.Series(np.random.default_rng(1).exponential(10, len(DAYS)).round(4) + 1, DAYS)
PEAKS = {"threshold": 50, "separation": "5D"}
YEARS = {"block": "year", "year_start": 10}
SPOILT = np.append(np.random.default_rng(2).exponential(10, 60).round(4), [1e6, 1.2e6])
WAITING = """
[cubes.fragile]
study = "stages:fragile"
axes = { site = ["a", "b"] }

[cubes.doubled]
study = "stages:doubled"
axes = { site = ["a", "b"] }
needs = ["fragile"]
"""


def plain(value):
    """The value as JSON holds it, but only the type of what stands under a key in TYPE_ONLY."""
    if isinstance(value, dict):
        return {k: type(v).__name__ if k in TYPE_ONLY else plain(v) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return np.asarray(value).tolist()


def variables(dataset, names=None):
    """The dimensions and values of each variable and coordinate, with times as text."""
    found = {}
    for name in names.split() if names else dataset.variables:
        values = dataset[name].values.ravel()
        if values.dtype.kind in "mM":
            values = values.astype(f"{values.dtype.kind}8[D]").astype(str)
        found[f"{name}({', '.join(dataset[name].dims)})"] = values.tolist()
    return found


def ends(interval):
    return [interval.low, interval.high]


def dated_fits():
    peaks = efsbp.fit(FLOW, "gpd", "robust", **PEAKS)
    maxima = efsbp.fit(FLOW, "gev3", "pwm", **YEARS)
    minima = efsbp.fit(FLOW, "weibull", "mle", tail="lower", block="year")
    as_text = FLOW.set_axis(DAYS.strftime("%Y-%m-%d"))
    frame = pd.DataFrame({"a": FLOW, "b": 2 * FLOW})
    grid = xr.DataArray(frame, dims=("time", "site")).chunk(site=1)
    thresholds = pd.Series({"b": 100, "a": 50})
    names = "location scale shape n rate per_year doubtful warnings note"
    return {
        "fits": [attributes(fit, names) for fit in (peaks, maxima, minima)],
        "levels": [peaks.return_level(100), maxima.return_level(100), minima.return_level(10)],
        "intervals": [
            ends(peaks.return_level_interval(100)),
            ends(peaks.return_level_interval(period=100, per_year=300, level=0.9)),
            ends(peaks.interval("shape")),
            ends(peaks.quantile_interval(0.9999)),
        ],
        "text dates": efsbp.fit(as_text, "gpd", "pickands", **PEAKS).return_level(100),
        "frame": efsbp.fit(frame, "gpd", "pickands", threshold=thresholds, axis=0).per_year,
        "grid": variables(efsbp.fit(grid, "gev3", "pwm", dim="time", **YEARS).to_dataset()),
    }


def dated_keywords():
    """Each of the other functions with each of the keywords for dated records."""
    cases = [("gpd", "pickands", PEAKS), ("gev3", "bowley", YEARS)]
    return [
        [
            attributes(efsbp.breakdown(FLOW, model, name, **keywords), "lower upper certainty"),
            attributes(efsbp.damage(FLOW, model, name, **keywords), "shape broken certainty"),
            attributes(efsbp.guarantee(FLOW, model, **keywords), "shape method"),
            efsbp.suspects(FLOW, model, **keywords).count,
        ]
        for model, name, keywords in cases
    ]


def suspect_values():
    found = efsbp.suspects(x=SPOILT, model="gpd", level=0.995)
    assert isinstance(found, efsbp.Suspects)
    assert found.p_value < 1e-4
    gappy = np.stack([SPOILT, 2 * SPOILT], axis=1).round(1)
    gappy[3, 0] = np.nan
    grid = xr.DataArray(gappy, dims=("time", "site")).chunk(site=1)
    cases = [
        (SPOILT + 1, {"location": 1}),
        (-gappy, {"threshold": -1, "tail": "lower", "axis": 0, "nan_policy": "omit"}),
        (grid, {"threshold": 1, "resolution": 0.1, "dim": "time", "nan_policy": "omit"}),
    ]
    counts = [efsbp.suspects(x, "gpd", **keywords).count for x, keywords in cases]
    return [attributes(found, "count p_value level"), SPOILT[found.mask], counts]


def estimators():
    chosen = [
        "robust",
        "robust(radius=0.5, start=pickands)",
        efsbp.estimator(mine.hill, k=10),
        f"{mine.__name__}:hill(k=8)",
        mine.moments,
        efsbp.batched(function=lambda x, model: (np.median(x, axis=1), np.full(len(x), 0.5))),
    ]
    return [attributes(efsbp.fit(X, "gpd", each), "scale shape") for each in chosen]


def functions():
    assert issubclass(UserFunctionError, efsbp.InputError)
    with pytest.warns(MissingCodeWarning):
        efsbp.fit(np.append(X, [-9999, -9999]), "gev3", "pwm")
    scores = efsbp.guarantee(X, "gpd", 1, quantile=0.99, method="scores")
    damage = efsbp.damage(X, "gpd", "robust", quantile=0.99)
    waits = pd.to_timedelta(X, "D")
    durations = efsbp.fit(waits, "gpd", "pickands", threshold=pd.Timedelta("1D"))
    return plain(
        {
            "dated fits": dated_fits(),
            "dated keywords": dated_keywords(),
            "suspects": suspect_values(),
            "estimators": estimators(),
            "scores": [scores.method, ends(scores.shape), ends(scores.quantile)],
            "damage": [damage.certainty, ends(damage.shape), ends(damage.quantile)],
            "durations": attributes(durations, "n shape"),
        }
    )


def write_data():
    """The daily record with two gross errors, and as a workbook with dates in three columns."""
    flow = FLOW.copy()
    flow[["1985-06-15", "1993-02-20"]] = 1e6, 1.2e6
    rows = [f"{day:%d/%m/%Y};{x:.4f}".replace(".", ",") for day, x in flow.items()]
    rows[100] = rows[100].partition(";")[0] + ";M"
    Path("gauge.csv").write_text("\n".join(["Målt;Flow", *rows]), "cp850")
    months = FLOW.resample("MS").max()
    parts = {"year": months.index.year, "month": months.index.month, "day": 1, "flow": months}
    pd.DataFrame(parts).to_excel("book.xlsx", sheet_name="Flows", index=False)


def series(read):
    return [
        read.size,
        read.sum(),
        f"{read.index[0]:%F}",
        f"{read.index[-1]:%F}",
        read.attrs["missing"],
    ]


def fits():
    write_data()
    reading = {"time": "målt", "date_order": "day-first", "missing": "M"}
    reading |= {"decimal": "comma", "delimiter": ";", "encoding": "cp850", "column": "flow"}
    flags = " ".join(f"--{name.replace('_', '-')} '{value}'" for name, value in reading.items())
    parts = "--time year --time month --time day --column flow"
    years = f"fit book.xlsx {parts} --model gev3 --block year --year-start October --estimator pwm"
    return plain(
        [
            series(pipeline.read_series(file="gauge.csv", **reading)),
            series(pipeline.read_series("book.xlsx", 4, time=[1, 2, 3], sheet="Flows")),
            series(pipeline.read_series("simulated-flows.csv")),
            series(pipeline.read_series("simulated-losses.csv")),
            command(
                f"fit gauge.csv {flags} --model gpd --threshold 50 --separation 5D "
                "--estimator robust --estimator mle --outliers 2 --quantile 0.9999 --json"
            ),
            command(f"{years} --return-period 100 --outliers 0 --json"),
            command(
                f"fit book.xlsx {parts} --model gpd --threshold 50 --estimator pickands --verbose"
            ),
            command(f"init gauge.toml --data gauge.csv {flags}"),
        ]
    )


def stored(out):
    """What the functions that only read give for the results of ``sweep.toml``."""
    hill = {"estimator": "mine:hill", "k": 5, "data": "t(df=4)", "law": "mine:slipped"}
    inner = {"p": (0.9, 1), "bank": "left", "wet": True, "draw": 1}
    inner |= {"day": "1990-04:1990-05", "lag": "2D"}
    levels = {"estimator": "mle", "k": 3, "law": "scaled", "replaced": 1}
    summaries = [
        pipeline.summarise(
            out=out, cube="own", of=0.999, reference="mle", log=True, contamination=0
        ),
        pipeline.summarise(
            out, "own", {"estimator": "mine:fussy(limit=2)"}, of="scale", per_seed=True
        ),
        pipeline.summarise(out, "tails", **hill),
        pipeline.summarise(out, "tails", of=0.9973, **levels),
        pipeline.summarise(out, "maxima", of="location"),
    ]
    return plain(
        {
            "replicates": variables(pipeline.query(out, "own", estimator="mle", contamination=0)),
            "arrays": variables(pipeline.query(out, "site-curves")),
            "selected": variables(pipeline.query(out, "site-curves", per_seed=True, **inner)),
            "cubes": [
                variables(pipeline.query(out, name))
                for name in ("coverage", "highest", "overall", "folder", "dated", "screened")
            ],
            "paired": variables(summaries[0]),
            "summaries": [variables(each, "bias rmse_se failure_rate") for each in summaries[1:]],
        }
    )


def by_url(out):
    handler = partial(SimpleHTTPRequestHandler, directory=out)
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), handler) as server,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("no_proxy", "*")
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            return variables(pipeline.query(f"http://127.0.0.1:{server.server_port}", "highest"))
        finally:
            server.shutdown()


def waiting(client):
    Path("code/waiting.toml").write_text(WAITING, "utf-8")
    summary = pipeline.run("code/waiting.toml", "waiting", client, stages=["doubled"])
    return [
        attributes(summary, "computed failed waiting"),
        command("status waiting --json")["cubes"],
    ]


def advice(client):
    grid = {"model": "gpd", "estimator": "pickands", "xi": 0.5, "n": 20, "replicates": 4}
    cubes = {"attack": {"study": "worst_case"}, "errors": {"study": "accuracy"}}
    pipeline.run({"grid": grid, "cubes": cubes}, "advice", client, stages=list(cubes))
    return [
        command("recommend advice --model gpd --xi 0.5 --n 20 --json"),
        variables(pipeline.query("advice", "attack"), "count_certainty"),
    ]


def sweeps(client):
    shutil.copytree(HERE, "code")
    cubes = tomllib.loads(Path("code/sweep.toml").read_text("utf-8"))["cubes"]
    pipeline.run("code/sweep.toml", "added", client, stages=[*cubes, "tables"])
    checked = command("run code/sweep.toml --out added --dry-run --json")
    script = runpy.run_path("code/notebook.py", {"CLIENT": client}, "__main__")
    outliers = {"data": "mine:lomax(index=2)", "replaced": 1, "law": "mine:slipped"}
    observed = (
        "n shape return_level return_level_low return_level_high count_certainty damage_certainty"
    )
    cube = json.loads(Path("added/store.zarr/tails/zarr.json").read_bytes())["attributes"]
    return plain(
        {
            "stored": stored("added"),
            "observed": [
                variables(pipeline.query("added", name), observed) for name in ("peaks", "years")
            ],
            "run": {key: checked[key] for key in ("failed", "waiting")},
            "attributes": {name: type(cube[name]).__name__ for name in ("coordinates", "laws")},
            "table": pd.read_csv("added/tables/errors.csv")["mse_ratio"],
            "replay": [
                pipeline.replay("added", "own", 5, contamination=0.1, seed=1),
                pipeline.replay("added", "tails", replicate=1, code="code", **outliers).sum(),
                pipeline.replay("added", "coverage", 0, law="point").sum(),
            ],
            "query": command(
                "query added own --of 0.99 --log --reference mle --variable rmse "
                "--variable mse_ratio --sel estimator=robust --sel contamination=0 --format json"
            ),
            "notes": command("status added --json")["cubes"]["own"]["notes"][0],
            "by URL": by_url("added"),
            "notebook": [
                script["replayed"],
                *(
                    variables(pipeline.query("notebook", name), names)
                    for name, names in [
                        ("tails", "estimator data shape"),
                        ("mean", "mean no_offset"),
                    ]
                ),
            ],
            "waiting": waiting(client),
            "advice": advice(client),
        }
    )
