"""Studies that cost next to nothing, so that what is measured is the pipeline."""

import time
from collections.abc import Mapping
from typing import Any


def trivial(cell: Mapping[str, Any], rng: object) -> dict[str, float]:
    return {"value": cell["xi"] * cell["n"] + cell["seed"]}


def curve(cell: Mapping[str, Any], rng: Any) -> dict[str, Any]:
    """Random values, which no compression shrinks."""
    import xarray as xr

    return {"curve": xr.DataArray(rng.random(10_000), {"p": range(10_000)})}


def waiting(cell: Mapping[str, Any], rng: object, seconds: float) -> dict[str, float]:
    time.sleep(seconds)
    return {"value": seconds}
