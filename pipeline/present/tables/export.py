"""The cells of a loaded cube as data: one record a cell, in full precision, with its status."""

import json
from collections.abc import Callable
from importlib.util import find_spec
from math import isinf, isnan
from typing import Any

import pandas as pd
import xarray as xr

from efsbp.errors import InputError
from pipeline.analysis.certainty import COORDINATES
from pipeline.analysis.loading import axes_of
from pipeline.analysis.quantities import main_names
from pipeline.present.tables.pivot import pivot
from pipeline.present.text import markup
from pipeline.store.status import Status
from pipeline.sweep.variables import VARIABLE

_FORMULA_STARTS = ("=", "+", "-", "@")


def records(cube: xr.Dataset) -> pd.DataFrame:
    dimensions = list(axes_of(cube))
    frame = pd.DataFrame({name: cube[name].values.ravel() for name in cube.data_vars})
    if dimensions:
        labels = pd.MultiIndex.from_product(list(axes_of(cube).values()), names=dimensions)
        frame = frame.set_index(labels).reset_index()
    for name in cube.data_vars:
        if cube[name].attrs.get("pooling") == "sum" and (frame[name].dropna() % 1 == 0).all():
            frame[name] = frame[name].astype("Int64")
    frame["status"] = frame.pop("status").map({code: code.name.lower() for code in Status})
    for name in filter(cube.coords.__contains__, COORDINATES.values()):
        words = cube[name].broadcast_like(cube["status"]).values.ravel()
        frame[name] = [word or None for word in words.tolist()]
    return frame


def csv(frame: pd.DataFrame) -> str:
    """Missing values are empty, and no text can be taken for a formula by a spreadsheet."""
    safe = frame.rename(columns=_inert)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map({text: _inert(text) for text in safe[name].unique()})
    return str(safe.to_csv(index=False, lineterminator="\n"))


def json_value(value: Any) -> Any:
    """JSON has neither NaN nor infinity: the first becomes null, the second a string."""
    if isinstance(value, dict):
        return {key: json_value(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(json_value, value))
    if isinstance(value, float) and isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return None if isinstance(value, float) and isnan(value) else value


def _inert(text: Any) -> Any:
    if not isinstance(text, str):
        return text
    text = markup.one_line(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _json(cube: xr.Dataset) -> bytes:
    # Not pandas' to_json, which keeps 15 digits at most.
    cells = records(cube).to_dict("records")
    lines = (json.dumps(json_value(cell)) for cell in cells)
    return ("[\n" + ",\n".join(lines) + "\n]\n").encode()


def _listing(cube: xr.Dataset, *, as_stored: bool) -> markup.Table:
    names, rows = main_names(cube), list(axes_of(cube))
    title = "" if as_stored else f"Study {cube.attrs['study']}"
    return pivot(cube, names, rows, [VARIABLE], title=title, as_stored=as_stored)


def _netcdf(cube: xr.Dataset) -> bytes:
    if not (find_spec("h5netcdf") and find_spec("h5py")):
        raise InputError("writing NetCDF needs two more packages: pip install h5netcdf h5py")
    return bytes(cube.to_netcdf(engine="h5netcdf"))


FORMATS: dict[str, Callable[[xr.Dataset], bytes]] = {
    "table": lambda cube: markup.plain(_listing(cube, as_stored=True)).encode(),
    "csv": lambda cube: csv(records(cube)).encode(),
    "json": _json,
    "latex": lambda cube: markup.latex(_listing(cube, as_stored=False)).encode(),
    "netcdf": _netcdf,
}
