"""The stored cube behind one layer of a table or figure."""

from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from efsbp.errors import InputError, unknown
from pipeline.analysis.variables import showable
from pipeline.present.declarations import Layer
from pipeline.store.reading import open_cube
from pipeline.sweep.description import Sweep


@dataclass(frozen=True)
class Source:
    layer: Layer
    cube: xr.Dataset
    study: str
    title: str


def open_source(key: str, layer: Layer, sweep: Sweep, out: Path) -> Source:
    """``key`` names the declaration, in case a user's study did not return its variable."""
    cube, study = open_cube(out, layer.cube), sweep.cubes[layer.cube].study
    known = showable([str(name) for name in cube.data_vars if name != "status"])
    for name in layer.variables:
        if name not in known:
            raise InputError(f"{key}.variable: {unknown('variable', name, known)}")
    return Source(layer, cube, study.name, f"{layer.cube}: {study.summary}")
