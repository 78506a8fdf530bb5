"""Finding the dates among the labels of a pandas or xarray object, however they are stored."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from efsbp._inputs.conversion import is_instance
from efsbp._inputs.dates import Dates

_LIKE_A_DATE = re.compile(
    r"\d[-/. ]\w+[-/. ]\d\d|\d{4}[-/.]\d\d?[-/.]\d|\b\d\d?/\d{4}\b"  # 15/1/80, 1980.1.5, 1/1980
    r"|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z.]*[- ]\d"  # Jan 15, 1980
    r"|(?<![\d.])(19|20)\d\d[01]\d[0-3]\d",  # 19800115
    re.IGNORECASE,
)
_UTC_OFFSET = r"(?<=:\d\d)(\.\d+)? ?(Z|[-+][\d:]+)$"
_DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")


def find_dates(x: Any, axis: int) -> tuple[Dates | None, str | None]:
    """Return the dates along ``axis`` and None, or None and a label that looks like a date.

    The label is for a warning about dates that could not be read. Both results are None if nothing
    looks like a date.
    """
    seen = []
    for index in _indexes(x, axis):
        if dates := _read(index):
            missing = x.attrs.get("missing") if is_instance(x, "pandas", "Series") else 0
            missing = max(missing, 0) if isinstance(missing, int) else 0
            return Dates(dates.index, dates.utc, missing), None
        seen.append(index)
    return None, next(filter(None, map(_label_like_a_date, seen)), None)


def _indexes(x: Any, axis: int) -> Iterator[Any]:
    """Yield each set of labels along ``axis`` as a pandas index, the object's own index first."""
    if is_instance(x, "pandas", "Series") or is_instance(x, "pandas", "DataFrame"):
        yield x.axes[axis]
    elif is_instance(x, "xarray", "DataArray"):
        along = (x.dims[axis],)
        names = [name for name in x.coords if x[name].dims == along]
        for name in sorted(names, key=lambda name: name not in along):
            yield _index_of_coordinate(x[name].variable, name)


def _index_of_coordinate(variable: Any, name: Any) -> Any:
    """Return an xarray coordinate as a pandas index, with CF times decoded.

    Times that cannot be decoded become text such as "3 months since 1900", for the warning.
    """
    import pandas as pd
    import xarray as xr

    units = str(variable.attrs.get("units", ""))
    if variable.dtype.kind in "fiu" and " since " in units:  # a CF time that was not decoded
        try:
            variable = xr.coders.CFDatetimeCoder(time_unit="us").decode(variable).load()
        except (ValueError, OverflowError, ImportError):  # as for "months since 1900"
            return pd.Index([f"{variable.values[0]} {units}"] * variable.size)
    if variable.dtype.kind == "T":  # pandas has no index of NumPy's StringDType
        return pd.Index(variable.values.astype(object), name=name)
    index = variable.to_index()
    return index if index.nlevels > 1 else index.rename(name)


def _read(index: Any) -> Dates | None:
    """Return the labels as dates, or None if they are not dates."""
    import pandas as pd

    if isinstance(index, pd.DatetimeIndex) or hasattr(index, "calendar"):
        return Dates(index)
    if isinstance(index, pd.PeriodIndex):
        return Dates(index.to_timestamp())
    if isinstance(index, pd.MultiIndex):
        return _read_levels(index)
    if isinstance(index, pd.CategoricalIndex):
        return _read(pd.Index(np.asarray(index)))
    if index.dtype.kind == "M":  # Arrow's timestamps and dates
        return Dates(pd.DatetimeIndex(index.astype(object).to_numpy(na_value=None)))
    if index.dtype.kind in "biufcm":
        return None
    first = _first_label(index)
    if re.match(r"\d{4}-\d\d-\d\d", first):
        return _read_iso_text(_as_text(index))
    if re.fullmatch(r"\d{4}-\d\d", first):  # 1900-01 is a month, but 1980-81 is a season.
        months = pd.to_datetime(_as_text(index), format="%Y-%m", errors="coerce")
        return Dates(months) if (months.isna() == index.isna()).all() else None
    return None


def _first_label(index: Any) -> str:
    """Return the first label that is not missing as text, or "" if there is none."""
    first = index.dropna()[:1]
    return "".join(_as_text(first.to_flat_index().map(str) if first.nlevels > 1 else first))


def _as_text(index: Any) -> Any:
    """Return the labels as text. Objects such as ``datetime.date`` print as ISO 8601."""
    import pandas as pd

    if index.inferred_type == "string":
        return index
    texts = [x.decode("latin-1") if isinstance(x, bytes) else str(x) for x in index]
    return pd.Index(texts, dtype=object)


def _read_iso_text(texts: Any) -> Dates:
    """Parse ISO 8601 text twice: without its UTC offsets for local time, and with them for UTC."""
    import pandas as pd

    local, utc = (
        pd.to_datetime(spelling, format="ISO8601", errors="coerce", utc=True).tz_localize(None)
        for spelling in (texts.str.replace(_UTC_OFFSET, r"\1", regex=True), texts)
    )
    return Dates(local, utc)


def _read_levels(index: Any) -> Dates | None:
    """Return the dates of a MultiIndex: a level of dates, or levels named year, month and so on.

    Dates that repeat are not accepted, since the other levels then distinguish several series.
    """
    import pandas as pd

    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    candidates = [*map(_read, levels)]
    named = {str(level.name).lower(): level for level in levels}
    if {"year", "month"} <= named.keys():
        parts = {"day": 1} | {part: named[part] for part in _DATE_PARTS if part in named}
        times = pd.to_datetime(pd.DataFrame(parts), errors="coerce")
        candidates.append(Dates(pd.DatetimeIndex(times)))
    usable = (dates for dates in candidates if dates and dates.known.any())
    return next((dates for dates in usable if pd.Index(dates.utc_ticks).is_unique), None)


def _label_like_a_date(index: Any) -> str | None:
    """Return the first label if it looks like a date, or if the labels have years that repeat."""
    levels = map(index.get_level_values, range(index.nlevels))
    first = _first_label(index)
    looks_dated = _LIKE_A_DATE.search(first) or " since " in first
    return first if looks_dated or any(map(_has_repeated_years, levels)) else None


def _has_repeated_years(labels: Any) -> bool:
    if labels.dtype.kind not in "iuf":
        return False
    years = np.floor(labels.dropna().to_numpy(float))
    return bool(((years >= 1600) & (years <= 2200)).all()) and len(set(years)) < len(years)
