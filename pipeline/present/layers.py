"""The values behind one layer of a table or figure: a stored cube, or a table of the paper."""

import csv
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from efsbp._core.estimator import REFERENCE_SHAPE
from pipeline.present.outputs import printed_file
from pipeline.store.reading import open_cube
from pipeline.store.status import Status
from pipeline.sweep.description import Layer, Sweep
from pipeline.sweep.keys import require_among
from pipeline.sweep.variables import showable


@dataclass(frozen=True)
class OpenLayer:
    layer: Layer
    cube: xr.Dataset
    study: str
    title: str


def open_layer(key: str, layer: Layer, sweep: Sweep, out: Path) -> OpenLayer:
    """``key`` is the layer's place in the sweep file, for the error if a variable is not stored."""
    if layer.printed:
        return OpenLayer(layer, _printed_cube(layer), layer.printed, layer.printed)
    cube, study = open_cube(out, layer.cube), sweep.cubes[layer.cube].study
    known = showable([str(name) for name in cube.data_vars if name != "status"])
    require_among(f"{key}.variable", "variable", layer.variables, known)
    return OpenLayer(layer, cube, study.name, f"{layer.cube}: {study.summary}")


def read_printed(name: str) -> list[dict[str, str]]:
    with printed_file(name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _printed_cube(layer: Layer) -> xr.Dataset:
    printed = {
        (cell["model"], cell["estimator"], REFERENCE_SHAPE, int(cell["n"])): float(cell["printed"])
        for cell in read_printed(layer.printed)
    }
    axes = {dimension: list(labels) for dimension, labels in layer.axes.items()}
    cells = [printed.get(labels, np.nan) for labels in product(*axes.values())]
    values = np.reshape(cells, [len(labels) for labels in axes.values()])
    status = np.where(np.isnan(values), Status.NOT_APPLICABLE, Status.OK)
    described = {"long_name": "EFSBP, as printed in the paper", "per_cent": 1}
    return xr.Dataset(
        {"printed": (tuple(axes), values, described), "status": (tuple(axes), status)}, axes
    )
