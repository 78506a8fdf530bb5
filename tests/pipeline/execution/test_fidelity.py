"""A worker computes what the user wrote, whatever it has computed before."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import pipeline
from pipeline.studies.data_laws import true_quantiles
from pipeline.studies.settings import LEVELS

CHANGING = """
import numpy as np, pandas as pd, xarray as xr

DATA, ROWS, OWN = np.arange(50.0), {"a": [[1.0, 2.0]]}, np.random.default_rng(1)
FRAME, LABELLED, CALLS = pd.DataFrame({"x": [1.0]}), xr.DataArray([1.0]), 0

class Box:
    items = []
    def __init__(self):
        self.values = np.ones(2)

BOX = Box()

def counter():
    count = 0
    def step():
        nonlocal count
        count += 1
        return count
    return step

step = counter()

def f(cell, rng, default=[]):
    global CALLS
    match cell["how"]:
        case "shuffle": rng.shuffle(DATA)
        case "nested": ROWS["a"][0][0] += 1
        case "generator": DATA[0] = OWN.random(); value = DATA[0]; DATA[0] = 0; return {"v": value}
        case "frame": FRAME.loc[0, "x"] += 1
        case "labelled": LABELLED[0] += 1
        case "number": CALLS += 1
        case "instance": BOX.values *= 2
        case "class": Box.items.append(1)
        case "default": default.append(1)
        case "closure": return {"v": step()}
    parts = DATA[0], ROWS["a"][0][0], FRAME.x[0], LABELLED[0], CALLS, BOX.values[0]
    return {"v": sum(parts) + len(Box.items) + len(default)}
"""
HOW = "shuffle nested generator frame labelled number instance class default closure"


def test_each_cell_sees_the_globals_as_they_were_at_import(project):
    from pipeline.studies.user import _generator

    project.write("own.py", CHANGING)
    project.cube("own:f", seed=list(range(8)), axes=f"{{ how = {HOW.split()} }}")
    project.run()
    for how in HOW.split():
        for seed in range(8):
            exec(CHANGING, module := {})
            cell = {"seed": seed, "how": how}
            assert project.open()["v"].sel(cell) == module["f"](cell, _generator(cell))["v"], cell


CACHING = """
import functools, os, time
from scipy import stats

LAW, TABLES, LOADED, IMPORTED_AT = stats.t(3), {}, None, time.time_ns() % 10**12

@functools.cache
def square(x):
    return x * x

def f(cell, rng):
    global LOADED
    LOADED = LOADED or [1]
    TABLES[cell["seed"]] = square(cell["seed"]) + LAW.rvs()
    return {"imported_at": IMPORTED_AT, "process": os.getpid()}
"""


def test_filling_a_cache_loads_no_module_again(project):
    project.write("own.py", CACHING)
    project.cube("own:f", seed=list(range(20)))
    project.run()
    assert len(np.unique(project.open().imported_at)) == len(np.unique(project.open().process))


DRAWING = """
import numpy as np
from scipy import stats

import efsbp

draw = stats.uniform.rvs

def resampled(x, model):
    found = stats.bootstrap([x], np.mean, n_resamples=200, batch=2, method="basic")
    return 1.0, found.standard_error

@efsbp.batched
def noisy(x, model, fussy=False):
    if fussy and (x[:, 0] > 20).any():
        raise ValueError("too large")
    return draw(1, 2, len(x)), draw(0, 1, len(x))
"""


def test_threads_do_not_share_the_draws_of_a_library(project, threaded_client):
    project.write("own.py", DRAWING.replace("draw = stats.uniform.rvs", ""))
    grid = {"model": ["gpd"], "xi": 0, "n": 10, "seed": list(range(8))}
    project.cube("estimates", estimator=["own:resampled"], replicates=10, **grid)
    project.run(client=threaded_client)
    project.assert_as_fresh()


def test_a_batched_estimator_draws_the_same_after_a_top_up(project):
    project.write("own.py", DRAWING)
    grid = {"model": ["gpd"], "estimator": ["own:noisy", "own:noisy(fussy=true)"], "xi": 1, "n": 5}
    for replicates in (100, 300, 500, 520):
        project.cube("estimates", replicates=replicates, **grid)
        project.run()
    assert project.open()["errors"].max() > 0
    project.assert_as_fresh()


@pytest.mark.parametrize(
    "labels",
    [
        'np.array(["1500-03-01", "2000-01-01", "2300-01-01"], "M8[s]")',
        'np.array([1, 2, 400 * 365], "m8[D]").astype("m8[s]")',
        'np.array(["a", "bé", "c"], np.dtypes.StringDType())',
    ],
)
@pytest.mark.filterwarnings("ignore:Unable to decode time axis")
def test_labels_are_stored_as_they_were_returned(project, labels):
    body = f"return {{'y': xr.DataArray([1, 2, 3], {{'t': {labels}}})}}"
    project.write("own.py", f"import numpy as np, xarray as xr\ndef f(cell, rng): {body}")
    project.cube("own:f", seed=[0, 1])
    assert project.run(stages=["cells", "tables"]).failed == 0
    expected = eval(labels)
    assert project.open()["t"].values.tolist() == expected.tolist()
    coders = {"decode_times": xr.coders.CFDatetimeCoder(time_unit="us"), "decode_timedelta": True}
    plain = xr.open_zarr(project.out / "store.zarr", group="cells", **coders)
    assert plain["t"].values.tolist() == expected.tolist()
    if expected.dtype.kind == "M":
        assert pipeline.query(project.out, "cells", t="2300")["y"].values.ravel().tolist() == [3]


def test_a_true_quantile_that_the_laws_draws_contradict_is_not_stored(project):
    label = "levy_stable(alpha=1.2,beta=0)"
    grid = {"model": ["gpd"], "estimator": ["pwm"], "n": 50, "top": 0.2, "replicates": 2}
    project.cube("estimates", data=[label], levels=[0.97, 0.99995], **grid)
    project.run()
    stored = project.open()["true_quantile"].squeeze()
    assert stored.sel(level=0.99) == pytest.approx(stats.levy_stable(1.2, 0).ppf(0.99))
    assert stored.sel(level=[0.9999, 0.99999]).isnull().all()
    assert pipeline.summarise(project.out, "cells", of=0.97)["rmse"].notnull().all()
    for level in (0.9999, 0.99995):
        with pytest.raises(ValueError, match="its own draws contradict"):
            pipeline.summarise(project.out, "cells", of=level)


@pytest.mark.parametrize("law", ["t(df=3)", "lognorm(s=2)", "beta(a=2,b=0.1)", "burr12(c=2,d=1)"])
def test_right_quantiles_stand(law):
    np.testing.assert_array_equal(true_quantiles(law, LEVELS), eval(f"stats.{law}").ppf(LEVELS))
