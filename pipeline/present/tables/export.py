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
    lies_within,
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
    """Return the cube with only these variables, in this order, and those that go with them.

    Those are their standard errors, bounds and flags, and the counters.
    """
    known = showable([str(name) for name in cube.data_vars if name != "status"])
    for name in names:
        if name not in known:
            if (
                name.startswith(PAIRED)
                and "subject" in cube.attrs
                and "reference" not in cube.attrs
            ):
                raise InputError(
                    f"{name} needs a `reference`, the estimator or method to compare with"
                )
            raise unknown("variable", name, known)
    kept = only(cube, names)
    return kept[list(dict.fromkeys([*filter(kept.__contains__, names), *kept.data_vars]))]


def by_replicate(cube: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """Return the cube with one cell for each replicate, which has the true values too.

    If ``names`` are given, only those outputs and their truths are kept. The true quantile is kept
    only if one level is selected.
    """
    if cube.sizes.get("level") == 1 and "level" not in cube["status"].dims:
        cube = cube.squeeze("level")
    outputs = [str(name) for name in cube.data_vars if "replicate" in cube[name].dims]
    for name in set(names) - set(outputs):
        raise unknown("variable", name, outputs)
    truths = [f"true_{name}" for name in names] or [str(name) for name in cube.data_vars]
    truths = [name for name in truths if name.startswith("true_") and name in cube.data_vars]
    truths = [name for name in truths if lies_within(cube, name, "status")]
    return flattened(cube[[*(names or outputs), *truths, "status"]])


def records(cube: xr.Dataset) -> pd.DataFrame:
    """Return a data frame with a row for each cell, or for each element of its arrays."""
    frames = list(map(_records, _parts(cube)))
    if len(frames) == 1:
        return frames[0]
    # With dtype object, integers do not turn into floats where another part leaves gaps.
    frame = pd.concat([part.astype(object) for part in frames], ignore_index=True)
    first = [*axes_of(cube), *inner_dimensions(cube, cube.data_vars)]
    return frame[sorted(frame, key=lambda name: (name not in first, name == "status"))]


def _parts(cube: xr.Dataset) -> list[xr.Dataset]:
    """Split a cube into parts whose variables have the same inner dimensions, losing none."""
    if not inner_dimensions(cube, cube.data_vars):
        return [cube]
    parts = [only(cube, group) for group in groups(cube, main_names(cube))]
    rest = [str(name) for name in cube.data_vars if not any(name in part for part in parts)]
    return parts + [only(cube, group) for group in groups(cube, rest) if group]


def _column(cube: xr.Dataset, name: Any) -> np.ndarray:
    """Return a coordinate's label in each record, with dates and durations as text."""
    labels = cube[name].variable
    if labels.dtype.kind in "Mm":
        texts = [None if pd.isna(time) else str(time) for time in as_labels(labels.values.ravel())]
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
    """Return the records as CSV, with missing values empty and no text that reads as a formula."""
    safe = frame.rename(columns=_inert)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = pd.Series(map(_inert, safe[name]), safe.index, object)
    return str(safe.to_csv(index=False, lineterminator="\n"))


def json_value(value: Any) -> Any:
    """Return the value as JSON can hold it: NaN becomes None, and infinity a string."""
    if isinstance(value, dict):
        return {key: json_value(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(json_value, value))
    if isinstance(value, float) and isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return None if isinstance(value, float) and isnan(value) else value


@lru_cache(maxsize=4096, typed=True)
def _inert(text: Any) -> Any:
    """Return text on one line, with a leading ``'`` if a spreadsheet would run it as a formula."""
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
    """Return the cells as tables in the markup of ``write``, with a column for each variable."""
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
