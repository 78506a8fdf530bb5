from pathlib import Path

import numpy as np
import xarray as xr

from efsbp.errors import NotApplicableError


def curves(cell, rng):
    """Arrays whose inner dimensions have each kind of label, and one that has none."""
    if cell["site"] == "dry":
        raise NotApplicableError("no river")
    days = np.array(["1990-03-01", "1990-04-01", "1990-05-01"], "datetime64[ns]")
    lags = np.array([1, 2], "timedelta64[D]").astype("timedelta64[ns]")
    return {
        "mean": rng.random(),
        "curve": xr.DataArray(rng.random(3), {"p": [0.99, 0.9, 0.5]}),
        "table": xr.DataArray(
            rng.random((2, 2)), {"bank": ["right", "left"], "wet": [True, False]}
        ),
        "lagged": xr.DataArray(rng.random((3, 2)), {"day": days, "lag": lags}),
        "draws": xr.DataArray(rng.random(2), dims="draw"),
    }


def highest(cell, rng, site_curves):
    return site_curves[["curve"]].max("seed").squeeze(drop=True)


def overall(cell, rng, highest, own):
    return {"top": highest["curve"].max(), "underrated": (own["shape"] < own["true_shape"]).sum()}


def total(cell, rng):
    files = sorted(Path(__file__).with_name("tables").iterdir())
    return {"total": sum(float(file.read_text()) for file in files)}


def fragile(cell, rng):
    if cell["site"] == "b":
        raise ValueError("no data")
    return {"value": 1}


def doubled(cell, rng, fragile):
    return {"value": 2 * fragile["value"]}
