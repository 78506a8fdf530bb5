"""The cells of a loaded cube as data: one record a cell, in full precision, with its status.

An array has a record for each element. Variables with other inner dimensions get records, or a
table, of their own.
"""

import json
from collections.abc import Callable, Sequence
from functools import lru_cache
from importlib.util import find_spec
from math import isinf, isnan
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from efsbp.errors import InputError, unknown
from pipeline.analysis.certainty import COORDINATES
from pipeline.analysis.inner import (
    as_labels,
    flattened,
    groups,
    inner_dimensions,
    only,
    without_reserved_names,
)
from pipeline.analysis.loading import axes_of
from pipeline.analysis.quantities import main_names
from pipeline.present.tables.pivot import pivot
from pipeline.present.text import markup
from pipeline.store.status import Status
from pipeline.sweep.measures import PAIRED
from pipeline.sweep.variables import VARIABLE, showable

_FORMULA_STARTS = ("=", "+", "-", "@")


def narrowed(cube: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """These variables in this order, with their errors, flags and counters."""
    known = showable([str(name) for name in cube.data_vars if name != "status"])
    for name in names:
        if name not in known:
            if name.startswith(PAIRED) and "subject" in cube.attrs and PAIRED[0] not in known:
                raise InputError(f"{name} needs a `reference`, the estimator to compare with")
            raise unknown("variable", name, known)
    kept = only(cube, names)
    return kept[list(dict.fromkeys([*filter(kept.__contains__, names), *kept.data_vars]))]


def records(cube: xr.Dataset) -> pd.DataFrame:
    frames = list(map(_records, _parts(cube)))
    if len(frames) == 1:
        return frames[0]
    # As objects, whole numbers stay whole beside the gaps that the other parts leave.
    frame = pd.concat([it.astype(object) for it in frames], ignore_index=True)
    first = [*axes_of(cube), *inner_dimensions(cube, cube.data_vars)]
    return frame[sorted(frame, key=lambda name: (name not in first, name == "status"))]


def _parts(cube: xr.Dataset) -> list[xr.Dataset]:
    if not inner_dimensions(cube, cube.data_vars):
        return [cube]
    parts = [only(cube, group) for group in groups(cube, main_names(cube))]
    rest = [str(name) for name in cube.data_vars if not any(name in part for part in parts)]
    return parts + [only(cube, group) for group in groups(cube, rest) if group]


def _column(cube: xr.Dataset, name: Any) -> np.ndarray:
    """A coordinate's label in each record, with dates and durations as text."""
    labels = cube[name].variable
    if labels.dtype.kind in "Mm":
        texts = [None if pd.isna(it) else str(it) for it in as_labels(labels.values.ravel())]
        labels = xr.Variable(labels.dims, np.array(texts, object).reshape(labels.shape))
    return labels.set_dims(dict(cube["status"].sizes)).values.ravel()


def _records(part: xr.Dataset) -> pd.DataFrame:
    cube = flattened(part)
    others = [name for name in cube.coords if name not in COORDINATES.values()]
    labels = {name: _column(cube, name) for name in dict.fromkeys([*cube["status"].dims, *others])}
    frame = pd.DataFrame(labels | {name: cube[name].values.ravel() for name in cube.data_vars})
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
            safe[name] = pd.Series(map(_inert, safe[name]), safe.index, object)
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


@lru_cache(maxsize=4096, typed=True)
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


def _listing(cube: xr.Dataset, write: Callable[[markup.Table], str], *, as_stored: bool) -> bytes:
    title = "" if as_stored else f"Study {cube.attrs['study']}"
    tables = []
    for part in map(flattened, _parts(without_reserved_names(cube))):
        names, rows = main_names(part) or _counters(part), list(axes_of(part))
        tables.append(pivot(part, names, rows, [VARIABLE], title=title, as_stored=as_stored))
    return "\n".join(map(write, tables)).encode()


def _counters(cube: xr.Dataset) -> list[str]:
    return [str(name) for name in cube.data_vars if cube[name].attrs.get("pooling") == "sum"]


def _netcdf(cube: xr.Dataset) -> bytes:
    if not (find_spec("h5netcdf") and find_spec("h5py")):
        raise InputError("writing NetCDF needs two more packages: pip install h5netcdf h5py")
    return bytes(cube.to_netcdf(engine="h5netcdf"))


FORMATS: dict[str, Callable[[xr.Dataset], bytes]] = {
    "table": lambda cube: _listing(cube, markup.plain, as_stored=True),
    "csv": lambda cube: csv(records(cube)).encode(),
    "json": _json,
    "latex": lambda cube: _listing(cube, markup.latex, as_stored=False),
    "netcdf": _netcdf,
}
