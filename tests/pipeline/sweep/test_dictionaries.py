"""No value of a sweep given as a dict is dropped or changed in silence."""

import json
from enum import Enum

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import efsbp
import pipeline
from pipeline.sweep.parsing import load_sweep

CAPPED = """
def f(cell, rng, cap=5, more=None):
    return {"uncapped": cap is None, "nested": more == {"a": None, "b": [1, None]}}
"""


def parameters_of(**parameters):
    keys = {"study": "toys:toy", "xi": 1, "parameters": parameters}
    return load_sweep({"cubes": {"c": keys}}).cubes["c"].settings.parameters


def test_none_reaches_the_function_and_the_stored_sweep_file(project, client, monkeypatch):
    project.write("capped.py", CAPPED)
    monkeypatch.chdir(project.folder)
    parameters = {"cap": None, "more": {"a": None, "b": [1, None]}}
    keys = {"study": "capped:f", "xi": 1, "parameters": parameters}
    pipeline.run({"cubes": {"cells": keys}}, project.out, client, stages=["cells"])
    assert (project.open()["uncapped"].item(), project.open()["nested"].item()) == (1, 1)
    project.write("sweep.toml", xr.open_zarr(project.out / "store.zarr").attrs["sweep"])
    assert project.counts() == (0, 1, 0)


def test_none_in_a_cube_switches_off_a_setting_of_the_grid():
    grid = {"model": "gpd", "estimator": "mle", "xi": 1, "n": 9, "timeout": 5, "target_se": 0.1}
    keys = {"study": "accuracy", "timeout": None, "target_se": None, "n": None}
    cube = load_sweep({"grid": grid, "cubes": {"c": keys}}).cubes["c"]
    assert (cube.timeout, cube.settings.target_se, cube.axes["n"]) == (None, None, (9,))


def test_an_axis_of_none_is_refused():
    with pytest.raises(efsbp.InputError, match=r"cubes\.c\.axes\.cap: .* not None"):
        load_sweep({"cubes": {"c": {"study": "toys:toy", "xi": 1, "axes": {"cap": None}}}})


def test_masks_members_of_enumerations_and_options_are_kept():
    level = Enum("Level", {"HIGH": 0.5}, type=float).HIGH
    given = parameters_of(
        x=np.ma.array([1, -99], mask=[0, 1]), level=level, fit=efsbp.estimator(json.loads, k=3)
    )
    assert given == {"x": [1, None], "level": 0.5, "fit": "json:loads(k=3)"}


@pytest.mark.parametrize(
    "value",
    [
        np.datetime64("2020-01-01", "ns"),
        np.array([5], "timedelta64[ns]"),
        np.zeros(1, [("a", int)]),
        pd.DataFrame({"a": [1]}),
        np.poly1d([1, 2]),
        bytearray(b"a"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_a_list_cannot_stand_for_is_refused(value):
    with pytest.raises(efsbp.InputError, match=r"cubes\.c\.parameters\.x: "):
        parameters_of(x=value)
