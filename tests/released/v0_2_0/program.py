"""A program written against version 0.2.0 (0cb2b1d), with each call, flag and key that it added."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xarray as xr

import efsbp
import pipeline
from efsbp.errors import InputError, LocationWarning, NotApplicableError
from tests.released.recording import X, attributes, command

SENTENCES = {"verdict", "remarks", "warnings", "criterion", "reason", "shape_convention"}
SWEEP = """
[grid]
model = "gpd"
estimator = ["pickands", "medkmad"]
xi = [0.5, 1.0]
n = 20
replicates = 6

[cubes]
attack = { study = "worst_case", axes = { k = [3, 10] }, work = 1000 }
errors = { study = "accuracy", contamination = [0, 0.1] }
damage = { study = "damage", contamination = 0.05, quantile = 0.99 }
efficiency = { study = "efficiency", radius = 1 }

[cubes.coverage]
study = "coverage"
estimator = "mle"
xi = 0.5
contamination = 0.05
law = "point"
law_size = 30
level = 0.9
quantile = 0.95

[cubes.observed]
study = "observed"
estimator = "pickands"
threshold = -1
file = "table.csv"
column = "beløb"
counts = "antal"
missing = ["M", -999]
decimal = "comma"
delimiter = ";"
encoding = "cp850"
tail = "lower"
resolution = 0.0001
quantile = 0.01
return_period = 50
per_year = 2
level = 0.9
outliers = 2
near = 0.5
distance = 3

[cubes.workbook]
study = "observed"
estimator = "mle"
threshold = 1
file = "book.xlsx"
sheet = "Losses"

[figures.trade-off]
cube = "attack"
overlay = [{ cube = "damage", variable = "shape_error" }]
against = { cube = "efficiency", variable = "efficiency" }
selection = { xi = 0.5 }
share_y = false
y_label = "Protection"

[figures.by-variable]
cube = "errors"
variable = ["shape_rmse", "shape_bias"]
panels = "variable"
"""


def plain(value):
    """The value as JSON holds it. Of sentences only the type is kept, as they may be reworded."""
    if isinstance(value, dict):
        return {k: type(v).__name__ if k in SENTENCES else plain(v) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return np.asarray(value).tolist()


def variables(dataset):
    return {name: it.values.squeeze().tolist() for name, it in dataset.variables.items()}


def write_data():
    """A frequency table of negative values with two codes for a missing one, and a workbook."""
    rows = [f"{-x};{1 + i % 2}".replace(".", ",") for i, x in enumerate(X)]
    Path("table.csv").write_text("\n".join(["Beløb;Antal", *rows, "M;1", "-999;1"]), "cp850")
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Losses")
    for x in [*X, *X**0.9]:
        sheet.append([x])
    book.save("book.xlsx")


def halves(x, model):
    return np.median(x), 0.5


def one_fit():
    fit = efsbp.fit(X, "gpd", "mle", threshold=1)
    low, high = fit.interval(parameter="scale", level=0.9)
    figure = pipeline.plot_fit(
        efsbp.fit(X, "gpd", "pickands"), quantile=0.99, level=0.9, per_year=2, outliers=1
    )
    names = "location scale shape model estimator tail n rate exists covariance contradicted_by"
    return attributes(fit, f"{names} note") | {
        "quantiles": [fit.quantile(p=0.99), fit.quantile([0.01, 0.9])],
        "return level": fit.return_level(period=100, per_year=12),
        "intervals": [(low, high), fit.interval(), fit.quantile_interval(p=0.99, level=0.9)],
        "distribution": fit.distribution.cdf(10),
        "dataset": variables(fit.to_dataset()),
        "plot": callable(figure.savefig),
    }


def estimators():
    chosen = [
        ("gpd", efsbp.estimator(name="medkmad", k=30)),
        ("gpd", halves),
        ("gpd", "rmxe(start=pickands)"),
        ("gpd", "omse(radius=1)"),
        ("gpd", "mbre"),
        ("gpd", "mdpde(alpha=0.2)"),
        ("gev3", "bowley(level=0.25)"),
    ]
    found = [attributes(efsbp.fit(X, *each), "location scale shape") for each in chosen]
    return [*found, efsbp.fit(X - 2.8, "gev-positive", "pwm", location=2).shape]


def data_keywords():
    """Each function with each of the keywords, on one sample and on a lazy grid."""
    gappy = np.stack([X, 2 * X], axis=1).round(1)
    gappy[3, 0] = np.nan
    grid = xr.DataArray(gappy, {"site": ["a", "b"]}, ("time", "site")).chunk(site=1)
    cases = [
        (X + 1, {"location": 1}),
        (-gappy, {"threshold": [-1, -2], "tail": "lower", "axis": 0, "nan_policy": "omit"}),
        (grid, {"threshold": 1, "resolution": 0.1, "dim": "time", "nan_policy": "omit"}),
    ]
    return [
        [
            attributes(efsbp.fit(x, "gpd", "pickands", **keywords), "location scale shape n rate"),
            attributes(efsbp.breakdown(x, "gpd", "pickands", **keywords), "lower upper"),
            attributes(efsbp.damage(x, "gpd", "pickands", **keywords), "shape broken"),
            attributes(efsbp.guarantee(x, "gpd", **keywords), "shape least_outliers"),
        ]
        for x, keywords in cases
    ]


def functions():
    damage = efsbp.damage(X, "gpd", "medkmad", replaced=2, quantile=0.99, near=0.5, distance=3)
    guarantee = efsbp.guarantee(x=X, model="gpd", outliers=1, quantile=0.99, level=0.9)
    assert isinstance(damage, efsbp.Damage)
    assert isinstance(guarantee, efsbp.Guarantee)
    assert isinstance(efsbp.__version__, str)
    assert efsbp.InputError is InputError
    assert issubclass(pipeline.ClusterError, InputError)
    with pytest.raises(NotApplicableError):
        efsbp.fit(X, "gev3", "pickands")
    with pytest.warns(LocationWarning):
        efsbp.fit(X, "gev", "pwm")
    ranges = "replaced shape quantile shape_reached quantile_reached broken"
    return plain(
        {
            "fit": one_fit(),
            "estimators": estimators(),
            "data keywords": data_keywords(),
            "damage": attributes(damage, ranges),
            "witnesses": {name: (it != X).sum() <= 2 for name, it in damage.witnesses.items()},
            "unproved": efsbp.damage(X, "gpd", "pwm").shape,
            "guarantee": attributes(guarantee, "outliers level shape quantile least_outliers"),
            "work": attributes(efsbp.breakdown(X, "gpd", "medqn", work=1e6), "lower upper"),
            "bounds": efsbp.bounds.dispersion_bound(X),
        }
    )


def fits():
    write_data()
    reading = {"decimal": "comma", "delimiter": ";", "encoding": "cp850", "counts": "antal"}
    flags = " ".join(f"--{name} '{value}'" for name, value in reading.items())
    flags += " --column beløb --missing M --missing -999 --tail lower"
    return plain(
        [
            pipeline.read_column(file="table.csv", column=1, missing=["M", -999], **reading).sum(),
            pipeline.read_column("book.xlsx", sheet="Losses").sum(),
            command(
                f"fit table.csv {flags} --model gpd --estimator pickands --estimator mle --json "
                "--threshold -1 --resolution 0.0001 --return-period 10 --return-period 50 "
                "--per-year 2 --level 0.9 --outliers 1 --outliers 2"
            ),
            command(f"init table.toml --data table.csv --model gpd {flags}"),
            command("init book.toml --data book.xlsx --sheet Losses"),
            command("--version"),
        ]
    )


def sweeps(client):
    write_data()
    Path("added.toml").write_text(SWEEP, "utf-8")
    cubes = ["attack", "errors", "damage", "efficiency", "coverage", "observed", "workbook"]
    summary = pipeline.run("added.toml", "added", client, stages=cubes)
    checked = pipeline.run("added.toml", "added", dry_run=True)
    cube = {"study": "quotient", "model": ("gpd",), "xi": np.array([0.5, 1.0])}
    cube["estimator"] = efsbp.estimator("medkmad", k=3)
    pipeline.run({"cubes": {"q": cube}}, "dict", client, stages=["q"])

    advice = pipeline.recommend(out="added", model="gpd", xi=(0.5, 1), n=20, count="worst-case")
    assert advice.verdict.split()[0] in str(advice)
    with pytest.raises(InputError) as uncovered:
        pipeline.recommend("added", "gamma", (1, 3), 250)
    selected = pipeline.query(
        out="added", cube="attack", per_seed=True, estimator="medkmad", xi=(0.4, 0.6), k=[3]
    )
    root = json.loads(Path("added/store.zarr/zarr.json").read_bytes())["attributes"]
    return plain(
        {
            "run": [attributes(summary, "computed reused failed stale"), checked.stages],
            "cubes": {name: variables(pipeline.query("added", name)) for name in cubes},
            "selected": variables(selected),
            "dict": variables(pipeline.query("dict", "q", xi=slice(0.7, None))),
            "advice": [advice.best, advice.to_dict(), dict.fromkeys(advice.to_frame())],
            "by damage": pipeline.recommend("added", "gpd", (0.5, 1), 20, outliers=0.05).best,
            "uncovered": pipeline.run(uncovered.value.sweep, "more", dry_run=True).computed > 0,
            "runs": dict.fromkeys(root["runs"][0]),
            "command": command(
                "recommend added --model gpd --xi 0.5:1 --n 20 --outliers 0.05 --json"
            ),
        }
    )
