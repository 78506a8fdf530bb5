"""``make seal``: declare the present code released, unless it moves values without a revision."""

import json
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

import pipeline
from efsbp._registry.catalogue import METHODS, MODELS
from efsbp._registry.labels import parse_estimator
from pipeline.identity import seal
from pipeline.identity.sources import Sources
from pipeline.studies.catalogue import STUDIES
from pipeline.studies.user_definition import user_study
from pipeline.sweep.parsing import load_sweep

SWEEP = Path(__file__).with_name("probes.toml")
RECORD = SWEEP.with_suffix(".json")


def present_code():
    return seal.code_for_callers((), Sources(), calls=True) | code_of_studies()


def code_of_studies():
    sources, code = Sources(), {}
    studies = [*STUDIES.values(), user_study("any:study", ())]
    estimators = [*map(parse_estimator, [*METHODS, "any:estimator"])]
    for study, model, estimator in product(studies, MODELS.values(), estimators):
        code |= seal.code_of_cell(study, model, estimator, sources)
    return code


def probe(out, client=None):
    """For each cube, model and estimator: the fingerprint, and a sum that any value would move."""
    cubes, found = load_sweep(SWEEP).cubes, {}
    assert not pipeline.run(SWEEP, out, client, stages=cubes).failed
    for name in cubes:
        cube = xr.open_zarr(out / "store.zarr", group=name, chunks=None).load()
        cube = cube.expand_dims({it: ["-"] for it in ("model", "estimator") if it not in cube.dims})
        cube = cube.transpose("model", "estimator", ...)
        names, shape = ["status", *cube.attrs["variables"].split()], cube["status"].shape
        values = np.concatenate([cube[it].values.reshape(*shape, -1) for it in names], -1)
        for at in np.ndindex(values.shape[:2]):
            numbers = np.nan_to_num(np.arcsinh(values[at].ravel()), nan=-7, posinf=9, neginf=-9)
            if (cube["status"].values[at] == 1).any():
                key = f"{name} {cube['model'].values[at[0]]} {cube['estimator'].values[at[1]]}"
                total = numbers @ np.sqrt(np.arange(1, len(numbers) + 1))
                found[key] = [f"{cube['fingerprint'].values[at].flat[0]:016x}", round(total, 9)]
    return found


def moved_without_a_revision(recorded, found):
    def moved(key, fingerprint, total):
        # The bounds on the damage are refined where they peak, and rounding can move that place.
        tolerance = 2e-3 if key.startswith(("damage", "observed")) else 1e-6
        return found[key][0] == fingerprint and abs(found[key][1] - total) > tolerance

    return [key for key, it in recorded.items() if key not in found or moved(key, *it)]


def as_lines(entries):
    lines = (f"{json.dumps(key)}: {json.dumps(entries[key])}" for key in sorted(entries))
    return "{\n" + ",\n".join(lines) + "\n}\n"


def main():
    before, recorded = seal.SEAL.read_text(), json.loads(RECORD.read_text())
    seal.SEAL.write_text(as_lines(present_code()))
    try:
        with tempfile.TemporaryDirectory() as folder:
            found = probe(Path(folder))
        if moved := moved_without_a_revision(recorded, found):
            sys.exit(
                "These values have moved:\n  " + "\n  ".join(moved) + "\nIf they are meant to, add "
                "a Revision to pipeline/identity/revisions.py. Nothing was sealed."
            )
    except BaseException:
        seal.SEAL.write_text(before)
        raise
    RECORD.write_text(as_lines(found))
    outdated = [key for key in recorded if found[key][0] != recorded[key][0]]
    print(
        "Sealed. Stored cells like these will be computed again:", *outdated or ["none"], sep="\n  "
    )


if __name__ == "__main__":
    main()
