"""A program written against version 0.1.0 (f0a2775), with each of its public calls and flags."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import openpyxl

import efsbp
import pipeline
from efsbp.bounds import breakdown_bound, dispersion_bound, quantile_deviation_bound
from tests.released.recording import X, attributes, command

SWEEP = """
title = "Released"
[grid]
model = "gpd"
estimator = ["pickands", "medkmad(k=10)"]
xi = [0.5, 1.0]
n = [20]
[cubes.attack]
study = "worst_case"
replicates = 10
seed = [0, 1]
[cubes.law]
study = "exact"
"""


def functions():
    fit, counts = "scale shape valid reason", "lower upper published how upper_bound_only"
    batch = np.stack([X, X[::-1] ** 0.5])
    one = efsbp.fit(x=X, model="gpd", estimator="medkmad(k=5)", near=0.5)
    broken = efsbp.breakdown(x=X, model="gpd", estimator="pickands", near=0.5, distance=3)
    assert isinstance(one, efsbp.Fit)
    assert isinstance(broken, efsbp.Breakdown)
    assert issubclass(efsbp.InputError, ValueError)
    assert len({one, efsbp.fit(X, "gpd", "medkmad(k=5)")}) == 1
    return {
        "dispersions": [
            efsbp.kmad(x=X, k=2, quantiles="interpolated"),
            efsbp.sn(x=X),
            efsbp.qn(x=X),
        ],
        "fit": attributes(one, fit),
        "as a dict": json.loads(json.dumps(dataclasses.asdict(one))),
        "batch": attributes(efsbp.fit(batch, "gpd-positive", "pickands"), fit),
        "breakdown": attributes(broken, counts),
        "replaced": int((broken.witness != X).sum()),
        "searched": attributes(efsbp.breakdown(batch, "gpd", "pwm"), counts),
        "bounds": [
            breakdown_bound(x=X, shift_invariant=False),
            dispersion_bound(x=X),
            quantile_deviation_bound(model="gpd", xi=0.7, level=0.5, n=100, t=0.3),
        ],
    }


def fits():
    rows = [f"{day};{x}".replace(".", ",") for day, x in enumerate(X)]
    Path("x.csv").write_text("\n".join(["Dag;Beløb", *rows]), "cp850")
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Losses")
    for x in X:
        sheet.append([x])
    book.save("x.xlsx")
    found = [
        command(
            "fit x.csv --model gpd --estimator pickands --estimator medkmad --threshold 1 --json "
            "--quantile 0.99 --column beløb --decimal comma --delimiter ';' --encoding cp850 "
            "--witness broken --plot tails.svg --near 0.5"
        ),
        command(
            "fit x.xlsx --sheet losses --model gev --location 2 --estimator pwm --distance 3 --json"
        ),
    ]
    for fit in found[0]["fits"] + found[1]["fits"]:
        fit["breakdown"]["criterion"] = bool(fit["breakdown"]["criterion"])
    files = ["tails.svg", "broken/witness-pickands.csv", "broken/as-fitted/witness-pickands.csv"]
    return [*found, [Path(name).exists() for name in files]]


def sweeps(client):
    Path("sweep.toml").write_text(SWEEP)
    names, stages = "computed reused failed stale", ["attack", "law"]
    first = pipeline.run("sweep.toml", "out", client, stages=stages, force=False, keep_stale=False)
    again = pipeline.run(
        sweep="sweep.toml",
        out="out",
        workers=1,
        scheduler=None,
        cluster=None,
        stages=stages,
        dry_run=True,
        dashboard=False,
    )
    run = "run sweep.toml --out out --stage law"
    return {
        "run": [
            attributes(first, names),
            attributes(again, names),
            sorted(again.stages),
            again.why,
        ],
        "cube": pipeline.open_cube(out="out", name="attack")["efsbp_upper"].values.tolist(),
        "commands": [
            command(line)
            for line in (
                "list",
                "init new.toml",
                "init slurm.toml --slurm",
                f"{run} --force --scheduler {client.scheduler.address} --json",
                f"{run} --workers 1 --dashboard --keep-stale --json",
                f"{run} --cluster slurm.toml --dry-run --json",
                "status out --all --json",
                "query out attack --sel xi=0.5 --sel estimator=pickands --per-seed --format json",
                "recommend out --model gpd --xi 0.5:1 --n 20 --count published --json",
            )
        ],
        "export": [
            command("query out law --output law.csv"),
            Path("law.csv").read_text().split()[0],
        ],
    }
